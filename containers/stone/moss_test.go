package stone_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func TestStonesThatMossReads(t *testing.T) {
	both := tt.Tree{"usr": "/", "usr/bin": "/", "usr/bin/a": "hello\n", "usr/bin/b": "world!\n"}
	onlyA := tt.Tree{"usr": "/", "usr/bin": "/", "usr/bin/a": "hello\n"}
	for name, want := range map[string]struct {
		files      tt.Tree
		path, text string
		warnings   int
	}{
		"two-layouts":         {both, "layout.json", `"usr/bin/b"`, 0},
		"two-indexes":         {both, "layout.json", `"size": 7`, 0},
		"long-description":    {onlyA, "meta.json", `"description"`, 0},
		"unknown-file-type":   {onlyA, "header.json", `"type": "type_`, 1},
		"unknown-layout-type": {onlyA, "layout.json", `"type": "type_`, 1},
		"delta":               {onlyA, "layout.json", `{"path": "usr/bin/b", "type": "file", "mode": "0644", "uid"`, 1},
	} {
		t.Run(name, func(t *testing.T) {
			var mu sync.Mutex
			var warnings []string
			tree := tt.Of(t, tt.Sample(t, "faults/"+name+".stone"), containers.Options{Audit: true, Raw: true, Warn: func(s string) {
				mu.Lock()
				defer mu.Unlock()
				warnings = append(warnings, s)
			}})
			tt.Equal(t, tree.Failures(), tt.Tree{})
			tt.Equal(t, tree.Below("files"), want.files)
			tt.Contains(t, tree[want.path], want.text)
			if len(warnings) != want.warnings {
				t.Errorf("warnings: %q", warnings)
			}
		})
	}
}

func TestContentMayNotOverstateItsSize(t *testing.T) {
	payloads := forge.Package("p", forge.Zstd, file("a", "text"))
	payloads[3].PlainSize++
	tree := tt.Of(t, forge.Stone(forge.Binary, payloads...), containers.Options{})
	tt.Contains(t, tree["files/usr/a"], "output short of the declared plain size")
}

func TestAbsoluteTargets(t *testing.T) {
	payloads := forge.Package("p", nil, file("/etc/x", "1"), file("/usr/y", "2"), file("z", "3"), file("/", "4"))
	tt.Equal(t, tt.Of(t, forge.Stone(forge.Binary, payloads...), containers.Options{}).Below("files"),
		tt.Tree{"etc": "/", "etc/x": "1", "usr": "/", "usr/y": "2", "usr/z": "3", "%": "4"})
}

// withSize compresses as today's packager does, which declares the content's size.
func withSize(r io.Reader, _ int64) []byte {
	data, _ := io.ReadAll(r)
	w, _ := zstd.NewWriter(nil, zstd.WithSingleSegment(true))
	return w.EncodeAll(data, nil)
}

func TestSalvageOfACutStone(t *testing.T) {
	for name, compress := range map[string]forge.Compressor{"none": nil, "no size": forge.Zstd, "size": withSize} {
		for _, size := range []int{300 << 10, 3 << 20} { // in memory, and on disk
			t.Run(fmt.Sprint(name, size), func(t *testing.T) {
				first, second := string(forge.Noise(1, size+1)), string(forge.Noise(2, size))
				data := forge.Stone(forge.Binary, forge.Package("p", compress, file("first", first), file("second", second))...)
				data = data[:len(data)-1000]
				salvage := containers.Options{NoVerify: true, CacheDir: t.TempDir()}
				tree := tt.Of(t, data, salvage)
				tt.Equal(t, tree["files/usr/first"], first)
				tt.Contains(t, tree["files/usr/second"], tt.Failed+"stone: truncated payload")
				tt.Contains(t, tree["layout.json"], fmt.Sprint(`"size": `, size))

				data[bytes.Index(data, []byte(first[50:60]))]++
				tt.Contains(t, tt.Of(t, data, salvage)["files/usr/first"], "file digest mismatch")
			})
		}
	}
}

func TestSalvageWhereverItIsCut(t *testing.T) {
	data := forge.Stone(forge.Binary, forge.Package("p", nil, file("a", "hello"), link("l", "a"))...)
	whole := tt.Of(t, data, containers.Options{})
	for cut := 32; cut < len(data); cut++ {
		tree := tt.Of(t, data[:cut], containers.Options{NoVerify: true})
		for _, path := range []string{"meta.json", "files/usr/a", "files/usr/l"} {
			if got, ok := tree[path]; ok && got != whole[path] && !strings.HasPrefix(got, tt.Failed+"stone: truncated") {
				t.Fatalf("cut at %d, %s is %q", cut, path, got)
			}
		}
	}
}

func link(path, target string) forge.File {
	return forge.File{Path: path, Mode: forge.Symlink | 0o777, Data: []byte(target)}
}
