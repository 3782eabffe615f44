// Package cache holds the bytes that live as long as a container, which are
// decompressed, generated or downloaded: on the heap while a small budget lasts,
// and otherwise in files that have no name, so that not even a crash leaves them.
//
// It asks package budget for disk, and decides nothing itself.
package cache

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index/failure"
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

	dirs []*host.TempDir // in order of preference
	// What all stores hold: blobs in memory, what [Store.Charge] counts, and disk.
	heap, indexes, disk atomic.Int64
	device              budget.Disk
}

// New returns a Cache that keeps its files in dir. With an empty dir it tries
// the user's cache directory and then the system's. Nothing is written until a
// file is needed.
func New(dir string) *Cache {
	c := &Cache{MaxHeapBlob: maxHeapBlob}
	c.device = budget.Disk{Name: dir, Free: c.freeSpace}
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

// OpenDirs finds the directories at once, and so keeps them within reach if something
// is later mounted over their paths. That takes a descriptor for each.
func (c *Cache) OpenDirs() {
	for _, d := range c.dirs {
		d.Open()
	}
}

// freeSpace measures the first directory that can be written to.
func (c *Cache) freeSpace() int64 {
	for _, d := range c.dirs {
		switch free, err := d.FreeSpace(); {
		case err == nil && free >= 0:
			return min(free, budget.Unknown)
		case err == nil, host.IsOutOfDescriptors(err):
			return budget.Unknown
		}
	}
	return budget.Unknown // Writing will tell what is wrong.
}

// Disk returns the cache's disk, as the ledger knows it.
func (c *Cache) Disk() budget.Disk { return c.device }

// Retry is [budget.Ledger.Retry] for the cache's disk.
func (c *Cache) Retry(op func() error) error { return budget.Process.Retry(c.device, op) }

// Trim is [budget.Ledger.Trim] for the cache's disk. maxKept is the most that the lasting
// cache may hold. Measuring that cache is slow, so Trim first checks whether it could matter.
func (c *Cache) Trim(maxKept int64, minIdle time.Duration) {
	if c.freeSpace()-c.disk.Load() < maxKept {
		budget.Process.Trim(c.device, minIdle)
	}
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

// acquireHeap reports whether a blob of n bytes may live on the heap, and if so
// counts it against the budget.
func (c *Cache) acquireHeap(n int64) bool {
	if n > c.MaxHeapBlob {
		return false
	}
	if c.heap.Add(n) > heapBudget {
		c.heap.Add(-n)
		return false
	}
	return true
}

// Failure words an error, which may be nil, of writing to the cache in dir.
func Failure(dir string, err error) error {
	if err == nil {
		return nil
	}
	return wire.Transient(fmt.Errorf("cannot write to the cache in %s: %w", dir, failure.WithoutPath(err)))
}
