package links

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/index"
)

func TestFollowLeavesOnlyLinksWithinTheTree(t *testing.T) {
	c := fixture.Folder(t, "top", "top/f=", "top/in>f", "top/out>../d", "top/lost>../missing", "d/g=", "d/back>../top", "d/beside>g")
	got := map[string]string{}
	err := index.Walk(t.Context(), ".", Follow(c.Root), func(path string, e index.Entry, err error) error {
		got[path] = index.TypeName(e.Mode) + e.Target
		if errors.Is(err, ErrDangling) {
			got[path], err = "dangling", nil
		}
		return err
	})
	want := map[string]string{
		".": "dir", "f": "file", "in": "symlinkf", "lost": "dangling", "out": "dir", "out/g": "file", "out/beside": "file", "out/back": "symlink..",
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v; -want +got:\n%s", err, diff)
	}
}

func TestLeadsOut(t *testing.T) {
	root := fixture.Folder(t, "top", "top/store/p="+string(fixture.Stone()), "packed=", "top/d/sub/f=",
		"top/d/p>../store/p", "top/d/near>sub", "top/d/p.stone.zst>../../packed", "top/d/note>../../packed", "top/d/lost>x").Root
	for start, want := range map[string]string{".": "p.stone.zst ", "d": "p p.stone.zst "} {
		got := ""
		for _, name := range []string{"p", "near", "p.stone.zst", "note", "lost"} {
			v := parallel.Visit{Path: "d/" + name, Loose: true}
			if v.Entry, v.Err = index.Lstat(t.Context(), root, v.Path); LeadsOut(t.Context(), root, start, &v) {
				got += name + " "
			}
		}
		if got != want {
			t.Errorf("from %s: got %q, want %q", start, got, want)
		}
	}
}

func TestResolveEndsALoop(t *testing.T) {
	root := fixture.Open(t, fixture.Stone("a/up>..", "a/over>../b", "b/f=")).Root
	for path, want := range map[string]error{"files/usr/a/up": ErrLoop, "files/usr/a/over": nil} {
		v := parallel.Visit{Path: path}
		v.Entry, v.Err = index.Lstat(t.Context(), root, path)
		if Resolve(t.Context(), root, ".", &v); v.Entry.Dir == nil || !errors.Is(v.Err, want) {
			t.Errorf("%s: got %v, want a directory and %v", path, v.Err, want)
		}
	}
}
