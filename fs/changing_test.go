//go:build linux

package fs_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	iofs "io/fs"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/binfs/binfs/fs"
	"github.com/binfs/binfs/index"
)

// listing is a directory that calls the function for its entries at each use. If the function also
// returns an error, the listing is incomplete. An entry without a name stands for one that has
// vanished.
type listing func() ([]index.Entry, error)

func (l listing) At(_ context.Context, slot int) (index.Entry, error) {
	entries, err := l()
	if slot < len(entries) {
		e := entries[slot]
		e.Slot = slot
		if e.Name == "" {
			return index.Entry{}, iofs.ErrNotExist
		}
		return e, nil
	}
	if err == nil {
		err = io.EOF
	}
	return index.Entry{}, err
}

func (l listing) Lookup(ctx context.Context, name string) (index.Entry, error) {
	entries, err := l()
	if slot := slices.IndexFunc(entries, func(e index.Entry) bool { return e.Name == name }); slot >= 0 {
		return l.At(ctx, slot)
	}
	if err == nil {
		err = iofs.ErrNotExist
	}
	return index.Entry{}, err
}

func fixed(entries ...index.Entry) listing {
	return func() ([]index.Entry, error) { return entries, nil }
}

// text is a file. Opening it fails with err, if that is set.
type text struct {
	content string
	err     error
}

func (f text) Size(context.Context) (int64, error) { return int64(len(f.content)), nil }

func (f text) Open(context.Context) (*io.SectionReader, error) {
	return io.NewSectionReader(strings.NewReader(f.content), 0, int64(len(f.content))), f.err
}

func textFile(name, content string) index.Entry {
	return index.Entry{Name: name, Mode: 0o644, File: text{content: content}}
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want || err != nil {
		t.Errorf("%s: got %q, %v; want %q", path, got, err, want)
	}
}

func names(dir string) (string, error) {
	f, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer f.Close()
	list, err := f.Readdirnames(-1)
	return strings.Join(list, " "), err
}

// lacking returns a top directory with one subdirectory, which lacks some of its files until whole
// is set. Setting whole also replaces the file b, which moves it to a new slot.
func lacking(whole *atomic.Bool) listing {
	sub := listing(func() ([]index.Entry, error) {
		if whole.Load() {
			return []index.Entry{{}, textFile("d", "d"), textFile("a", "a"), textFile("b", "new b")}, nil
		}
		entries := []index.Entry{textFile("b", "old b"), textFile("d", "d")}
		entries[0].Provisional, entries[1].Provisional = true, true
		return entries, errors.New("a package is missing")
	})
	return func() ([]index.Entry, error) {
		return []index.Entry{{Name: "sub", Mode: iofs.ModeDir | 0o755, Dir: sub, Provisional: !whole.Load()}}, nil
	}
}

func TestProvisionalEntriesAreNotCached(t *testing.T) {
	var whole atomic.Bool
	dir, _ := mountWith(t, lacking(&whole), fs.Options{})
	inside, err := os.OpenRoot(dir + "/sub")
	if err != nil {
		t.Fatal(err)
	}
	defer inside.Close()
	for range 2 {
		if got, err := names(dir + "/sub"); got != "b d" || !errors.Is(err, syscall.EIO) {
			t.Fatalf("listed %q, %v", got, err)
		}
		if _, err := os.Stat(dir + "/sub/a"); !errors.Is(err, syscall.EIO) {
			t.Fatal(err)
		}
		wantContent(t, dir+"/sub/b", "old b")
	}

	whole.Store(true)
	if got, err := inside.ReadFile("a"); string(got) != "a" {
		t.Errorf("from inside: %q, %v", got, err)
	}
	for range 3 {
		if got, err := names(dir + "/sub"); got != "d a b" || err != nil {
			t.Errorf("listed %q, %v", got, err)
		}
		wantContent(t, dir+"/sub/a", "a")
		wantContent(t, dir+"/sub/b", "new b")
	}
}

func TestProvisionalFileIsTrueWhenOpened(t *testing.T) {
	var version atomic.Int32
	dir, _ := mountWith(t, listing(func() ([]index.Entry, error) {
		id := fmt.Sprint(version.Load())
		e := textFile("status", "version "+id)
		e.Provisional, e.Origin = true, &index.Origin{ID: id}
		return []index.Entry{e}, nil
	}), fs.Options{})
	list(t, dir)
	for _, v := range []int32{1, 2, 30, 1} {
		version.Store(v)
		wantContent(t, dir+"/status", fmt.Sprint("version ", v))
	}
}

func TestOneCauseIsLoggedOnceWithACount(t *testing.T) {
	skipIfShort(t)
	var files []index.Entry
	for i := range 50 {
		name := fmt.Sprint(i)
		cause := &iofs.PathError{Op: "open", Path: name + ".stone", Err: syscall.EACCES}
		files = append(files, index.Entry{Name: name, Mode: 0o644, File: text{"x", cause}})
	}
	dir, log := mountWith(t, fixed(files...), fs.Options{})
	for _, e := range slices.Concat(files, files) {
		if _, err := os.ReadFile(dir + "/" + e.Name); !errors.Is(err, syscall.EIO) {
			t.Fatal(err)
		}
	}
	await(t, "the count is logged", func() bool { return strings.Contains(log.LastEntry().Message, "50 in all: permission denied") })
	if entries := log.AllEntries(); len(entries) > 3 || !strings.Contains(entries[0].Message, "0.stone") {
		t.Errorf("%d entries, the first %q", len(entries), entries[0].Message)
	}
}
