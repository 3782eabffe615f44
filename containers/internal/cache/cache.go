// Package cache holds the bytes that live as long as a container, which are
// decompressed, generated or downloaded: on the heap while a small budget lasts,
// and otherwise in files that have no name, so that not even a crash leaves them.
//
// It also owns the two resources that can run out, disk and descriptors. Whatever
// takes one goes through [Cache.Retry], and whatever keeps one while idle offers
// it back through [Cache.OnShortage].
package cache

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

const (
	heapBudget  = 16 << 20 // for all blobs of a Cache together
	maxHeapBlob = 4 << 20
)

// A Cache is the directory and the budget that the stores of one source share.
type Cache struct {
	// Tests may set these two before the first use. MaxHeapBlob is the size of the
	// largest blob in memory. Inject, if not nil, is called before each file is
	// created or written, and its error takes the place of that operation.
	MaxHeapBlob int64
	Inject      func() error

	dirs    []*host.TempDir // in order of preference
	heap    atomic.Int64    // blobs in memory
	indexes atomic.Int64    // see Store.Charge
	disk    atomic.Int64

	mu         sync.Mutex
	admitted   map[*Store]bool // the stores that may take disk; see admit
	admissions int             // how many there have been
}

// New returns a Cache that keeps its files in dir. With an empty dir it tries
// the user's cache directory and then the system's. Nothing is written until a
// file is needed.
func New(dir string) *Cache {
	c := &Cache{MaxHeapBlob: maxHeapBlob, admitted: map[*Store]bool{}}
	if dir != "" {
		c.dirs = append(c.dirs, host.NewTempDir(dir, false))
		return c
	}
	if dir, err := host.UserCacheDir(); err == nil {
		c.dirs = append(c.dirs, host.NewTempDir(dir, true))
	}
	c.dirs = append(c.dirs, host.NewTempDir(host.SharedTempDir(), false))
	return c
}

// Dirs returns the directories that the cache may use, in order of preference.
func (c *Cache) Dirs() []*host.TempDir { return c.dirs }

// Close releases the directories.
func (c *Cache) Close() error {
	for _, d := range c.dirs {
		_ = d.Close() // Nothing was written.
	}
	return nil
}

// Usage returns how many bytes all stores hold in memory and on disk.
func (c *Cache) Usage() (memory, disk int64) {
	return c.heap.Load() + c.indexes.Load(), c.disk.Load()
}

// takeHeap reports whether a blob of n bytes may live on the heap, and if so
// counts it against the budget.
func (c *Cache) takeHeap(n int64) bool {
	if n > c.MaxHeapBlob {
		return false
	}
	if c.heap.Add(n) > heapBudget {
		c.heap.Add(-n)
		return false
	}
	return true
}

// write runs an operation that creates a file, or writes size bytes to one.
func (c *Cache) write(size int64, op func() error) error {
	return c.retry(&size, c.injecting(op))
}

func (c *Cache) injecting(op func() error) func() error {
	return func() error {
		if c.Inject != nil {
			if err := c.Inject(); err != nil {
				return err
			}
		}
		return op()
	}
}

// createFile returns a file without a name, and the directory that it is in.
func (c *Cache) createFile() (f *os.File, dir string, err error) {
	dir = c.dirs[0].Name()
	err = c.write(0, func() (err error) {
		for _, d := range c.dirs {
			dir = d.Name()
			f, err = d.CreateUnnamed()
			if err == nil || host.IsOutOfDescriptors(err) {
				break
			}
		}
		return err
	})
	return f, dir, Failure(dir, err)
}

// Failure words an error, which may be nil, of writing to the cache in dir.
func Failure(dir string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return wire.Transient(fmt.Errorf("cannot write to the cache in %s: %w", dir, err))
}
