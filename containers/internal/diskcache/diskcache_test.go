package diskcache

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
)

const entrySize = 256 << 10

type testCache struct {
	*Cache
	t     *testing.T
	dir   string
	store *cache.Store
	age   time.Time
}

func newCache(t *testing.T, entries int64) *testCache {
	dir := t.TempDir()
	owner := cache.New(dir)
	c := &testCache{New(owner, entries*entrySize), t, filepath.Join(dir, folderName), owner.NewStore(), time.Unix(1e9, 0)}
	t.Cleanup(func() { _ = errors.Join(c.store.Close(), c.Close(), owner.Close()) })
	return c
}

func (c *testCache) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

// add adds entries, each newer than the last. Their content begins with their name.
func (c *testCache) add(names ...string) {
	c.t.Helper()
	for _, name := range names {
		store := c.store.Child()
		w, err := c.Create(store)
		c.check(err)
		_, err = w.WriteAt(append([]byte(name), make([]byte, entrySize-len(name))...), 0)
		c.check(err)
		if c.Has(name) {
			c.t.Errorf("%s has its name before it is whole", name)
		}
		c.age = c.age.Add(time.Minute)
		c.check(errors.Join(w.Commit(name, entrySize), store.Close(), os.Chtimes(filepath.Join(c.dir, name), c.age, c.age)))
	}
}

func (c *testCache) want(names ...string) {
	c.t.Helper()
	entries, err := os.ReadDir(c.dir)
	c.check(err)
	var got []string
	for _, e := range entries {
		got = append(got, e.Name())
	}
	if !slices.Equal(got, names) {
		c.t.Errorf("it has %v, want %v", got, names)
	}
}

func TestLeastRecentlyUsedGoFirstAndIndexesLast(t *testing.T) {
	c := newCache(t, 3)
	c.add("a.index", "b", "c")
	f, err := c.Open(c.store, "b")
	c.check(err)
	c.add("d")
	c.want("a.index", "b", "d")

	c.check(c.Clear())
	c.want()
	if got, err := io.ReadAll(f); !strings.HasPrefix(string(got), "b") {
		t.Errorf("an open entry gives %.5q, %v", got, err)
	}
}

func TestAShortageSparesIndexesAndWhatIsOpen(t *testing.T) {
	c := newCache(t, 10)
	c.add("a.index", "b", "c", "d")
	_, err := c.Open(c.store, "b")
	c.check(err)
	if idle, freed := c.Idle(), c.Free(1); idle != 2*entrySize || freed != entrySize {
		t.Errorf("%d bytes were idle, and %d freed", idle, freed)
	}
	c.want("a.index", "b", "d")
	c.Free(1 << 40)
	c.want("a.index", "b")
}

func TestWhatIsUnfinishedOrTooLargeIsNotKept(t *testing.T) {
	c := newCache(t, 1)
	for _, finish := range []func(*Writer) error{
		func(*Writer) error { return nil },
		func(w *Writer) error { return w.Commit("large", entrySize+1) },
	} {
		store := c.store.Child()
		w, err := c.Create(store)
		c.check(err)
		c.check(errors.Join(finish(w), store.Close()))
	}
	c.want()
	if f, err := c.Open(c.store, "large"); f != nil || err != nil {
		t.Errorf("a miss gives %v, %v", f, err)
	}
}

func TestProcessesMayAddOneEntryTogether(t *testing.T) {
	c := newCache(t, 10)
	c.add("a")
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			for range 300 {
				store := c.store.Child()
				w, err := c.Create(store)
				if err == nil {
					err = w.Commit("a", 0)
				}
				if err = errors.Join(err, store.Close()); err != nil || !c.Has("a") {
					t.Errorf("the entry is missing, or %v", err)
					return
				}
			}
		})
	}
	writers.Wait()
	c.want("a")
}
