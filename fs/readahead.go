package fs

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	firstWindow = 256 << 10
	maxWindow   = 32 << 20
	// idleTime between two misses ends a run of them.
	idleTime = 250 * time.Millisecond
)

// readAhead does across files what the kernel does within one. When files are
// read one after another, it pushes those that come next in the walk into the
// page cache, where the reader finds them without a round trip.
//
// A pushed file causes no request, so the only news of the reader is a miss.
// Each miss doubles the window and starts it again from there. A single miss
// pushes nothing, which keeps one cat cheap.
type readAhead struct {
	mu       sync.Mutex
	window   int64
	last     *node
	lastTime time.Time
	running  bool
	stopped  bool
	worker   sync.WaitGroup

	next atomic.Pointer[sweep] // set: the sweep in progress is out of date
}

// missed is told of the first read of each file.
func (r *readAhead) missed(n *node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	previous, now := r.last, time.Now()
	idle := now.Sub(r.lastTime) > idleTime
	r.last, r.lastTime = n, now
	if idle || r.stopped {
		r.window = 0
		return
	}
	r.window = min(max(2*r.window, firstWindow), maxWindow)
	s := &sweep{owner: r, from: n, step: 1, left: r.window, marker: r.window / 2}
	if previous.parent == n.parent && previous.entry.Slot > n.entry.Slot {
		s.step = -1 // ripgrep takes each directory backwards.
	}
	r.next.Store(s)
	if !r.running {
		r.running = true
		r.worker.Add(1)
		n.fs.background(r.work)
	}
}

// listed is told when the kernel has a directory's whole listing. A reader that
// lists as it goes, like grep -r, is about to read those files, and would be
// there before the worker had woken. So they are pushed before it is answered.
func (r *readAhead) listed(dir *node) {
	r.mu.Lock()
	reading := r.window > 0 && !r.stopped && time.Since(r.lastTime) <= idleTime && !dir.isLive()
	if reading {
		r.worker.Add(1)
	}
	r.mu.Unlock()
	if reading {
		defer r.worker.Done()
		s := &sweep{owner: r, step: 1, left: firstWindow}
		s.dir(dir, 0)
	}
}

func (r *readAhead) work() {
	defer r.worker.Done()
	for s := r.take(); s != nil; s = r.take() {
		s.run()
	}
}

func (r *readAhead) take() *sweep {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.next.Swap(nil)
	if s == nil || r.stopped {
		r.running = false
		return nil
	}
	return s
}

// stop returns once no push is in progress, and allows no more.
func (r *readAhead) stop() {
	r.mu.Lock()
	r.stopped = true
	r.next.Store(&sweep{})
	r.mu.Unlock()
	r.worker.Wait()
}
