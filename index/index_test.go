package index_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/binfs/binfs/index"
)

// A listing is a fake directory that lists entries, and then fails with err if that is not nil. An
// entry without a name stands for one that has vanished.
type listing struct {
	entries []index.Entry
	err     error
}

func (l listing) At(_ context.Context, slot int) (index.Entry, error) {
	switch {
	case slot < len(l.entries) && l.entries[slot].Name == "":
		return index.Entry{}, fs.ErrNotExist
	case slot < len(l.entries):
		return l.entries[slot], nil
	case l.err != nil:
		return index.Entry{}, l.err
	}
	return index.Entry{}, io.EOF
}

func (l listing) Lookup(_ context.Context, name string) (index.Entry, error) {
	for _, e := range l.entries {
		if e.Name == name {
			return e, nil
		}
	}
	return index.Entry{}, fs.ErrNotExist
}

type text string

func (t text) Size(context.Context) (int64, error) { return int64(len(t)), nil }

func (t text) Open(context.Context) (*io.SectionReader, error) {
	return io.NewSectionReader(strings.NewReader(string(t)), 0, int64(len(t))), nil
}

func dir(name string, entries ...index.Entry) index.Entry {
	return index.Entry{Name: name, Mode: fs.ModeDir | 0o755, Dir: listing{entries: entries}}
}

func file(name string) index.Entry { return index.Entry{Name: name, Mode: 0o644, File: text(name)} }

func link(name, target string) index.Entry {
	return index.Entry{Name: name, Mode: fs.ModeSymlink | 0o777, Target: target}
}

func linkedTree() index.Entry {
	root := dir("root", file("inner"), dir("usr", link("abs", "/inner"), link("high", "../../../inner"), link("top", "/"), link("host", "/outer")))
	root.IsRoot = true
	top := dir("", file("outer"), root, dir("lib", file("f"), dir("sub")),
		link("deep", "lib/sub"), link("loop", "loop"), link("abs", "/outer"), link("up", "../outer"), link("in", "root/usr/abs"))
	top.Origin = &index.Origin{ID: "top"}
	return top
}

func TestStat(t *testing.T) {
	for path, want := range map[string]string{
		"lib//./f": "f", "/lib/f": "f", "deep/../f": "f", "in": "inner", "root/../outer": "outer",
		"root/usr/abs": "inner", "root/usr/high": "inner", "root/usr/top/usr/top/inner": "inner",
	} {
		if e, err := index.Stat(t.Context(), linkedTree(), path); err != nil || e.Name != want || e.Origin.ID != "top" {
			t.Errorf("%s: got %q and %v, want %q", path, e.Name, err, want)
		}
	}
	for path, want := range map[string]error{
		"absent": fs.ErrNotExist, "..": fs.ErrNotExist, "abs": fs.ErrNotExist, "up": fs.ErrNotExist, "root/usr/host": fs.ErrNotExist,
		"loop": syscall.ELOOP, "outer/": syscall.ENOTDIR,
	} {
		if _, err := index.Stat(t.Context(), linkedTree(), path); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", path, err, want)
		}
	}
}

func TestResolve(t *testing.T) {
	for path, want := range map[string]string{
		"": ". []", "deep": "deep []", "deep/": "lib/sub [deep]", "root/usr/top/usr/abs": "root/usr/abs [root/usr/top]",
	} {
		if r, err := index.Resolve(t.Context(), linkedTree(), path); err != nil || fmt.Sprint(r.Path(), " ", r.Links) != want {
			t.Errorf("%q: got %v and %v, want %s", path, r, err, want)
		}
	}
}

func TestWalkGoesOnAfterADamagedListing(t *testing.T) {
	damaged := dir("damaged")
	damaged.Dir = listing{[]index.Entry{file("first")}, &index.Error{Format: "test", Cause: "cut", Offset: 7}}
	top := dir("", damaged, index.Entry{}, dir("skipped", file("unseen")), link("link", "damaged"))
	var seen []string
	err := index.Walk(t.Context(), ".", top, func(path string, _ index.Entry, err error) error {
		if err != nil {
			path += ": " + err.Error()
		}
		if seen = append(seen, path); path == "skipped" {
			return fs.SkipDir
		}
		return nil
	})
	const want = "., damaged, damaged/first, damaged: test: cut at offset 7, skipped, link"
	if got := strings.Join(seen, ", "); got != want || err != nil {
		t.Errorf("got %s and %v", got, err)
	}
	if names, err := fs.ReadDir(index.FS(top), "damaged"); len(names) != 1 || err == nil {
		t.Errorf("ReadDir gives %v and %v", names, err)
	}
}

func TestFS(t *testing.T) {
	tree := index.FS(dir("", file("a"), index.Entry{}, dir("d", file("b"), link("up", "../a")), dir("empty")))
	if err := fstest.TestFS(tree, "a", "d/b", "d/up", "empty"); err != nil {
		t.Error(err)
	}
}

func TestModes(t *testing.T) {
	for mode, want := range map[fs.FileMode]string{
		0o644: "file 644", fs.ModeSetuid | fs.ModeSetgid | 0o755: "file 6755", fs.ModeDir | fs.ModeSticky | 0o777: "dir 1777",
		fs.ModeDevice: "block 0", fs.ModeDevice | fs.ModeCharDevice: "char 0",
	} {
		if got := fmt.Sprintf("%s %o", index.TypeName(mode), index.Permissions(mode)); got != want {
			t.Errorf("%v: got %s, want %s", mode, got, want)
		}
	}
}
