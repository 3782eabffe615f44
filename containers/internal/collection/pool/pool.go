// Package pool keeps a bounded number of a collection's files open. It hands out
// entries that hold nothing of the file behind them, so that an idle one can be
// closed with all its indexes and cached bytes, and reopened when next used.
package pool

import (
	"container/list"
	"context"
	"sync"
	"weak"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/index"
)

const (
	// maxContainers take at most two descriptors each.
	maxContainers = 96
	maxPlain      = 16
	maxMemory     = 48 << 20
	// minOpen files stay open whatever they hold. Otherwise comparing two large
	// packages would decompress each again for every file.
	minOpen = 4
)

// An OpenFunc opens a file. All that it holds must belong to store.
type OpenFunc func(ctx context.Context, store *cache.Store) (index.Entry, error)

// A Pool is the open files of one collection.
type Pool struct {
	cache   *cache.Cache
	maxOpen int
	maxDisk int64

	mu     sync.Mutex
	open   map[string]*session
	recent list.List // of *session, most recently used first
}

// New returns a pool of containers, which closes idle ones when c has more than
// maxDisk bytes on disk.
func New(c *cache.Cache, maxDisk int64) *Pool {
	return &Pool{cache: c, maxOpen: maxContainers, maxDisk: maxDisk, open: map[string]*session{}}
}

// NewPlain returns a pool of files that need no cache. They are kept apart from
// containers so that they never push one out, which is costly to open again.
func NewPlain() *Pool {
	return &Pool{cache: new(cache.Cache), maxOpen: maxPlain, open: map[string]*session{}}
}

// A Source is a file that a pool can open.
type Source struct {
	// Key is equal for sources that may share one opening.
	Key  string
	Open OpenFunc
	// Hold, if not nil, implements [index.Holder] for all the source's entries.
	Hold func() (release func(), err error)
	// Digest, if not empty, is the [index.Digester] answer for the whole source.
	Digest string
}

type source struct {
	Source
	pool *Pool
}

// A session is one opening of a source.
type session struct {
	key   string
	store *cache.Store
	top   *lazy.Value[index.Entry]

	// Guarded by the pool's mu.
	place *list.Element
	users int
	bound []weak.Pointer[handle] // those that hold one of its entries
}

// acquire returns the source's session, which stays open until release.
func (p *Pool) acquire(ctx context.Context, src *source) (*session, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.open[src.Key]
	if s == nil {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		store := p.cache.NewStore()
		s = &session{key: src.Key, store: store}
		s.top = lazy.New(func(ctx context.Context) (index.Entry, error) { return src.Open(ctx, store) })
		s.place = p.recent.PushFront(s)
		p.open[src.Key] = s
	}
	p.recent.MoveToFront(s.place)
	s.users++
	return s, nil
}

func (p *Pool) release(s *session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s.users--
	place := p.recent.Back()
	for n := p.recent.Len(); n > minOpen && p.overBudget(); n-- {
		oldest, _ := place.Value.(*session)
		if place = place.Prev(); oldest.users == 0 {
			p.close(oldest)
		}
	}
}

func (p *Pool) overBudget() bool {
	memory, disk := p.cache.Usage()
	return len(p.open) > p.maxOpen || memory > maxMemory || disk > p.maxDisk
}

func (p *Pool) close(s *session) {
	delete(p.open, s.key)
	p.recent.Remove(s.place)
	for _, ref := range s.bound {
		if h := ref.Value(); h != nil {
			h.entry.Store(nil)
		}
	}
	_ = s.store.Close() // Nothing was written that anyone will miss.
}

// Close closes every open file.
func (p *Pool) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.open {
		p.close(s)
	}
	return nil
}
