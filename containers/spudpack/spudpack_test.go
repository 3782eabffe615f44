package spudpack_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// raw returns a version 3 pack with a right CRC, whose body begins at offset 8,
// after an empty source and program.
func raw(body ...string) []byte {
	return forge.Seal([]byte("SPUD\x03\x00\x00\x00" + strings.Join(body, "")))
}

func varint(n uint64) string { return string(binary.AppendUvarint(nil, n)) }

func asset(path string) []byte {
	return raw("\x01", varint(uint64(len(path))), path, "\xa4\x01\x00", "\x00")
}

func dep(name string) []byte { return raw("\x00\x01", varint(uint64(len(name))), name, "\x00") }

func TestRefusals(t *testing.T) {
	good := forge.Pack{}.Bytes()
	cases := map[string]tt.Refusal{
		"version 0":      {Data: tt.Patch(good, 4, 0), Want: "unsupported version at offset 4"},
		"version 5":      {Data: tt.Patch(good, 4, 5), Want: "unsupported version at offset 4"},
		"flags":          {Data: tt.Patch(good, 5, 1), Want: "non-zero flags at offset 5"},
		"tag":            {Data: tt.Patch(good, 6, 0), Want: "version tag 0 at offset 6"},
		"no trailer":     {Data: good[:12], Want: "truncated pack at offset 10"},
		"source length":  {Data: forge.Seal([]byte("SPUD\x03\x00" + varint(1<<63))), Want: "truncated source at offset 16"},
		"varint length":  {Data: raw(strings.Repeat("\x80", 10), "\x00"), Want: "over-long varint at offset 8"},
		"varint value":   {Data: raw(strings.Repeat("\x80", 9), "\x02"), Want: "over-long varint at offset 8"},
		"asset cap":      {Data: raw(varint(1<<20 + 1)), Want: "asset count over the cap at offset 8"},
		"asset count":    {Data: raw(varint(1 << 20)), Want: "truncated: asset count too large at offset 8"},
		"asset size cap": {Data: raw("\x01\x01a\x00\x00", varint(256<<20+1)), Want: "asset size over the cap at offset 13"},
		"asset size":     {Data: raw("\x01\x01a\x00\x00", varint(256<<20)), Want: "truncated asset data at offset 18"},
		"mode":           {Data: raw("\x01\x01a\x00\x10\x00\x00"), Want: "bad asset mode at offset 11"},
		"directory data": {Data: raw("\x01\x02a/\x00\x00\x01x\x00"), Want: "directory asset with data at offset 15"},
		"dep cap":        {Data: raw("\x00", varint(1025)), Want: "dependency count over the cap at offset 9"},
		"dep size cap":   {Data: raw("\x00\x01\x01a", varint(256<<20+1)), Want: "dependency size over the cap at offset 12"},
		"dep in v2":      {Data: forge.Pack{Version: 2, Deps: []forge.Dep{{Name: "a"}}}.Bytes(), Want: "dependencies in a version that has none at offset 10"},
		"dep tag":        {Data: tt.Patch(forge.Pack{Deps: []forge.Dep{{Name: "a"}}}.Bytes(), 17, 0), Want: "version tag 0 at offset 17"},
		"stray":          {Data: raw("\x00\x00x"), Want: "stray bytes before the trailer at offset 10"},
		"CRC":            {Data: tt.Patch(good, 12, 1), Want: "CRC mismatch at offset 15 (stored "},
		"deep path":      {Data: asset(strings.Repeat("a/", 1024) + "a"), Want: "bad asset path at offset 9"},
	}
	for _, path := range []string{"", "/", "/a", "a//b", "a//", "./a", "a/..", "a\x00"} {
		cases["path "+path] = tt.Refusal{Data: asset(path), Want: "bad asset path at offset 9"}
	}
	for _, name := range []string{"", ".", "..", "a/b", "a\x00"} {
		cases["dep "+name] = tt.Refusal{Data: dep(name), Want: "bad dependency name at offset 10"}
	}
	for name, c := range cases {
		c.Want = "spudpack: " + c.Want
		cases[name] = c
	}
	tt.Refuses(t, cases)
}

