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

// maxCached bounds the entries that a version remembers.
const maxCached = 4096

// A version is the source as it was opened at one time.
//
// The kernel may remember a file for long after its version was replaced. So files refer
// to the version's tree only by their paths, and closing the version frees all its memory.
type version struct {
	number int
	store  *cache.Store
	inputs *local.Inputs

	mu     sync.Mutex
	opened *collection.Opened // nil once it is closed
	used   time.Time
	cached map[cacheKey]index.Entry
}

// A cacheKey is a path that lies in a container. origin is that container's
// [index.Origin] ID, since the containers of a folder change within one version.
type cacheKey struct{ origin, path string }

// isCurrent reports whether the source is known to be unchanged. v may be nil.
func (v *version) isCurrent() bool {
	if v == nil {
		return false
	}
	changed, err := v.inputs.Changed()
	return !changed && err == nil
}

// use returns the version's tree, and puts off its closing.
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

// find returns the entry of a path, which is "" for the top and otherwise has a slash
// before each name. It follows no symbolic link. The entry always has an Origin.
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

// withOrigin gives an entry that has no Origin of its own that of its directory.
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

// idOf returns an ID that differs between any two contents of the entry's path.
func (v *version) idOf(e index.Entry) string {
	id := strconv.Itoa(v.number) + ":" + e.Origin.ID
	if e.Provisional {
		id += ":" + strconv.Itoa(e.Slot)
	}
	return id
}

// A reference returns an entry of a version as it was first found, or an error.
type reference func(context.Context) (index.Entry, error)

// refer returns a reference to e, which has the given path.
func (v *version) refer(path string, e index.Entry) reference {
	if opened, err := v.use(); err == nil && isLive(opened.Top) {
		// A path in a folder may soon lead elsewhere. Its entries hold no container's
		// memory, since the folder closes idle ones by itself.
		return func(context.Context) (index.Entry, error) {
			_, err := v.use()
			return e, err
		}
	}
	// An entry that ceases to be provisional is still the same entry.
	origin, slot, provisional := e.Origin.ID, e.Slot, e.Provisional
	return func(ctx context.Context) (index.Entry, error) {
		again, err := v.find(ctx, path)
		if err == nil && (again.Origin.ID != origin || provisional && again.Slot != slot) {
			err = local.ErrChanged
		}
		return again, err
	}
}

func isLive(e index.Entry) bool {
	_, live := e.Dir.(index.Live)
	return live
}
