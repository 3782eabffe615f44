// Package prefetch has containers ready before a program needs them.
//
// While a program goes through the containers of a directory in order, the next ones
// are opened, and if it reads files their content is decompressed. That never downloads
// content. In a mount of one container, a walk has its content decompressed.
//
// Failures are ignored, and are reported when the program meets them.
package prefetch

import (
	"context"
	"maps"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/binfs/binfs/index"
)

const (
	// localWindow and remoteWindow are how many containers are opened ahead. Each
	// is under half of what a folder or a repository keeps open, since the ones that
	// the program has just left count as newer.
	localWindow, remoteWindow = 88, 40
	// remoteWorkers leaves connections free for what programs are waiting for.
	remoteWorkers   = 12
	maxLocalWorkers = 4
	// closeBehind is the lead, in containers, within which a program may be waiting.
	closeBehind = 6
	// keptBehind is how many containers may still be in use by slower threads of the program.
	keptBehind = 4
	// maxAhead bounds the content that is decompressed ahead in a row of containers.
	// It is large so that decompression can go on while the program works through
	// many small files.
	maxAhead = 400 << 20

	// walkSigns is how many directories of a single container must be listed before
	// it looks like a walk of the whole tree, which reading tends to follow.
	walkSigns = 16
	// maxForWalk bounds the work that such a walk alone can set off.
	maxForWalk = 512 << 20
)

// A Row is a directory of containers. Its values are comparable.
type Row interface {
	// Listing returns the directory as the program has seen it, or nil.
	Listing() index.Dir
}

// A Place is where a container lies.
type Place struct {
	Row    Row
	Slot   int
	Remote bool
}

// A Prefetcher serves one mount.
type Prefetcher struct {
	ctx       context.Context
	start     func(work func())
	cacheSize int64

	// read is set when a file is read from the container in use.
	read atomic.Bool
	// listed counts directories, until walked is set.
	listed atomic.Int32
	walked atomic.Bool

	mu      sync.Mutex
	run     *run
	workers int
}

// New returns a prefetcher that works until ctx ends, on goroutines that start starts.
// cacheSize is how much decompressed content the source keeps.
func New(ctx context.Context, start func(work func()), cacheSize int64) *Prefetcher {
	return &Prefetcher{ctx: ctx, start: start, cacheSize: cacheSize}
}

// A run is a program's way through the containers of one directory.
type run struct {
	at      Place // the container in use
	step    int   // 1, or -1 for a program that goes backwards, as ripgrep does
	window  int
	next    int             // the first slot that no worker has taken
	reached int             // the slot in which the program itself has last read
	reading bool            // the program has read from one of the last containers
	unread  int             // how many it has left since without reading
	ready   map[int]content // what has been decompressed, by slot
}

type content struct {
	container index.Prefetcher
	disk      int64
}

// distance returns how far a slot lies ahead of the program.
func (r *run) distance(slot int) int { return (slot - r.at.Slot) * r.step }

// Read is told when a program begins to read a file.
func (p *Prefetcher) Read() { p.read.Store(true) }

// Reached is told where the program itself, and not the helper ahead of it, is reading.
// The kernel has the files of the containers that it has left. Discarding those lets the
// next ones reuse their pages, and spares the disk from ever being written.
func (p *Prefetcher) Reached(at Place) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := p.run
	if r == nil || at.Row != r.at.Row || at.Slot == r.reached {
		return
	}
	r.reached = at.Slot
	for slot, c := range r.ready {
		if (at.Slot-slot)*r.step > keptBehind {
			delete(r.ready, slot)
			p.start(c.container.Discard)
		}
	}
}

// Enter is told before the top of a container is listed or searched.
func (p *Prefetcher) Enter(at Place) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := p.run
	if r != nil && r.isJustBehind(at) {
		return
	}
	read := p.read.Swap(false)
	if r == nil || !r.advance(at, read) {
		p.run = &run{at: at, step: 1, ready: map[int]content{}}
		return
	}
	for ; p.workers < r.workers(); p.workers++ {
		p.start(p.work)
	}
}

