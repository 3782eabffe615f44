// Package cache stores bytes that are needed only while a container is open: those that were
// decompressed, generated or downloaded. They are kept on the heap up to a small limit, and
// otherwise in unnamed files, so that not even a crash leaves anything behind. Package diskcache
// has the downloads that outlive the process.
//
// Package containers makes one [Cache] for each source that the user opens. Each open container of
// that source has a [Store], which owns the container's cached bytes and open files, and frees them
// all when it is closed. A store offers three ways to keep bytes:
//
//   - A [Blob] has a size that is bounded in advance, and can be freed before the store is.
//   - A [Scratch] is a file that may be written in any order.
//   - [Store.Spool] copies a stream of unknown length.
//
// This package does not decide who gets disk space. Each store has an account in the ledger of
// package budget, and requests space there before it writes.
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
	heapBudget  = 16 << 20 // the most heap for all blobs of a Cache together
	maxHeapBlob = 4 << 20  // the default for Cache.MaxHeapBlob
)

// A Cache is what the stores of one source share: the directory for their files, and the limit on
// their use of the heap.
type Cache struct {
	// MaxHeapBlob is the size of the largest blob that is kept on the heap. Tests may change it
	// before the cache is first used.
	MaxHeapBlob int64
	// Inject lets tests simulate failures, and must be set before the cache is first used. If it is
	// not nil, it is called before each file is created or written. An error from it fails that
	// operation.
	Inject func() error

	dirs []*host.TempDir // in order of preference
	// These are totals over all stores, in bytes: of blobs on the heap, of other memory as reported
	// to [Store.Charge], and of disk space.
	heap, indexes, disk atomic.Int64
	device              budget.Disk
}

// New returns a Cache that keeps its files in dir. If dir is empty, the cache tries the user's
// cache directory and then [host.SharedTempDir]. Nothing is written until a file is needed.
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

// OpenDirs opens the cache's directories now, rather than on first use, so that they stay reachable
// if something is later mounted over their paths. Each takes a descriptor.
func (c *Cache) OpenDirs() {
	for _, d := range c.dirs {
		d.Open()
	}
}

// freeSpace returns how many bytes are free in the first directory that can be written to, or
// [budget.Unknown].
func (c *Cache) freeSpace() int64 {
	for _, d := range c.dirs {
		switch free, err := d.FreeSpace(); {
		case err == nil && free >= 0:
			return min(free, budget.Unknown)
		case err == nil, host.IsOutOfDescriptors(err):
			return budget.Unknown
		}
	}
	return budget.Unknown // The first write will report what is wrong.
}

// Disk returns the disk that the cache writes to, for use with package budget.
func (c *Cache) Disk() budget.Disk { return c.device }

// Retry calls [budget.Ledger.Retry] for the cache's disk. It is for an operation that belongs to no
// container.
func (c *Cache) Retry(op func() error) error { return budget.Process.Retry(c.device, op) }

// Trim calls [budget.Ledger.Trim] for the cache's disk, to leave free space for other programs.
// maxKept is the size limit of the downloads in package diskcache. Measuring those is slow, so Trim
// does nothing if the free space would be enough even with the downloads at their limit.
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

// Usage returns how many bytes all stores together use in memory and on disk.
func (c *Cache) Usage() (memory, disk int64) {
	return c.heap.Load() + c.indexes.Load(), c.disk.Load()
}

// acquireHeap reports whether a blob of n bytes may be kept on the heap, and if so counts it
// against heapBudget.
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

// Failure wraps an error from writing to the cache in dir. The result names the directory, and is
// marked as [wire.Transient]. Failure returns nil if err is nil.
func Failure(dir string, err error) error {
	if err == nil {
		return nil
	}
	return wire.Transient(fmt.Errorf("cannot write to the cache in %s: %w", dir, failure.WithoutPath(err)))
}
