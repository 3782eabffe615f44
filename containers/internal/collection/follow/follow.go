// Package follow shows a source as it is now, however often it is rebuilt. A source is a local
// file, folder or repository. Package containers calls [Open] for mount --follow.
//
// A version is the source as it was opened at one time, and its inputs are the paths that were read
// to open it. A version is current until one of its inputs changes. The next request then opens a
// new version.
//
// Every directory of the tree is an [index.Live], as those of a folder are. It knows only its path,
// and for each request finds that path in the current version. A file, in contrast, belongs to the
// version in which it was found, so its reader never sees a mix of two versions.
//
// Each request checks the inputs itself. Events from inotify would be cheaper, but they arrive
// after the writer has finished, so a request could get in before them and see the old version.
//
// This file opens and closes versions, version.go finds entries in one version, and dir.go has the
// directories and files of the tree.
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

// A version that has been replaced stays open for the programs that are still reading it, until it
// has gone unused for oldVersionTime. At most maxOldVersions such versions stay open.
const (
	oldVersionTime = 10 * time.Second
	maxOldVersions = 3
)

// An OpenFunc opens the source as it is now. It must add each path that it reads to inputs, and
// every resource that it acquires must belong to store.
type OpenFunc func(ctx context.Context, store *cache.Store, inputs *local.Inputs) (*collection.Opened, error)

// A source manages the open versions of the source that is followed.
type source struct {
	open   OpenFunc
	cache  *cache.Cache
	latest atomic.Pointer[version] // nil while the source is being reopened, or fails to open

	opening sync.Mutex // locked while a version is opened; guards count
	count   int        // the number of the last version

	mu      sync.Mutex
	old     []*version  // replaced versions that are still open
	sweeper *time.Timer // calls closeUnused; nil unless such a call is pending
	closed  bool
}

// Open opens the first version of a source, and returns a tree that follows the source until store
// is closed. The result's Format, Size, Bytes and Files remain those of the first version.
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

// describe returns the summary of the current version.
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

// current returns the current version, and opens a new one if the source has changed. Cancelling
// ctx ends the wait, but not the opening.
func (s *source) current(ctx context.Context) (*version, error) {
	if v := s.latest.Load(); v.isCurrent() {
		return v, nil
	}
	return lazy.New(func(ctx context.Context) (*version, error) {
		v, err := s.reopen(ctx)
		return v, wire.Transient(err) // A missing source must not look like a missing entry.
	}).Get(ctx)
}

// reopen opens a new version and returns it. If another caller has just opened one that is still
// current, reopen returns that version instead.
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

// setLatest makes v, which may be nil, the latest version, and moves the previous one to s.old. It
// fails if s has been closed.
func (s *source) setLatest(v *version) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return fs.ErrClosed
	}
	if before := s.latest.Swap(v); before != nil {
		_, _ = before.use() // Delay its closing, since a request may be about to use it.
		s.old = append(s.old, before)
		s.closeUnused()
	}
	return nil
}

// closeUnused closes the old versions that have gone unused for oldVersionTime, and the least
// recently used ones beyond maxOldVersions. If any remain, it schedules another call. The caller
// must hold s.mu.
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

// close closes all versions, and prevents new ones from being opened.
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
