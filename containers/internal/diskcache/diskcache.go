// Package diskcache is the part of the cache that outlives a process: a flat folder
// of entries, of which the least recently used go first.
//
// Processes share it without locks. An entry gets its name only once it is whole,
// is never changed after, and stays readable to whoever has it open when it is
// removed. Whoever reads an entry has to check it.
package diskcache

import (
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
)

// The folder's name has the version of the entries' names and layout. A release
// that changes either takes a new name, and so never misreads an older folder.
const (
	folderName   = "binfs-repo-v2"
	folderNameV1 = "binfs-repo-v1"
)

// A Cache is the folder, and that of version 1 if there is one. Nothing is added
// to version 1, but its entries count, and are removed, like any others.
//
// It opens the folders when they are first needed, and after a failure tries again.
type Cache struct {
	owner        *cache.Cache
	maxSize      int64
	stopEvicting func()

	mu          sync.Mutex
	current, v1 *folder        // either may be nil
	searched    bool           // for both, with a sure result
	inUse       map[string]int // how many have each entry open, by path
	// room is how much may be added before the folders are measured again.
	room  int64
	dirty bool // something was added since then
}

// New returns the lasting cache in owner's directory, which may hold maxSize bytes.
func New(owner *cache.Cache, maxSize int64) *Cache {
	c := &Cache{owner: owner, maxSize: maxSize, inUse: map[string]int{}}
	c.stopEvicting = budget.Process.AddCache(owner.Disk(), c)
	return c
}

// Open opens an entry until store is closed, and marks it as used. It returns nil
// if there is no such entry.
func (c *Cache) Open(store *cache.Store, name string) (*os.File, error) {
	current, _, err := c.folders(false)
	if current == nil {
		return nil, onlyShortage(err)
	}
	return c.open(store, current, name)
}

// OpenV1 is like [Cache.Open] for an entry of version 1.
func (c *Cache) OpenV1(store *cache.Store, name string) (*os.File, error) {
	_, v1, err := c.folders(false)
	if v1 == nil {
		return nil, onlyShortage(err)
	}
	return c.open(store, v1, name)
}

// Has reports whether there is an entry of either version.
func (c *Cache) Has(name string) bool {
	current, v1, _ := c.folders(false) // What cannot be opened is not there.
	return slices.ContainsFunc([]*folder{current, v1}, func(f *folder) bool {
		if f == nil {
			return false
		}
		_, err := f.root.Stat(name)
		return err == nil
	})
}

// onlyShortage makes a miss of every failure but one that says nothing of the cache.
func onlyShortage(err error) error {
	if host.IsOutOfDescriptors(err) {
		return err
	}
	return nil
}

func (c *Cache) open(store *cache.Store, in *folder, name string) (f *os.File, err error) {
	err = store.Retry(func() (err error) {
		f, err = in.root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		return err
	})
	if err != nil {
		return nil, onlyShortage(err)
	}
	_ = in.root.Chtimes(name, time.Time{}, time.Now()) // At worst it is removed early.
	c.markInUse(store, in, name)
	store.Own(f)
	return f, nil
}

func (c *Cache) markInUse(store *cache.Store, in *folder, name string) {
	path := filepath.Join(in.path, name)
	count := func(change int) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.inUse[path] += change
		if c.inUse[path] == 0 {
			delete(c.inUse, path)
		}
	}
	count(1)
	store.Defer(func() { count(-1) })
}

// Remove removes an entry of either version, if it is there.
func (c *Cache) Remove(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.search(false) // What cannot be opened is not used either.
	for _, f := range c.opened() {
		_ = host.Remove(f.root, name)
	}
}

// Close leaves the cache within its size.
func (c *Cache) Close() error {
	c.stopEvicting()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.dirty {
		c.trim()
	}
	for _, f := range c.opened() {
		_ = f.root.Close() // Nothing is written through it.
	}
	return nil
}
