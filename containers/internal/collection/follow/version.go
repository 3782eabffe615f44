package follow

import (
	"context"
	"io/fs"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// maxCached is the most entries that a version caches.
const maxCached = 4096

// A version is the source as it was opened at one time.
//
// The kernel may remember a file long after its version was replaced. So a file keeps only a
// [reference], which does not point into a container's tree, and closing the version frees that
// tree's memory.
type version struct {
	number int // counts from 1, in the order of opening
	store  *cache.Store
	inputs *local.Inputs

	mu     sync.Mutex
	opened *collection.Opened       // nil once the version is closed
	used   time.Time                // when use was last called
	cached map[cacheKey]index.Entry // results of find that cannot change
}

// A cacheKey identifies a cached entry. origin is the [index.Origin] ID of the container that the
// path lies in. The path alone is not enough, because a folder's containers can be replaced while
// the folder remains the same version.
type cacheKey struct{ origin, path string }

// isCurrent reports whether the source is known to be unchanged since v was opened. It reports
// false if v is nil.
func (v *version) isCurrent() bool {
	if v == nil {
		return false
	}
	changed, err := v.inputs.Changed()
	return !changed && err == nil
}

// use returns the version's tree, and records the time, which delays the closing of an old version.
// It returns [local.ErrChanged] if the version has been closed.
func (v *version) use() (*collection.Opened, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.opened == nil {
		return nil, local.ErrChanged
	}
	v.used = time.Now()
	return v.opened, nil
}

func (v *version) lastUse() time.Time {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.used
}

func (v *version) close() {
	v.mu.Lock()
	v.opened, v.cached = nil, nil
	v.mu.Unlock()
	_ = v.store.Close() // Nothing was written that anyone will miss.
}

// find returns the entry at path, which is "" for the top and otherwise has the form "/a/b". It
// follows no symbolic link. The entry always has an Origin.
func (v *version) find(ctx context.Context, path string) (index.Entry, error) {
	if path == "" {
		opened, err := v.use()
		if err != nil {
			return index.Entry{}, err
		}
		return opened.Top, nil
	}
	slash := strings.LastIndexByte(path, '/')
	parent, err := v.find(ctx, path[:slash])
	switch {
	case err != nil:
		return index.Entry{}, err
	case parent.Dir == nil:
		return index.Entry{}, fs.ErrNotExist
	}

	key := cacheKey{parent.Origin.ID, path}
	v.mu.Lock()
	e, ok := v.cached[key]
	v.mu.Unlock()
	if !ok {
		if e, err = parent.Dir.Lookup(ctx, path[slash+1:]); err != nil {
			return index.Entry{}, err
		}
		if !isLive(parent) && !e.Provisional {
			v.remember(key, e)
		}
	}
	return withOrigin(e, parent), nil
}

// remember caches e, unless the version has been closed. A full cache is emptied first.
func (v *version) remember(key cacheKey, e index.Entry) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.opened == nil {
		return
	}
	if v.cached == nil || len(v.cached) == maxCached {
		v.cached = map[cacheKey]index.Entry{}
	}
	v.cached[key] = e
}

// withOrigin returns e with an Origin. If e has none of its own, it gets that of parent, marked as
// inherited.
func withOrigin(e, parent index.Entry) index.Entry {
	switch {
	case e.Origin != nil:
	case parent.Origin.Inherited:
		e.Origin = parent.Origin
	default:
		origin := *parent.Origin
		origin.Inherited = true
		e.Origin = &origin
	}
	return e
}

// idOf returns the Origin ID to show for e, an entry of v that is not a directory. The ID changes
// whenever the entry's path may have got different content, in this version or a later one.
func (v *version) idOf(e index.Entry) string {
	id := strconv.Itoa(v.number) + ":" + e.Origin.ID
	if e.Provisional {
		id += ":" + strconv.Itoa(e.Slot)
	}
	return id
}

// A reference is a function that returns one particular entry of a version. It fails, rather than
// return a different entry, if the version has been closed or the entry has been replaced.
type reference func(context.Context) (index.Entry, error)

// refer returns a reference to e, the entry that v has at path.
func (v *version) refer(path string, e index.Entry) reference {
	if opened, err := v.use(); err == nil && isLive(opened.Top) {
		// In a folder, the path may soon lead to another file, so keep e itself. That keeps no
		// container in memory, because the folder closes idle containers by itself.
		return func(context.Context) (index.Entry, error) {
			_, err := v.use()
			return e, err
		}
	}
	// Find the entry again on each use. Compare the slot if the entry was provisional, but not the
	// flag itself, since an entry that ceases to be provisional is still the same entry.
	origin, slot, provisional := e.Origin.ID, e.Slot, e.Provisional
	return func(ctx context.Context) (index.Entry, error) {
		again, err := v.find(ctx, path)
		if err == nil && (again.Origin.ID != origin || provisional && again.Slot != slot) {
			err = local.ErrChanged
		}
		return again, err
	}
}

// isLive reports whether e is a directory that may change, as those of a folder do.
func isLive(e index.Entry) bool {
	_, live := e.Dir.(index.Live)
	return live
}
