package stone_test

import (
	"bytes"
	"io/fs"
	"runtime"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/internal/host"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

// alone returns a stone whose only payload is p. The payload's header is at offset 32, and its
// bytes are at 64.
func alone(p forge.Payload) []byte { return forge.Stone(forge.Binary, p) }

func layout(path string, mode uint32, source string) forge.Payload {
	return forge.Plain(forge.KindLayout, forge.LayoutRecord(path, mode, []byte(source)))
}

// withIndex returns a stone of one file, "text", with the index record given.
func withIndex(record []byte) []byte {
	return forge.Stone(forge.Binary, forge.Plain(forge.KindIndex, record),
		layout("f", 0o644, string(forge.Digest([]byte("text")))), forge.Plain(forge.KindContent, []byte("text")))
}

func TestRefusals(t *testing.T) {
	good, digest := alone(forge.Meta("p")), forge.Digest([]byte("text"))
	sized := func(kind byte, size uint64) []byte {
		p := forge.Plain(kind).Zstd()
		p.PlainSize = size
		return alone(p)
	}
	meta := func(record []byte) []byte { return alone(forge.Plain(forge.KindMeta, record)) }
	cases := map[string]tt.Refusal{
		"prelude":          {Data: good[:31], Want: "truncated prelude at offset 0"},
		"version first":    {Data: tt.Patch(tt.Patch(good, 31, 2), 8, 9), Want: "unsupported version at offset 28"},
		"guard":            {Data: tt.Patch(good, 8, 9), Want: "damaged guard bytes at offset 6"},
		"payload count":    {Data: tt.Patch(good, 4, 0xff), Want: "truncated: payload count too large at offset 4"},
		"stored size":      {Data: tt.Patch(good, 32, 0xff), Want: "truncated payload at offset 64"},
		"plain size":       {Data: tt.Patch(good, 47, 1), Want: "plain size differs from stored size at offset 40"},
		"checksum":         {Data: tt.Patch(good, 72, 'q'), Want: "checksum mismatch at offset 64"},
		"payload version":  {Data: tt.Patch(good, 61, 2), Want: "unsupported payload version at offset 60"},
		"more records":     {Data: tt.Patch(good, 59, 200), Want: "truncated: record count too large at offset 64"},
		"fewer records":    {Data: tt.Patch(good, 59, 1), Want: "stray bytes after the last record at offset 74"},
		"record limit":     {Data: tt.Patch(good, 56, 1), Want: "record count over the limit at offset 56"},
		"content limit":    {Data: sized(forge.KindContent, 16<<30+1), Want: "plain size over the expansion limit at offset 40"},
		"layout limit":     {Data: sized(forge.KindLayout, 256<<20+1), Want: "plain size over the expansion limit at offset 40"},
		"meta limit":       {Data: sized(forge.KindMeta, 16<<20+1), Want: "meta payload over the limit at offset 40"},
		"long output":      {Data: tt.Patch(alone(forge.Meta("p").Zstd()), 47, 3), Want: "output beyond the declared plain size at offset 64"},
		"not zstd":         {Data: tt.Patch(good, 63, 2), Want: "damaged zstd data at offset 64"},
		"meta length":      {Data: meta(tt.Patch(forge.MetaRecord(1, 9, "x"), 0, 0xff)), Want: "truncated: meta value length too large at offset 64"},
		"meta integer":     {Data: meta(forge.MetaRecord(11, 8, "x")), Want: "meta integer of the wrong length at offset 64"},
		"meta dependency":  {Data: meta(forge.MetaRecord(8, 10, "")), Want: "empty meta dependency at offset 64"},
		"attribute length": {Data: alone(forge.Plain(forge.KindAttributes, tt.Patch(forge.AttributeRecord("k", "v"), 0, 0xff))), Want: "truncated attribute key at offset 80"},
		"digest length":    {Data: alone(layout("f", 0, "short")), Want: "file digest of the wrong length at offset 80"},
		"empty link":       {Data: alone(layout("l", forge.Symlink, "")), Want: "impossible link text at offset 96"},
		"long link":        {Data: alone(layout("l", forge.Symlink, strings.Repeat("x", 4096))), Want: "impossible link text at offset 96"},
		"deep path":        {Data: alone(layout(strings.Repeat("a/", 1025), forge.Dir, "")), Want: "path over the limit on depth at offset 64"},
		"in zstd":          {Data: alone(layout("f", 0, "x").Zstd()), Want: "file digest of the wrong length at offset 64 (layout payload 0, plain byte 16: 1 bytes"},
		"range past end":   {Data: withIndex(forge.IndexRecord(0, 5, digest)), Want: "index range outside the content at offset 64"},
		"range backwards":  {Data: withIndex(forge.IndexRecord(3, 2, digest)), Want: "index range outside the content at offset 64"},
		"range empty":      {Data: withIndex(forge.IndexRecord(2, 2, digest)), Want: "file digest mismatch at offset 64"},
		"missing digest":   {Data: withIndex(forge.IndexRecord(0, 4, make([]byte, 16))), Want: "digest missing from the index at offset 128"},
	}
	for name, c := range cases {
		c.Want = "stone: " + c.Want
		cases[name] = c
	}
	tt.Refuses(t, cases)
}

func TestFileDigestIsCheckedBeforeAnyByte(t *testing.T) {
	for _, size := range []int{100, 3 << 20} {
		payloads := forge.Package("p", nil, file("good", "good"), forge.File{Path: "bad", Data: forge.Noise(1, size)})
		payloads[3].Stored[size-1]++
		data := forge.Stone(forge.Binary, payloads...)

		c := tt.Open(t, data, containers.Options{})
		if f, err := c.FS().Open("files/usr/bad"); err == nil {
			if n, _ := f.Read(make([]byte, 10)); n != 0 {
				t.Errorf("%d bytes of a damaged file were served", n)
			}
		}
		tree := tt.Read(t, c)
		tt.Equal(t, names(tree.Failures()), []string{"files/usr/bad"})
		tt.Contains(t, tree["files/usr/bad"], "file digest mismatch")
		tt.Equal(t, tt.Of(t, data, containers.Options{NoVerify: true}).Failures(), tt.Tree{})
	}
}

func TestLargeStoneFailsInParts(t *testing.T) {
	payloads := forge.Package("p", nil, forge.File{Path: "big", Data: make([]byte, 17<<20)}, file("small", "text"))
	data := forge.Stone(forge.Binary, payloads...)
	offset := 32
	for i, want := range [][]string{
		{"meta.json"},
		{"files", "layout.json"},
		{"files/usr/big", "files/usr/small", "layout.json"},
		{"files/usr/big", "files/usr/small"},
	} {
		offset += 32 + len(payloads[i].Stored)
		tt.Equal(t, names(tt.Of(t, tt.Patch(data, offset-1, '!'), containers.Options{}).Failures()), want)
	}
}

func TestSalvageKeepsWhatPrecedesTheDamage(t *testing.T) {
	first, second := forge.Noise(1, 400_000), forge.Noise(2, 300_000)
	payloads := forge.Package("p", forge.Zstd, forge.File{Path: "first", Data: first}, forge.File{Path: "second", Data: second})
	payloads[3].Stored = payloads[3].Stored[:600_000]
	data := forge.Stone(forge.Binary, payloads...)

	tt.Equal(t, names(tt.Of(t, data, containers.Options{}).Failures()), []string{"files/usr/first", "files/usr/second"})
	salvaged := tt.Of(t, data, containers.Options{NoVerify: true})
	tt.Equal(t, salvaged["files/usr/first"], string(first))
	tt.Contains(t, salvaged["files/usr/second"], "damaged zstd data")
}

// A wrong plain size must cost no memory, whichever way it is wrong.
func TestDeclaredSizesAllocateNothing(t *testing.T) {
	content := bytes.Repeat([]byte("forty megabytes of this "), 40<<20/24)
	payloads := forge.Package("p", forge.Zstd, forge.File{Path: "f", Data: content[:100]})
	payloads[3].Stored = forge.Zstd(bytes.NewReader(content), int64(len(content)))
	allowed := uint64(8 << 20)
	if !host.CanMap {
		allowed += 4 * uint64(len(content)) // The decoder's window is then on the heap.
	}
	for size, want := range map[uint64]string{100: "output beyond", 30 << 20: "output beyond", 15 << 30: "output short"} {
		payloads[3].PlainSize = size
		c := tt.Open(t, forge.Stone(forge.Binary, payloads...), containers.Options{CacheDir: t.TempDir()})
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := fs.ReadFile(c.FS(), "files/usr/f")
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; err == nil || allocated > allowed {
			t.Fatalf("declaring %d bytes: %v, after allocating %d", size, err, allocated)
		}
		tt.Contains(t, err.Error(), want)
	}
}

func TestListingDecompressesNoContent(t *testing.T) {
	// Decompressing this much would need the cache, and there is none.
	data := pack(forge.File{Path: "big", Data: make([]byte, 20<<20)})
	view := tt.Open(t, data, containers.Options{CacheDir: "/nonexistent"}).FS()
	if info, err := fs.Stat(view, "files/usr/big"); err != nil || info.Size() != 20<<20 {
		t.Fatal(info, err)
	}
	for _, name := range []string{"meta.json", "layout.json"} {
		if _, err := fs.ReadFile(view, name); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := fs.ReadFile(view, "files/usr/big"); err == nil || !strings.Contains(err.Error(), "cannot write to the cache in /nonexistent") {
		t.Fatal(err)
	}
}