// A countingReader is data followed by zeros without end.
type countingReader struct {
	data []byte
	read atomic.Int64
}

func (r *countingReader) ReadAt(p []byte, off int64) (int, error) {
	r.read.Add(int64(len(p)))
	clear(p[copy(p, r.data[min(off, int64(len(r.data))):]):])
	return len(p), nil
}

func openCounting(t *testing.T, data []byte, opts containers.Options) (*containers.Container, *countingReader) {
	r := &countingReader{data: data}
	c, err := containers.OpenReader(t.Context(), "test", r, int64(len(data)), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c, r
}

func TestFileCap(t *testing.T) {
	_, err := containers.OpenReader(t.Context(), "test", &countingReader{data: raw()}, 2<<30+1, containers.Options{})
	if err == nil {
		t.Fatal("a pack of over 2 GiB was opened")
	}
	tt.Contains(t, err.Error(), "file size over the cap at offset 2147483648")
}

func TestClashes(t *testing.T) {
	file := func(path, data string) forge.File { return forge.File{Path: path, Data: []byte(data)} }
	empty := forge.Pack{}.Bytes()
	tree := tt.Of(t, forge.Pack{
		Assets: []forge.File{
			file("a", "1"), file("a", "2"), file("a~2", "3"), file("d", "4"), file("d.txt", "5"), file("d/x", "6"),
			{Path: "e", Mode: forge.Dir}, {Path: "e", Mode: forge.Dir}, {Path: "e", Mode: forge.Dir | 0o700},
		},
		Deps: []forge.Dep{{Name: "x", Data: empty}, {Name: "x", Data: empty}, {Name: "x.spp", Data: empty}, {Name: "5%\n", Data: empty}},
	}.Bytes(), containers.Options{Raw: true})

	tt.Equal(t, tree.Below("assets"), tt.Tree{
		"a": "1", "a~3": "2", "a~2": "3", "d~2": "4", "d.txt": "5", "d": "/", "d/x": "6", "e": "/", "e~2": "/",
	})
	tt.Contains(t, tree["layout.json"], `{"path": "a~3", "type": "file", "mode": "0000", "size": 1},`)
	for _, dir := range []string{"x", "x~2", "x.spp", "5%25%0A"} {
		tt.Equal(t, tree["deps/"+dir], "/")
	}
	for _, file := range []string{"x.spp~2", "x~2.spp", "x.spp.spp"} {
		tt.Equal(t, tree["deps/"+file], string(empty))
	}
}

func TestDamagedDependencyFailsAlone(t *testing.T) {
	good := forge.Pack{Source: "fine"}.Bytes()
	tree := tt.Of(t, forge.Pack{Deps: []forge.Dep{
		{Name: "crc", Data: tt.Patch(good, 11, 'F')}, {Name: "good", Data: good}, {Name: "junk", Data: []byte("no pack")},
	}}.Bytes(), containers.Options{})
	tt.Equal(t, tree["deps/good/source.spud"], "fine")
	tt.Contains(t, tree["deps/crc"], "CRC mismatch at offset 43")
	tt.Contains(t, tree["deps/junk"], "wrong magic at offset 90")
}

func nested(depth int, core []byte) []byte {
	pack := forge.Pack{Assets: []forge.File{{Path: "core", Data: core}}}.Bytes()
	for range depth {
		pack = forge.Pack{Deps: []forge.Dep{{Name: "d", Data: pack}}}.Bytes()
	}
	return pack
}

func TestDependencyDepth(t *testing.T) {
	deepest := strings.Repeat("deps/d/", 64)
	tt.Equal(t, tt.Of(t, nested(64, []byte("x")), containers.Options{})[deepest+"assets/core"], "x")
	tt.Contains(t, tt.Of(t, nested(65, nil), containers.Options{})[deepest+"deps/d"], "dependencies nested too deeply")
}

func TestNestedCRCsTakeOnePass(t *testing.T) {
	core := forge.Noise(1, 8<<20)
	c, r := openCounting(t, nested(40, core), containers.Options{})
	if _, err := index.Stat(t.Context(), c.Root, strings.Repeat("deps/d/", 40)+"assets/core"); err != nil {
		t.Fatal(err)
	}
	if n := r.read.Load(); n > 2*int64(len(core)) {
		t.Fatalf("read %d bytes to check %d", n, len(core))
	}

	inner := nested(0, core)
	inner[len(inner)/2]++
	outer := forge.Pack{Source: strings.Repeat("x", 200_000), Deps: []forge.Dep{{Name: "d", Data: inner}}}.Bytes()
	tt.Contains(t, tt.Of(t, outer, containers.Options{})["deps/d"], "CRC mismatch")
}

func TestLargePackIsLazy(t *testing.T) {
	var assets []forge.File
	for name := range strings.SplitSeq("abcdefghijklmnopqrst", "") {
		assets = append(assets, forge.File{Path: name, Data: bytes.Repeat([]byte(name), 1<<20)})
	}
	data := forge.Pack{Assets: append(assets, forge.File{Path: "small", Data: []byte("hello")})}.Bytes()

	if _, r := openCounting(t, data, containers.Options{}); r.read.Load() > 4<<10 {
		t.Errorf("opening read %d bytes", r.read.Load())
	}
	c, r := openCounting(t, data, containers.Options{NoVerify: true})
	f, err := c.FS().Open("assets/small")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(f); string(got) != "hello" || r.read.Load() > 64<<10 {
		t.Errorf("got %q, %v after reading %d bytes", got, err, r.read.Load())
	}

	damaged := slices.Clone(data)
	damaged[1000]++
	tree := tt.Of(t, damaged, containers.Options{})
	if len(tree) != 6 || len(tree.Failures()) != 5 {
		t.Errorf("the CRC covers all but the top directory, yet got %v", tree)
	}
	tt.Equal(t, tt.Of(t, damaged, containers.Options{NoVerify: true})["assets/small"], "hello")
}

// Wherever a pack is cut, each file that is shown is right, and a longer piece shows no fewer.
func TestCutPackIsSalvaged(t *testing.T) {
	inner := forge.Pack{Source: "inner", Assets: []forge.File{{Path: "i", Data: []byte("in a dependency")}}}.Bytes()
	whole := forge.Pack{
		Source: "source", Deps: []forge.Dep{{Name: "d", Data: inner}},
		Assets: []forge.File{{Path: "a", Data: []byte("first")}, {Path: "dir", Mode: forge.Dir}, {Path: "b", Data: []byte("second")}},
	}.Bytes()
	want := tt.Of(t, whole, containers.Options{Raw: true})
	const fixedHeader = 10
	var readable int
	for size := fixedHeader; size < len(whole); size++ {
		warned := false
		got := tt.Of(t, whole[:size], containers.Options{NoVerify: true, Raw: true, Warn: func(string) { warned = true }})
		right := 0
		for path, content := range got {
			switch {
			case content == want[path]:
				right++
			case !strings.HasSuffix(path, ".json") && !strings.HasPrefix(content, tt.Failed):
				t.Errorf("cut at %d: %s is %q", size, path, content)
			}
		}
		if !warned || right < readable || strings.Contains(got["header.json"], "crc32") {
			t.Errorf("cut at %d: warned is %v, and the tree %v", size, warned, got)
		}
		readable = right
		for path, content := range map[string]string{"source.spud": "source", "assets/b": "second", "deps/d/assets/i": "in a dependency"} {
			if bytes.Contains(whole[:size], []byte(content)) && got[path] != content {
				t.Errorf("cut at %d: %s has arrived, but is %q", size, path, got[path])
			}
		}
	}
}

func FuzzSpudpack(f *testing.F) {
	tt.Fuzz(f, "SPUD", tt.Sample(f, "kit-v4.spp"), nested(2, forge.CCFF()), asset("a/b/"), forge.Pack{Version: 1}.Bytes(),
		forge.Pack{Assets: []forge.File{{Path: "a"}, {Path: "a"}, {Path: "a/b"}, {Path: "a~2"}}}.Bytes())
}
