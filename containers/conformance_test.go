package containers_test

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

// smallSamples returns a few containers of every format.
func smallSamples(t *testing.T) map[string][]byte {
	all := map[string][]byte{
		"plain.stone":    forge.Stone(forge.Binary, forge.Package("p", nil, file("a/b", "text"), file("c", "more"))...),
		"manifest.stone": forge.Stone(forge.Manifest, forge.Meta("a").Zstd(), forge.Meta("b")),
		"short.levin":    tt.Sample(t, "sync-server.levin")[:350],
	}
	for _, name := range []string{"same-content.stone", "kit-v4.spp", "webapp-v1.spp", "names.ccff", "every-type.epee", "get_outs.bin", "contract.rsk"} {
		all[name] = tt.Sample(t, name)
	}
	return all
}

func file(path, data string) forge.File {
	return forge.File{Path: path, Mode: 0o644, Data: []byte(data)}
}

func stoneOf(files ...forge.File) []byte {
	return forge.Stone(forge.Binary, forge.Package("p", forge.Zstd, files...)...)
}

func TestConformance(t *testing.T) {
	samples := smallSamples(t)
	samples["sync-server.levin"] = tt.Sample(t, "sync-server.levin")
	// Its generated files are large enough to be cached.
	samples["numbers.epee"] = forge.Epee(forge.Member{Key: "n", Value: forge.Array(5, slices.Repeat([]forge.Value{forge.Integer(5, 1<<60)}, 4000)...)})
	for name, data := range samples {
		t.Run(name, func(t *testing.T) {
			c := tt.Open(t, data, containers.Options{Raw: true, Recursive: true})
			if err := fstest.TestFS(c.FS(), "header.json"); err != nil {
				t.Fatal(err)
			}
			tree := tt.Read(t, c)
			tt.Equal(t, tree.Failures(), tt.Tree{})
			tt.ValidJSON(t, tree)

			fresh := tt.Open(t, data, containers.Options{Raw: true, Recursive: true}).FS()
			for path, content := range tree {
				if info, err := fs.Lstat(fresh, path); err != nil || info.Mode().IsRegular() {
					checkReadsAnywhere(t, fresh, path, content)
				}
			}
		})
	}
}

func checkReadsAnywhere(t *testing.T, view fs.FS, path, content string) {
	f, err := view.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		off, buf := random.IntN(len(content)+2), make([]byte, 1+random.IntN(len(content)+1))
		n, err := f.(io.ReaderAt).ReadAt(buf, int64(off))
		want := content[min(off, len(content)):min(off+len(buf), len(content))]
		if string(buf[:n]) != want || n < len(buf) && !errors.Is(err, io.EOF) {
			t.Fatalf("%s at %d: got %q, %v; want %q", path, off, buf[:n], err, want)
		}
	}
}

// Every truncation and every changed byte must give one line of error or a valid
// tree, and where checksums cover the stored files, never other bytes for one.
func TestEveryDamage(t *testing.T) {
	for name, data := range smallSamples(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			good := tt.Of(t, data, containers.Options{})
			checksummed := strings.HasSuffix(name, ".stone") || strings.HasSuffix(name, ".spp")
			try := func(damaged []byte, opts containers.Options) {
				c, err := tt.Try(t, damaged, opts)
				if err != nil {
					if message := err.Error(); !strings.Contains(message, "offset") && !errors.Is(err, containers.ErrFormat) || strings.Contains(message, "\n") {
						t.Fatalf("unclear error: %q", message)
					}
					return
				}
				defer c.Close()
				tree := tt.Read(t, c)
				tt.ValidJSON(t, tree)
				for path, content := range tree {
					// No checksum covers a stone's headers, and these two files show values from
					// them.
					inHeaders := strings.HasSuffix(name, ".stone") && (path == "header.json" || path == "layout.json")
					if want, ok := good[path]; ok && checksummed && !inHeaders && content != want && !strings.HasPrefix(content, tt.Failed) {
						t.Fatalf("%s: served %q for %q", path, content, want)
					}
				}
			}
			for i, b := range data {
				if testing.Short() && i%17 != 0 {
					continue
				}
				// An audit opens from the headers alone, as for a large file.
				for _, opts := range []containers.Options{{}, {Audit: true}} {
					try(data[:i], opts)
					for _, other := range []byte{b ^ 1, b ^ 0x80, ^b} {
						try(tt.Patch(data, i, other), opts)
					}
				}
			}
		})
	}
}

// However paths clash, every stored file appears exactly once. It keeps its own path unless that
// clashes with another entry.
func TestPathsRoundTrip(t *testing.T) {
	long := strings.Repeat("é", 130)
	segment := rapid.SampledFrom([]string{"a", "b", "a~2", "a~3", "a.b", "a0", "%", "\xff", long, long + "x", long[:254], long[:252] + "~2"})
	rapid.Check(t, func(t *rapid.T) {
		var files []forge.File
		var want []string
		for i, segments := range rapid.SliceOfN(rapid.SliceOfN(segment, 1, 3), 0, 30).Draw(t, "paths") {
			want = append(want, "content "+string(rune('A'+i)))
			files = append(files, file(strings.Join(segments, "/"), want[i]))
		}
		pack := tt.Of(t, forge.Pack{Assets: files}.Bytes(), containers.Options{}).Below("assets")
		tt.Equal(t, tt.Of(t, stoneOf(files...), containers.Options{}).Below("files/usr"), pack)

		maps.DeleteFunc(pack, func(_, content string) bool { return content == "/" })
		tt.Equal(t, slices.Sorted(maps.Values(pack)), want)
		for i, f := range files {
			contested := slices.ContainsFunc(files[:i], func(g forge.File) bool { return g.Path == f.Path }) ||
				slices.ContainsFunc(files, func(g forge.File) bool { return strings.HasPrefix(g.Path, f.Path+"/") })
			if !contested && !strings.Contains(f.Path, long) {
				tt.Equal(t, pack[f.Path], string(f.Data))
			}
		}
	})
}
