package repo

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/diskcache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
)

// cachedFile returns the file of a package whose correct content is right. It writes current and v1
// as the package's cached copies, in the current cache directory and in that of version 1. copies
// returns the present content of those two, joined by a comma.
func cachedFile(t *testing.T, right, current, v1 string) (f *file, copies func() string) {
	dir, hash := t.TempDir(), fmt.Sprintf("%x", sha256.Sum256([]byte(right)))
	paths := []string{filepath.Join(dir, "binfs-repo-v2", hash+".stone"), filepath.Join(dir, "binfs-repo-v1", hash+".stone")}
	for i, content := range []string{current, v1} {
		if err := errors.Join(os.Mkdir(filepath.Dir(paths[i]), 0o700), os.WriteFile(paths[i], []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	owner := cache.New(dir)
	r := &Repo{Store: owner.NewStore(), DiskCache: diskcache.New(owner, 1<<30)}
	t.Cleanup(func() { _ = errors.Join(r.Store.Close(), r.DiskCache.Close(), owner.Close()) })
	m := &member{Package: format.Package{Hash: hash}, repo: r}
	return newFile(m.current(), location{path: "/a.stone"}, r.Store.Child()), func() string {
		current, _ := os.ReadFile(paths[0])
		v1, _ := os.ReadFile(paths[1])
		return fmt.Sprintf("%s,%s", current, v1)
	}
}

func TestOnlyACopyWithTheWrongHashLeavesTheCache(t *testing.T) {
	f, copies := cachedFile(t, "right", "wrong", "right")
	whole, err := f.fromCache()
	equal(t, fmt.Sprint(whole != nil, err, " ", copies()), "true <nil> ,right")

	// The package is closed at some point while its copy is being hashed.
	large := strings.Repeat("right", 4<<20)
	f, copies = cachedFile(t, large, large, large)
	for delay := time.Duration(0); delay < 10*time.Millisecond; delay += time.Millisecond {
		store := f.repo.Store.Child()
		f.store = store
		time.AfterFunc(delay, func() { _ = store.Close() })
		_, _ = f.fromCache() // It does not matter whether this finishes before the Close.
	}
	equal(t, copies() == large+","+large, true)
}

// A slowReader is a function that ReadAt calls before it fails.
type slowReader func()

func (r slowReader) ReadAt([]byte, int64) (int, error) {
	r()
	return 0, os.ErrClosed
}

func TestALateFailureSparesTheCopyLoadedSince(t *testing.T) {
	f, _ := cachedFile(t, "right", "", "")
	f.listing = new(listing)
	read := func() error {
		_, err := f.ReadAt(make([]byte, 1), 0)
		return err
	}
	loads, reads := 0, 0
	f.whole = lazy.New(func(context.Context) (*openFile, error) {
		var data io.ReaderAt = bytes.NewReader([]byte("right"))
		if loads++; loads == 1 {
			data = slowReader(func() {
				if reads++; reads == 1 { // Meanwhile a second read fails, and a third loads a good copy.
					equal(t, fmt.Sprint(read() != nil, read()), "true <nil>")
				}
			})
		}
		return &openFile{data: io.NewSectionReader(data, 0, 5), store: f.store.Child()}, nil
	})
	equal(t, fmt.Sprint(read() != nil, read(), loads), "true <nil> 2")
}

// equal is treetest.Equal, which this package's own tests cannot import.
func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
