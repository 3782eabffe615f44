// Package follow shows a source as it is now, however often it is rebuilt.
//
// A version is the source as it was opened at one time. Every directory of the tree is
// an [index.Live] one, as a folder's are. It knows only its path, and for each request
// finds that path in the current version, which is opened anew if the source has changed.
// A file belongs to the version in which it was found, so it never mixes two.
//
// Each request checks the source itself. Notices from inotify would be cheaper, but they
// arrive after the writer has finished, and a request could get in before them.
package follow

import (
	"context"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/local"
)

// A version that has been replaced stays open for the programs that are still reading
// it, until it has gone unused for oldVersionTime. At most maxOldVersions stay.
const (
	oldVersionTime = 10 * time.Second
	maxOldVersions = 3
)

// An OpenFunc opens the source as it is now. It adds to inputs each path that it reads,
// and all that it holds must belong to store.
type OpenFunc func(ctx context.Context, store *cache.Store, inputs *local.Inputs) (*collection.Opened, error)

// A source is the versions of what is followed.
type source struct {
	open   OpenFunc
	cache  *cache.Cache
	latest atomic.Pointer[version] // nil while the source does not open

	opening sync.Mutex // held while a version is opened; guards count
	count   int

	mu      sync.Mutex
	old     []*version
	sweeper *time.Timer // nil unless a sweep is due
	closed  bool
}

// Open opens the first version of a source, and returns the tree that follows it until
// store is closed. The format, the size and the totals are those of that first version.
func Open(ctx context.Context, store *cache.Store, open OpenFunc) (*collection.Opened, error) {
	s := &source{open: open, cache: store.Cache()}
	store.Defer(s.close)
	first, err := s.reopen(ctx)
	if err != nil {
		return nil, err
	}
	opened, err := first.use()
	if err != nil {
		return nil, err
	}
	top := &dir{source: s, id: opened.Top.Origin.ID}
	return &collection.Opened{
		Tree: &format.Tree{Describe: s.describe, Bytes: opened.Bytes, Files: opened.Files},
		Top:  top.entryFor(opened.Top), Format: opened.Format, Size: opened.Size,
	}, nil
}

func (s *source) describe(ctx context.Context) (format.Summary, error) {
	v, err := s.current(ctx)
	if err != nil {
		return format.Summary{}, err
	}
	opened, err := v.use()
	if err != nil {
		return format.Summary{}, err
	}
	return opened.Describe(ctx)
}

// current returns the version that the source has now.
func (s *source) current(ctx context.Context) (*version, error) {
	if v := s.latest.Load(); v.isCurrent() {
		return v, nil
	}
	return lazy.New(func(ctx context.Context) (*version, error) {
		v, err := s.reopen(ctx)
		return v, wire.Transient(err) // A missing source must not pass for a missing entry.
	}).Get(ctx)
}

// reopen opens a new version, unless another caller has just done so.
func (s *source) reopen(ctx context.Context) (*version, error) {
	s.opening.Lock()
	defer s.opening.Unlock()
	if v := s.latest.Load(); v.isCurrent() {
		return v, nil
	}
	if err := s.setLatest(nil); err != nil {
		return nil, err
	}
	s.count++
	v := &version{number: s.count, store: s.cache.NewStore(), inputs: &local.Inputs{Exact: true}}
	opened, err := s.open(ctx, v.store, v.inputs)
	if err == nil {
		v.opened = opened
		err = s.setLatest(v)
	}
	if err != nil {
		v.close()
		return nil, err
	}
	return v, nil
}

// setLatest makes v, which may be nil, the latest version, and the one before it an old one.
func (s *source) setLatest(v *version) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return fs.ErrClosed
	}
	if before := s.latest.Swap(v); before != nil {
		_, _ = before.use() // A request may be about to use it.
		s.old = append(s.old, before)
		s.closeUnused()
	}
	return nil
}

// closeUnused closes the old versions that are idle, or too many. mu must be held.
func (s *source) closeUnused() {
	slices.SortFunc(s.old, func(a, b *version) int { return a.lastUse().Compare(b.lastUse()) })
	for len(s.old) > maxOldVersions || len(s.old) > 0 && time.Since(s.old[0].lastUse()) > oldVersionTime {
		s.old[0].close()
		s.old = slices.Delete(s.old, 0, 1)
	}
	if len(s.old) > 0 && s.sweeper == nil {
		s.sweeper = time.AfterFunc(oldVersionTime/2, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.sweeper = nil
			s.closeUnused()
		})
	}
}

func (s *source) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, v := range s.old {
		v.close()
	}
	if v := s.latest.Swap(nil); v != nil {
		v.close()
	}
	if s.sweeper != nil {
		s.sweeper.Stop()
	}
	s.old, s.closed = nil, true
}