// isJustBehind reports whether a container may be in use by the program, by a slower
// thread of it, or by the read-ahead helper.
func (r *run) isJustBehind(at Place) bool {
	distance := r.distance(at.Slot)
	return at.Row == r.at.Row && distance <= 0 && -distance < max(r.window, 1)
}

// advance reports whether entering a container continues the run.
func (r *run) advance(at Place, read bool) bool {
	// Plain files may lie between two containers, and a package may have no file to read.
	const maxGap, maxUnread = 4, 4
	if r.window == 0 && at.Slot < r.at.Slot {
		r.step = -1
	}
	if distance := r.distance(at.Slot); at.Row != r.at.Row || distance <= 0 || distance > maxGap+r.window {
		return false
	}
	if r.window == 0 || r.distance(r.next) <= r.distance(at.Slot) {
		r.next = at.Slot + r.step
	}
	most := localWindow
	if at.Remote {
		most = remoteWindow
	}
	// Two neighbours in a row may be chance, so the window opens slowly.
	r.at, r.window = at, min(2*r.window+1, most)
	r.unread++
	if read {
		r.unread = 0
	}
	r.reading = read || r.reading && r.unread < maxUnread
	maps.DeleteFunc(r.ready, func(slot int, _ content) bool { return r.distance(slot) < -most })
	return true
}

// workers returns how many containers to prepare at once. A core is left to the
// program and its requests, unless it has caught up and so is waiting.
func (r *run) workers() int {
	most := min(runtime.NumCPU(), maxLocalWorkers)
	switch {
	case r.at.Remote:
		most = remoteWorkers
	case r.distance(r.next) > closeBehind:
		most = max(most-1, 1)
	}
	return min(most, r.window-1)
}

// room is how much content may lie ready. The rest of the cache is left for those
// containers that are under way, and for the one in use.
func (p *Prefetcher) room() int64 { return min(p.cacheSize/3, maxAhead) }

func (p *Prefetcher) work() {
	for {
		r, at, maxDisk := p.next()
		if r == nil {
			return
		}
		listing := at.Row.Listing()
		if listing == nil {
			continue
		}
		e, _ := listing.At(p.ctx, at.Slot) // The program will meet the error.
		if container, ok := e.Dir.(index.Prefetcher); ok {
			if disk := container.Prefetch(p.ctx, maxDisk); disk > 0 {
				p.mu.Lock()
				r.ready[at.Slot] = content{container, disk}
				p.mu.Unlock()
			}
		}
	}
}

// next returns the next container to prepare, or no run if the worker is to end.
func (p *Prefetcher) next() (r *run, at Place, maxDisk int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r = p.run
	var ready int64
	for slot, c := range r.ready {
		if r.distance(slot) >= 0 {
			ready += c.disk
		}
	}
	if p.ctx.Err() != nil || p.workers > r.workers() || r.next < 0 || r.distance(r.next) >= r.window || ready > p.room() {
		p.workers--
		return nil, Place{}, 0
	}
	at = r.at
	at.Slot, r.next = r.next, r.next+r.step
	if r.reading && !at.Remote {
		maxDisk = p.room()
	}
	return r, at, maxDisk
}

// Listed is told of each entry of a listing, in a mount of one local container whose
// content has the given size.
func (p *Prefetcher) Listed(e index.Entry, content int64) {
	if p.walked.Load() || content > min(maxForWalk, p.cacheSize) {
		return
	}
	if e.Slot == 0 {
		p.listed.Add(1)
	}
	if p.listed.Load() < walkSigns || e.File == nil {
		return
	}
	if _, inPackage := e.File.(index.Downloader); inPackage {
		return // The mount has many containers.
	}
	if size, _ := e.Size(index.NoWait()); size > 0 && !p.walked.Swap(true) {
		p.start(func() { _, _ = e.File.Open(p.ctx) })
	}
}
