// Package pool keeps a bounded number of a collection's files open. A collection is a folder or a
// repository, and may have far more files than memory and descriptors allow to be open. Each of
// those files is a [Member] of the pool. A member is either a container, such as a package, which
// is shown as a directory, or a plain file.
//
// The entries that the pool returns do not point into an open member. They are handles, which
// remember the way to the real entry. A handle opens its member when it is used, and finds the real
// entry again. So the pool can close a member that nobody is using, with all its indexes and cached
// bytes, and the entries go on working.
//
// The pool closes the least recently used members when it is over its own limits, which include the
// user's --cache-size. A regular sweep also closes deleted members, and idle ones if the disk is
// getting full. And in a shortage, when the disk or the descriptors run out, package budget closes
// idle members of any pool. Each use of a member takes a reference to its account in package
// budget, so that nothing closes it meanwhile.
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
	// A pool has at most so many members open. The containers also stay under maxMemory bytes of
	// memory together.
	maxContainers = 192
	maxPlain      = 16
	maxMemory     = 48 << 20
	// minOpen members stay open even if they are over the limits. Otherwise comparing two large
	// packages would decompress each of them again for every file.
	minOpen = 4

	// goneGrace is how long a deleted member stays open after its last use. It cannot be reopened,
	// so closing it at once would break a program that is still reading it.
	goneGrace = 5 * time.Second
	// sweepEvery is the time between two sweeps. It is also how long a member must go unused before
	// it is closed to leave disk space for other programs.
	sweepEvery = time.Second
)

// An OpenFunc opens a member and returns its top entry. Every resource that it acquires must belong
// to store. The pool closes store when it closes the member, or if the function fails.
type OpenFunc func(ctx context.Context, store *cache.Store) (index.Entry, error)

// A Member describes one file of a collection, and how to open it.
type Member struct {
	// Key identifies the member in the pool. Members with equal keys are opened only once.
	Key  string
	Open OpenFunc
	// Descriptors is how many file descriptors the member keeps while it is open.
	Descriptors int
	// Hold implements [index.Holder] for all the member's entries, and keeps a local file readable
	// after it has been deleted. If Hold is nil, as for a package on a server, holding an entry
	// pins the member instead. The pool's own limits then do not close it. A shortage still does,
	// and ends the pin.
	Hold func() (release func(), err error)
	// Gone, if not nil, reports whether the file has been deleted or replaced. The pool asks it
	// about members that are open but unused.
	Gone func() bool
	// Check, if not nil, is called before each use. It returns an error once the member's entries
	// must no longer be used.
	Check func() error
	// Digest is the hash of the whole file in the form of [index.Digester], or "" if none is known.
	Digest string
	// Download, if not nil, returns how many bytes reading the content would still download.
	Download func() int64
}

// A Pool is the open members of one collection. It is safe for concurrent use.
//
// A member is in p.open and p.recent from its first use until it is evicted. Only during that time
// may handles cache its real entries. The lock is never held while a member is opened or closed.
type Pool struct {
	cache   *cache.Cache
	maxOpen int
	maxDisk int64 // 0 if the members cache nothing
	// overLimit reports whether the open members take too much memory or disk space.
	overLimit func() bool
	windows   windows
	free      atomic.Int64 // the most free space that trimDisk has seen since it last trimmed

	mu      sync.Mutex
	open    map[string]*opened
	recent  list.List   // of *opened, most recently used first
	resumed int         // how many of the open members have a resumed file
	sweeper *time.Timer // nil unless a sweep is scheduled
	trimmed time.Time   // members used after this time were too recent for the last sweep to close
	closed  bool
}

// New returns a pool for containers. It closes idle ones while c has more than maxDisk bytes on
// disk.
func New(c *cache.Cache, maxDisk int64) *Pool {
	return &Pool{cache: c, maxOpen: maxContainers, maxDisk: maxDisk, open: map[string]*opened{}, overLimit: func() bool {
		memory, disk := c.Usage()
		return memory > maxMemory || disk > maxDisk
	}}
}

// NewPlain returns a pool for a folder's plain files, which cache nothing. They have a pool of
// their own so that they never push out a container, which costs much more to open again.
func NewPlain(c *cache.Cache) *Pool {
	return &Pool{cache: c, maxOpen: maxPlain, open: map[string]*opened{}, overLimit: func() bool { return false }}
}

