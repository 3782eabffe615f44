package folder

import (
	"sync"
	"time"

	"github.com/binfs/binfs/containers/internal/host"
)

const (
	// keepEvery is how many levels lie between two directories that are kept open.
	keepEvery = 8
	maxRecent = 128
	// keepTime is short, since a directory that is open hides that its path has changed.
	keepTime = 250 * time.Millisecond
)

// recentDirs keeps some of the directories that were opened last open a little longer.
// A directory is reached a name at a time from the nearest open one. Without these, the
// time to walk a folder would grow with the square of its depth.
type recentDirs struct {
	mu     sync.Mutex
	dirs   []*directory // oldest first
	timer  *time.Timer  // nil unless there are any
	closed bool
}

// keep is given a directory that has just been opened, and is still open.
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

// Close closes the directories that the folder has kept open by itself.
func (f *Folder) Close() error {
	f.recent.mu.Lock()
	f.recent.closed = true
	f.recent.mu.Unlock()
	f.recent.releaseAll()
	return nil
}
