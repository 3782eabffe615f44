package fs

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/index"
)

const (
	firstWindow = 256 << 10
	maxWindow   = 32 << 20
	// idleTime between two misses ends a run of them.
	idleTime = 250 * time.Millisecond

	// maxPushFile leaves larger files to the kernel's own read-ahead.
	maxPushFile = 4 << 20
	pushChunk   = 256 << 10
	// entryCost is what passing an entry takes from the window.
	entryCost = 4 << 10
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

// work holds no lock while it pushes: a push waits for any page that a pending
// read has locked, so reads must stay free to finish.
func (r *readAhead) work() {
	defer r.worker.Done()
	buf := pushBuffers.Get().(*[pushChunk]byte)
	defer pushBuffers.Put(buf)
	for s := r.take(); s != nil; s = r.take() {
		s.buf = buf[:]
		s.run()
	}
}

var pushBuffers = sync.Pool{New: func() any { return new([pushChunk]byte) }}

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

// A sweep walks on from one miss, through the nodes that the kernel knows. It
// takes only bytes that are at hand, and stays within one container.
type sweep struct {
	owner *readAhead
	from  *node
	step  int
	left  int64 // of the window
	// marker is the value of left at which to pass one file over. Its miss then
	// renews the window before the reader has reached the end.
	marker int64
	buf    []byte
}

func (s *sweep) run() {
	for n := s.from; n.parent != nil && !n.parent.isLive(); n = n.parent {
		if !s.dir(n.parent, n.entry.Slot+s.step) {
			return
		}
	}
}

// dir sweeps a directory from a slot on, and reports whether to go further.
func (s *sweep) dir(dir *node, slot int) bool {
	for ; slot >= 0 && slot < int(dir.listed.Load()); slot += s.step {
		if s.left -= entryCost; s.left < 0 || s.owner.next.Load() != nil {
			return false
		}
		e, err := dir.entry.Dir.At(index.NoWait(), slot)
		if err != nil {
			return false
		}
		inode := dir.GetChild(e.Name)
		if inode == nil {
			continue
		}
		child, _ := inode.Operations().(*node)
		first := 0
		if s.step < 0 {
			first = int(child.listed.Load()) - 1
		}
		if e.File != nil {
			s.file(child)
		} else if e.Dir != nil && !s.dir(child, first) {
			return false
		}
	}
	return true
}

// file gives up on any error, which the reader will meet for itself.
func (s *sweep) file(n *node) {
	size, err := n.entry.Size(index.NoWait())
	if err != nil || size == 0 || size > maxPushFile {
		return
	}
	if s.left -= size; s.left < 0 || n.cached.Load() {
		return
	}
	if s.left < s.marker {
		s.marker = 0
		return
	}
	r, err := n.entry.File.Open(index.NoWait())
	if err != nil || n.cached.Swap(true) {
		return
	}
	for off := int64(0); off < size; off += pushChunk {
		data, err := readAt(r, s.buf, off)
		if err != nil || n.WriteCache(off, data) != 0 {
			return
		}
	}
}