// An opened is a member while it is in the pool. A member that is reopened gets a new one.
type opened struct {
	key        string
	gone       func() bool // the member's Gone, which may be nil
	store      *cache.Store
	top        *lazy.Value[index.Entry] // opens the member when it is first asked for
	generation *generation

	// Guarded by the pool's mu.
	element *list.Element // nil once it has left the pool
	lastUse time.Time
	// resumed is a file whose reader began before the member was closed and reopened, and has not
	// reached the end yet. It is nil if there is none.
	resumed *handle
	bound   []weak.Pointer[handle] // the handles that have cached a real entry of the member
}

// A generation identifies one opening of a member. It is separate from [opened] so that a handle
// can remember it without keeping the closed member's memory alive.
type generation struct {
	// trimmed is set if the member was closed by discard or for the pool's own limits, which shows
	// that there was no shortage.
	trimmed atomic.Bool
}

// acquire takes a reference to a member, and adds the member to the pool if it is not there. The
// member is really opened only when its top is asked for. The caller must call release.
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
		p.remove(o) // Package budget has begun to evict it, so it is opened anew.
	}
	switch {
	case p.closed:
		return nil, fs.ErrClosed
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	o = &opened{key: member.Key, gone: member.Gone, generation: new(generation)}
	o.store = p.cache.NewEvictableStore(func() { p.evict(o) })
	o.store.Account().Acquire(kind) // This cannot fail: an account that is still empty is never evicted.
	o.top = lazy.New(func(ctx context.Context) (index.Entry, error) { return tryOpen(ctx, member, o.store.Child()) })
	o.element, p.open[member.Key] = p.recent.PushFront(o), o
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(sweepEvery, p.sweep)
	}
	return o, nil
}

// tryOpen requests a member's descriptors and opens it. If that fails, it closes store.
func tryOpen(ctx context.Context, member *Member, store *cache.Store) (e index.Entry, err error) {
	if err = store.Account().AcquireDescriptors(member.Descriptors); err == nil {
		e, err = member.Open(ctx, store)
	}
	if err == nil {
		return e, nil
	}
	_ = store.Close() // The first error is the one to report.
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) {
		err = wire.Transient(err) // A missing member must not look like a missing entry in it.
	}
	return index.Entry{}, err
}

// release gives up a reference that acquire has taken. Then it closes idle members until the pool
// is within its limits.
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

// isFull reports whether the pool is over one of its limits. The caller must hold p.mu.
func (p *Pool) isFull() bool { return len(p.open) > p.maxOpen || p.overLimit() }

// oldestIdle takes the least recently used idle member out of a pool that is over its limits. The
// caller must evict that member.
//
// It spares the most recently used members: minOpen of them, plus one for each resumed file. A
// resumed file shows that more files are being read at the same time than the pool has kept open.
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

// discard closes a member if it is open, idle and not pinned.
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

// sweep runs regularly while any member is open. It closes the deleted members that have not been
// used for goneGrace, and then calls trimDisk.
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

// trimDisk makes idle members leave disk space for other programs, by calling [cache.Cache.Trim].
// That can be slow. So it does so only if a member has been used since the last time, or if the
// free space has shrunk by a sixteenth.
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

// bind caches a real entry of o in its handle. The cache is cleared when o leaves the pool.
func (p *Pool) bind(o *opened, h *handle, e *index.Entry) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if o.element == nil || !h.entry.CompareAndSwap(nil, e) {
		return
	}
	if len(o.bound) == cap(o.bound) {
		// Each lookup makes a new handle, so most of the handles are garbage by now, and are
		// dropped. The new slice has as many free slots as live handles, which keeps the average
		// cost of bind constant.
		live := slices.DeleteFunc(o.bound, func(ref weak.Pointer[handle]) bool { return ref.Value() == nil })
		o.bound = append(make([]weak.Pointer[handle], 0, 2*len(live)+1), live...)
	}
	o.bound = append(o.bound, weak.Make(h))
}

// setResumed makes h the resumed file of o, provided that old is its resumed file now. A nil handle
// stands for none.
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

// evict takes o out of the pool and closes it.
func (p *Pool) evict(o *opened) {
	p.mu.Lock()
	p.remove(o)
	p.mu.Unlock()
	_ = o.store.Close() // The store has only scratch data.
}

// remove takes o out of the pool, if it is still there, and clears the entries that its handles
// have cached. The caller must hold p.mu.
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

// Close closes every open member. The pool's entries fail from then on.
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
