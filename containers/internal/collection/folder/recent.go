package folder

import (
	"sync"
	"time"

	"github.com/binfs/binfs/containers/internal/host"
)

const (
	// keepEvery says which directories are kept open: those whose depth is a multiple of it.
	keepEvery = 8
	// maxRecent is the most directories that are kept open. A low limit on descriptors reduces it.
	maxRecent = 128
	// keepTime is the longest that a directory is kept open. It is short, because binfs does not
	// notice that a directory has been moved or replaced while that directory is open.
	keepTime = 250 * time.Millisecond
)

// recentDirs keeps some recently opened directories open for a little longer. A directory is opened
// one name at a time from its nearest open ancestor. So without recentDirs, the time to walk a
// folder would grow with the square of its depth.
type recentDirs struct {
	mu     sync.Mutex
	dirs   []*directory // oldest first
	timer  *time.Timer  // calls releaseAll; nil while no directory is kept
	closed bool
}

// keep keeps d open for up to keepTime, if its depth is a positive multiple of keepEvery. The
// caller must have d open.
func (r *recentDirs) keep(d *directory) {
	if d.depth == 0 || d.depth%keepEvery != 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	d.share(nil)
	r.dirs = append(r.dirs, d)
	if len(r.dirs) > min(maxRecent, host.MaxDescriptors()/16) {
		r.dirs[0].release()
		r.dirs = r.dirs[1:]
	}
	if r.timer == nil {
		r.timer = time.AfterFunc(keepTime, r.releaseAll)
	}
}

// releaseAll releases all the directories that are kept.
func (r *recentDirs) releaseAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, d := range r.dirs {
		d.release()
	}
	if r.timer != nil {
		r.timer.Stop()
	}
	r.dirs, r.timer = nil, nil
}

// Close releases the directories that the folder has kept open to speed up walks. It closes neither
// f.Root nor the pools.
func (f *Folder) Close() error {
	f.recent.mu.Lock()
	f.recent.closed = true
	f.recent.mu.Unlock()
	f.recent.releaseAll()
	return nil
}
