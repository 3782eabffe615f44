// Package pool keeps a bounded number of a collection's files open. It hands out
// entries that hold nothing of the file behind them, so that an idle one can be
// closed with all its indexes and cached bytes, and reopened when next used.
//
// The pool keeps to the limits that the user has set. When the machine's own run
// out, package budget closes idle files of any pool.
package pool

import (
	"container/list"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

const (
	maxContainers = 192
	maxPlain      = 16
	maxMemory     = 48 << 20
	// minOpen files stay open whatever the limits. Otherwise comparing two large
	// packages would decompress each again for every file.
	minOpen = 4

	// A deleted file cannot be reopened, so it is kept until it has gone unused for goneGrace.
	goneGrace = 5 * time.Second
	// sweepEvery is also how long a file must go unused before it gives way to other programs.
	sweepEvery = time.Second
)

// An OpenFunc opens a file. All that it holds must belong to store, which is
// closed if it fails.
type OpenFunc func(ctx context.Context, store *cache.Store) (index.Entry, error)

// A Member is a file of a collection, which a pool can open.
type Member struct {
	// Key is equal for sources that may share one opening.
	Key  string
	Open OpenFunc
	// Descriptors is how many it keeps while it is open.
	Descriptors int
	// Hold is the [index.Holder] of all the source's entries. If it is nil, holding one
	// keeps the file open instead, unless there is a shortage.
	Hold func() (release func(), err error)
	// Gone, if not nil, reports whether the file has been deleted or replaced. It is
	// asked every few seconds while the file is open.
	Gone func() bool
	// Check, if not nil, returns an error once the source's entries must no longer be used.
	Check func() error
	// Digest, if not empty, is the [index.Digester] answer for the whole source.
	Digest string
	// Download, if not nil, gives the size for [index.Downloader].
	Download func() int64
}

// A Pool is the open files of one collection.
//
// A file is in open and recent from its first use until its account begins to close,
// and only then may handles hold entries of it. The lock is not held while a file is
// opened or closed.
type Pool struct {
	cache   *cache.Cache
	maxOpen int
	maxDisk int64 // 0 if its files cache nothing
	// overLimit reports whether the open files hold too much memory or disk.
	overLimit func() bool
	windows   windows
	free      atomic.Int64 // the most that has been free on the cache's disk since it was trimmed

	mu      sync.Mutex
	open    map[string]*opened
	recent  list.List   // of *opened, most recently used first
	resumed int         // how many of them have a resumed file
	sweeper *time.Timer // nil unless a sweep is due
	trimmed time.Time   // what was last used before this has been offered to other programs
	closed  bool
}

// New returns a pool of containers, which closes idle ones when c has more than
// maxDisk bytes on disk.
func New(c *cache.Cache, maxDisk int64) *Pool {
	return &Pool{cache: c, maxOpen: maxContainers, maxDisk: maxDisk, open: map[string]*opened{}, overLimit: func() bool {
		memory, disk := c.Usage()
		return memory > maxMemory || disk > maxDisk
	}}
}

// NewPlain returns a pool of files that cache nothing. They are kept apart from
// containers so that they never push one out, which is costly to open again.
func NewPlain(c *cache.Cache) *Pool {
	return &Pool{cache: c, maxOpen: maxPlain, open: map[string]*opened{}, overLimit: func() bool { return false }}
}

// An opened is one opening of a source.
type opened struct {
	key        string
	gone       func() bool // may be nil
	store      *cache.Store
	top        *lazy.Value[index.Entry]
	generation *generation

	// Guarded by the pool's mu.
	element *list.Element // nil once it has left the pool
	lastUse time.Time
	resumed *handle                // a file that is being read on from an earlier opening, or nil
	bound   []weak.Pointer[handle] // those that hold one of its entries
}

// A fate identifies an opening, and outlives it.
type generation struct {
	// trimmed is set if the pool's own limits ended it, and not a shortage.
	trimmed atomic.Bool
}

// acquire returns the source's opening, which lasts until release.
func (p *Pool) acquire(ctx context.Context, member *Member, kind budget.Ref) (*opened, error) {
	if member.Check != nil {
		if err := member.Check(); err != nil {
			return nil, err
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	o := p.open[member.Key]
	if o != nil && o.store.Account().Acquire(kind) {
		p.recent.MoveToFront(o.element)
		return o, nil
	}
	if o != nil {
		p.remove(o) // It is being evicted.
	}
	switch {
	case p.closed:
		return nil, fs.ErrClosed
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	o = &opened{key: member.Key, gone: member.Gone, generation: new(generation)}
	o.store = p.cache.NewEvictableStore(func() { p.evict(o) })
	o.store.Account().Acquire(kind) // It has nothing yet for which it could be evicted.
	o.top = lazy.New(func(ctx context.Context) (index.Entry, error) { return tryOpen(ctx, member, o.store.Child()) })
	o.element, p.open[member.Key] = p.recent.PushFront(o), o
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(sweepEvery, p.sweep)
	}
	return o, nil
}

func tryOpen(ctx context.Context, member *Member, store *cache.Store) (e index.Entry, err error) {
	if err = store.Account().AcquireDescriptors(member.Descriptors); err == nil {
		e, err = member.Open(ctx, store)
	}
	if err == nil {
		return e, nil
	}
	_ = store.Close() // The first error is the one to tell.
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) {
		err = wire.Transient(err) // The source is missing, and not an entry of it.
	}
	return index.Entry{}, err
}

// release also closes idle files until the rest are within the limits.
func (p *Pool) release(o *opened, kind budget.Ref) {
	p.mu.Lock()
	o.lastUse = time.Now()
	o.store.Account().Release(kind)
	full := p.isFull()
	p.mu.Unlock()
	for full {
		var old *opened
		if old, full = p.oldestIdle(); old != nil {
			old.generation.trimmed.Store(true)
			p.evict(old)
		}
	}
}

func (p *Pool) isFull() bool { return len(p.open) > p.maxOpen || p.overLimit() }

// oldestIdle returns a file that the caller must evict, if the pool is full and has one.
//
// A file that had to be reopened in the middle of a read shows that more are being read
// together than the pool kept. So for each of those, it keeps one more.
func (p *Pool) oldestIdle() (o *opened, found bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.isFull() {
		return nil, false
	}
	element := p.recent.Back()
	for range p.recent.Len() - minOpen - p.resumed {
		o, _ = element.Value.(*opened)
		if o.store.Account().MarkClosing() {
			p.remove(o)
			return o, true
		}
		element = element.Prev()
	}
	return nil, false
}

func (p *Pool) discard(key string) {
	p.mu.Lock()
	o := p.open[key]
	idle := o != nil && o.store.Account().MarkClosing()
	p.mu.Unlock()
	if idle {
		o.generation.trimmed.Store(true)
		p.evict(o)
	}
}

// sweep closes the files that are gone, once they have not been used for a while. It also
// makes sure that idle files leave other programs their share of the disk.
func (p *Pool) sweep() {
	p.mu.Lock()
	all := slices.Collect(maps.Values(p.open))
	used := slices.ContainsFunc(all, func(o *opened) bool { return o.lastUse.After(p.trimmed) })
	p.trimmed = time.Now().Add(-sweepEvery)
	unused := slices.DeleteFunc(all, func(o *opened) bool {
		return o.gone == nil || time.Since(o.lastUse) < goneGrace
	})
	p.sweeper = nil
	if len(p.open) > 0 {
		p.sweeper = time.AfterFunc(sweepEvery, p.sweep)
	}
	p.mu.Unlock()
	for _, o := range unused {
		if o.gone() && o.store.Account().MarkClosing() {
			p.evict(o)
		}
	}
	if _, disk := p.cache.Usage(); disk > 0 && p.maxDisk > 0 {
		p.trimDisk(used)
	}
}

// trimDisk calls [cache.Cache.Trim]. That can be slow, so it does so only if a file has been
// used since the last time, or something else has taken a sixteenth of the free space.
func (p *Pool) trimDisk(used bool) {
	measure := p.cache.Disk().Free
	free, before := measure(), p.free.Load()
	switch {
	case used || free < before-before/16:
		p.cache.Trim(p.maxDisk, sweepEvery)
		p.free.Store(measure())
	case free > before:
		p.free.Store(free)
	}
}

// bind gives a handle its entry for as long as o is open.
func (p *Pool) bind(o *opened, h *handle, e *index.Entry) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if o.element == nil || !h.entry.CompareAndSwap(nil, e) {
		return
	}
	if len(o.bound) == cap(o.bound) {
		// Each lookup makes a new handle, so most are garbage by now. Leaving as much room
		// as there are live ones keeps the cost of this constant for each handle.
		live := slices.DeleteFunc(o.bound, func(ref weak.Pointer[handle]) bool { return ref.Value() == nil })
		o.bound = append(make([]weak.Pointer[handle], 0, 2*len(live)+1), live...)
	}
	o.bound = append(o.bound, weak.Make(h))
}

// setResumed replaces o's resumed file, if that is old. Either may be nil.
func (p *Pool) setResumed(o *opened, old, h *handle) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if o.element == nil || o.resumed != old {
		return
	}
	if old != nil {
		p.resumed--
	}
	if h != nil {
		p.resumed++
	}
	o.resumed = h
	o.store.Account().SetResumed(h != nil)
}

func (p *Pool) evict(o *opened) {
	p.mu.Lock()
	p.remove(o)
	p.mu.Unlock()
	_ = o.store.Close() // Nothing was written that anyone will miss.
}

// remove needs mu to be held.
func (p *Pool) remove(o *opened) {
	if o.element == nil {
		return
	}
	delete(p.open, o.key)
	p.recent.Remove(o.element)
	if o.resumed != nil {
		p.resumed--
	}
	for _, ref := range o.bound {
		if h := ref.Value(); h != nil {
			h.entry.Store(nil)
		}
	}
	o.element, o.bound = nil, nil
}

// Close closes every open file.
func (p *Pool) Close() error {
	p.mu.Lock()
	p.closed = true
	if p.sweeper != nil {
		p.sweeper.Stop()
	}
	all := slices.Collect(maps.Values(p.open))
	p.mu.Unlock()
	for _, o := range all {
		p.evict(o)
	}
	return nil
}
