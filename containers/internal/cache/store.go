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

// A Store owns the memory, disk space and files that one open container uses, and frees them all
// when it is closed. Its blobs on disk are regions of one sparse file, so any number of them cost
// one descriptor. A Store is safe for concurrent use.
//
// mu is never held during a request to the ledger, since the ledger may close other stores to grant
// it.
type Store struct {
	cache   *Cache
	parent  *Store          // may be nil
	account *budget.Account // the same as its parent's

	mu       sync.Mutex
	closed   bool
	file     *os.File // has the regions; nil until a blob needs it
	dir      string   // the directory that file is in
	end      int64    // the offset in file at which the next region begins
	owned    []io.Closer
	children map[*Store]bool
	// This store's share of the cache's counters.
	heap, disk, indexes int64
}

// NewStore returns an empty store that the ledger never closes.
func (c *Cache) NewStore() *Store { return c.NewEvictableStore(nil) }

// NewEvictableStore returns an empty store that the ledger may have closed. When the container is
// idle and disk space or descriptors are short, the ledger calls evict, which must close the store.
func (c *Cache) NewEvictableStore(evict func()) *Store {
	return &Store{cache: c, account: budget.Process.NewAccount(c.device, evict)}
}

// Cache returns the cache that the store belongs to.
func (s *Store) Cache() *Cache { return s.cache }

// Account returns the container's account in the ledger.
func (s *Store) Account() *budget.Account { return s.account }

// Child returns a store that is a part of s and shares its account. The child may be closed before
// s, and is otherwise closed with s.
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

// AcquireContent calls [budget.Account.AcquireContent] for blobs or downloads of the given sizes.
// It leaves out those that are small enough for the heap, which request disk space later if they
// turn out to need it.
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

// Retry calls op, which opens a file, and calls it again if it fails for lack of descriptors or
// disk space and some can be freed. See [budget.Account.Retry].
func (s *Store) Retry(op func() error) error { return s.account.Retry(new(int64), op) }

// write calls op, which creates a file or writes to one, through [budget.Account.Retry]. *need is
// how many bytes of disk space op lacks if it fails.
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

// createFile creates an unnamed file in the first of the cache's directories that allows it, and
// returns the file and that directory.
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

// ensureFile creates s.file unless it exists. Of concurrent callers that each create a file, the
// first to finish wins.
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

// heapRegion returns a region of size bytes on the heap. It returns nil if the cache's limits do
// not allow that, or the store is closed.
func (s *Store) heapRegion(size int64) *region {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || !s.cache.acquireHeap(size) {
		return nil
	}
	s.heap += size
	return &region{store: s, size: size}
}

// diskRegion adds a region of size bytes to the end of s.file, which must exist. It only lengthens
// the sparse file. Disk blocks are allocated as data arrives, never merely because a header
// declared a size.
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

// freeRegion gives a region's space back, to the heap's limit or to the file system.
func (s *Store) freeRegion(r *region) {
	defer r.charge(0) // This comes last, since it wakes requests that will measure the free space at once.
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

// Charge records that the container uses n more bytes of memory until it is closed, such as for an
// index. The bytes count in [Cache.Usage], but not against the limit for blobs on the heap.
func (s *Store) Charge(n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.indexes += n
		s.cache.indexes.Add(n)
	}
}

// ChargeDisk records that the container uses n more bytes of disk space, or fewer if n is negative.
// Closing the store gives them all back.
func (s *Store) ChargeDisk(n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed && n != 0 {
		s.disk += n
		s.cache.disk.Add(n)
		s.account.Charge(n)
	}
}

// Own arranges for c to be closed when the store is. Closers are closed in the reverse order of the
// calls to Own. If the store is already closed, Own closes c at once.
func (s *Store) Own(c io.Closer) {
	s.mu.Lock()
	closed := s.closed
	if !closed {
		s.owned = append(s.owned, c)
	}
	s.mu.Unlock()
	if closed {
		_ = c.Close() // There is no caller to report the error to.
	}
}

// Defer makes the store call f when it is closed.
func (s *Store) Defer(f func()) { s.Own(closerFunc(f)) }

type closerFunc func()

func (f closerFunc) Close() error {
	f()
	return nil
}

// Close closes the store's children and all that it owns, and frees its blobs. Any write to a blob
// on disk that is still in progress fails. A second call does nothing.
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
		if err := c.Close(); !errors.Is(err, os.ErrClosed) { // A file's user may have closed it already.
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

// markClosed marks the store as closed, and takes its share out of the cache's totals. It returns
// the closers and children that are left to close, and s.file. first is false if the store was
// already closed.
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
