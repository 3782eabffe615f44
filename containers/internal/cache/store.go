package cache

import (
	"errors"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/host"
)

// A Store owns everything that one open container holds, and frees it all when it
// is closed. Its blobs on disk are regions of one sparse file, so a container
// costs one descriptor however many it has.
//
// Its lock is never held while it asks the ledger for room, which may close other stores.
type Store struct {
	cache   *Cache
	parent  *Store          // may be nil
	account *budget.Account // the same as its parent's

	mu       sync.Mutex
	closed   bool
	file     *os.File
	dir      string // of file
	end      int64  // of the last region
	owned    []io.Closer
	children map[*Store]bool
	// This store's share of the cache's counters.
	heap, disk, indexes int64
}

// NewStore returns an empty store, which only its owner closes.
func (c *Cache) NewStore() *Store { return c.NewEvictableStore(nil) }

// NewEvictableStore returns an empty store. When it is idle and room is short, evict
// is called, and must close it.
func (c *Cache) NewEvictableStore(evict func()) *Store {
	return &Store{cache: c, account: budget.Process.NewAccount(c.device, evict)}
}

// Cache returns the cache that the store belongs to.
func (s *Store) Cache() *Cache { return s.cache }

// Account returns the container's account in the ledger.
func (s *Store) Account() *budget.Account { return s.account }

// Child returns a store that is a part of s: it may be closed sooner, and is
// otherwise closed with s.
func (s *Store) Child() *Store {
	s.mu.Lock()
	defer s.mu.Unlock()
	child := &Store{cache: s.cache, parent: s, account: s.account, closed: s.closed}
	if s.children == nil {
		s.children = map[*Store]bool{}
	}
	s.children[child] = true
	return child
}

func (s *Store) isClosed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.closed
}

// AcquireContent is [budget.Account.AcquireContent] for parts of the given sizes. Those
// that memory could hold ask for disk only if they come to need it.
func (s *Store) AcquireContent(sizes ...int64) (release func(), err error) {
	var bytes int64
	for _, size := range sizes {
		if size > s.cache.MaxHeapBlob {
			bytes += size
		}
	}
	if bytes == 0 {
		return func() {}, nil
	}
	release, err = s.account.AcquireContent(bytes)
	return release, Failure(s.cache.dirs[0].Name(), err)
}

// Retry is [budget.Account.Retry] for an operation that opens something.
func (s *Store) Retry(op func() error) error { return s.account.Retry(new(int64), op) }

// write runs an operation that creates a file or writes to one. need is as for
// [budget.Account.Retry].
func (s *Store) write(need *int64, op func() error) error {
	return s.account.Retry(need, func() error {
		if inject := s.cache.Inject; inject != nil {
			if err := inject(); err != nil {
				return err
			}
		}
		return op()
	})
}

func (s *Store) writeAt(f *os.File, p []byte, off int64) error {
	return s.write(new(int64(len(p))), func() error {
		_, err := f.WriteAt(p, off)
		return err
	})
}

// createFile returns a file without a name, and the directory that it is in.
func (s *Store) createFile() (f *os.File, dir string, err error) {
	dir = s.cache.dirs[0].Name()
	err = s.write(new(int64), func() (err error) {
		for _, d := range s.cache.dirs {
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

func (s *Store) ensureFile() error {
	s.mu.Lock()
	exists, closed := s.file != nil, s.closed
	s.mu.Unlock()
	switch {
	case closed:
		return os.ErrClosed
	case exists:
		return nil
	}
	f, dir, err := s.createFile()
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		_ = f.Close() // It is empty.
		return os.ErrClosed
	case s.file != nil:
		return f.Close()
	}
	s.file, s.dir = f, dir
	return nil
}

// heapRegion returns room for size bytes in memory, or nil if there is none.
func (s *Store) heapRegion(size int64) *region {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || !s.cache.acquireHeap(size) {
		return nil
	}
	s.heap += size
	return &region{store: s, size: size}
}

// diskRegion only lengthens a sparse file: blocks are taken as data arrives, never
// because a header asked for them.
func (s *Store) diskRegion(size int64) (*region, error) {
	r := &region{store: s, file: s.file, size: size}
	err := s.write(new(r.extent()), func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		if err := s.file.Truncate(s.end + r.extent()); err != nil {
			return err
		}
		r.off, s.end = s.end, s.end+r.extent()
		return nil
	})
	return r, r.failure(err)
}

func (s *Store) freeRegion(r *region) {
	defer r.charge(0) // Whoever waits for the room looks at once.
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
	case r.file == nil:
		s.heap -= r.size
		s.cache.heap.Add(-r.size)
	case r.off+r.extent() == s.end && s.file.Truncate(r.off) == nil:
		s.end = r.off
	default:
		host.PunchHole(r.file, r.off, r.extent()) // Where that is not supported, the blocks stay until Close.
	}
}

// Charge counts n bytes of memory that the container holds until it is closed,
// such as an index.
func (s *Store) Charge(n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.indexes += n
		s.cache.indexes.Add(n)
	}
}

// ChargeDisk counts n more bytes of disk, or fewer if n is negative, that the
// container keeps in use until it is closed.
func (s *Store) ChargeDisk(n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed && n != 0 {
		s.disk += n
		s.cache.disk.Add(n)
		s.account.Charge(n)
	}
}

// Own makes the store close c when it is closed itself, the latest first.
func (s *Store) Own(c io.Closer) {
	s.mu.Lock()
	closed := s.closed
	if !closed {
		s.owned = append(s.owned, c)
	}
	s.mu.Unlock()
	if closed {
		_ = c.Close() // Nobody is left to tell.
	}
}

// Defer makes the store call f when it is closed.
func (s *Store) Defer(f func()) { s.Own(closerFunc(f)) }

type closerFunc func()

func (f closerFunc) Close() error {
	f()
	return nil
}

// Close frees everything. Work that is still filling a blob fails.
func (s *Store) Close() error {
	left, file, first := s.markClosed()
	if !first {
		return nil
	}
	if file != nil {
		_ = file.Truncate(0) // A decoder that is writing through a mapping faults, and so stops.
		left = append(left, file)
	}
	var errs []error
	for _, c := range slices.Backward(left) {
		if err := c.Close(); !errors.Is(err, os.ErrClosed) { // Its user may be done with it early.
			errs = append(errs, err)
		}
	}
	if s.parent == nil {
		s.account.Close()
		return errors.Join(errs...)
	}
	s.account.Charge(-s.disk)
	s.parent.mu.Lock()
	defer s.parent.mu.Unlock()
	delete(s.parent.children, s)
	return errors.Join(errs...)
}

// markClosed returns what is left to close, if this is the first call.
func (s *Store) markClosed() (left []io.Closer, file *os.File, first bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, nil, false
	}
	s.closed = true
	s.cache.heap.Add(-s.heap)
	s.cache.indexes.Add(-s.indexes)
	s.cache.disk.Add(-s.disk)

	left, s.owned = s.owned, nil
	for child := range s.children {
		left = append(left, child)
	}
	return left, s.file, true
}
