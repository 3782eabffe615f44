// Package prefetch opens and decompresses containers before a program that is using a mount needs
// them. A container is a file, such as a package, that binfs shows as a directory. The FUSE server
// (package fs) reports what programs do to a [Prefetcher], which recognises two patterns.
//
// The first is a run: a program goes through the containers of one directory in order, as grep -r
// does in a folder or a repository of packages. The Prefetcher then opens the next containers. If
// the program reads files, and does not only list them, the Prefetcher also decompresses the
// content of those containers. It never downloads content. A container's index in the directory is
// its slot, and the number of slots ahead of the program that may be prepared is the window. See
// [Prefetcher.Enter].
//
// The second is a walk: a program lists many directories in the mount of a single container. The
// Prefetcher then decompresses that container's content. See [Prefetcher.Listed].
//
// Errors are ignored here. They are reported when the program itself runs into them.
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
	// localWindow and remoteWindow are the largest windows for containers on disk and on a server.
	// Each is less than half the number of containers that a folder or a repository keeps open. The
	// containers that the program has just left count as more recently used than the prefetched
	// ones, so with a larger window the prefetched ones would be closed first.
	localWindow, remoteWindow = 88, 40
	// remoteWorkers is how many remote containers are opened at once. It leaves some connections
	// free for the requests that programs are waiting for.
	remoteWorkers = 12
	// maxLocalWorkers is the most containers on disk that are prepared at once.
	maxLocalWorkers = 4
	// closeBehind is the lead, in slots, at or below which the program is assumed to have caught up
	// with the workers and to be waiting for them.
	closeBehind = 6
	// keptBehind is how many containers behind the program are not yet discarded, because slower
	// threads of the program may still be using them.
	keptBehind = 4
	// maxAhead bounds the bytes of content that are decompressed ahead of a run. It is large so
	// that decompression can go on while the program works through many small files.
	maxAhead = 400 << 20

	// walkSigns is how many directories of a single container must be listed before the Prefetcher
	// assumes a walk of the whole tree. Such a walk tends to be followed by reads.
	walkSigns = 16
	// maxForWalk is the largest content, in bytes, that is decompressed merely because of a walk.
	maxForWalk = 512 << 20
)

// A Row is a directory whose entries are containers. Rows are compared with ==, so an
// implementation must be comparable.
type Row interface {
	// Listing returns the directory's entries as the program has seen them, or nil if no listing is
	// available.
	Listing() index.Dir
}

// A Place is the position of a container in the mount.
type Place struct {
	Row    Row  // the directory that has the container
	Slot   int  // the container's index in the listing of Row
	Remote bool // whether the container is on a server
}

// A Prefetcher prepares the containers of one mount. It follows one run at a time. Its methods may
// be called concurrently.
type Prefetcher struct {
	ctx       context.Context
	start     func(work func())
	cacheSize int64

	// read records that a file has been read since the program entered its current container.
	read atomic.Bool
	// listed counts the directories that have been listed, until a walk is detected.
	listed atomic.Int32
	// walked is set once a walk has been detected and decompression has been started.
	walked atomic.Bool

	mu      sync.Mutex // guards the fields below, and those of every run
	run     *run       // the current run, or nil before the first call of Enter
	workers int        // how many goroutines are running work
}

// New returns a Prefetcher that works until ctx is done. It calls start to run a function on a new
// goroutine. cacheSize is how many bytes of decompressed content the mounted source can keep.
func New(ctx context.Context, start func(work func()), cacheSize int64) *Prefetcher {
	return &Prefetcher{ctx: ctx, start: start, cacheSize: cacheSize}
}

// A run is the state of a program's pass through the containers of one directory.
type run struct {
	at      Place           // the container that the program is in
	step    int             // 1, or -1 for a program that goes backwards, as ripgrep does
	window  int             // in slots; 0 until the program enters a second container
	next    int             // the first slot that no worker has taken
	reached int             // the slot last passed to Reached
	reading bool            // whether the program has read a file in one of the last few containers
	unread  int             // how many containers in a row the program has left without reading
	ready   map[int]content // the containers that have been decompressed, by slot
}

// A content is a container whose content has been decompressed ahead of the program.
type content struct {
	container index.Prefetcher
	disk      int64 // roughly how many bytes of disk space the content takes
}

// distance returns how many slots ahead of the program the given slot is. The result is negative
// for a slot behind the program.
func (r *run) distance(slot int) int { return (slot - r.at.Slot) * r.step }

// Read records that a program has begun to read a file.
func (p *Prefetcher) Read() { p.read.Store(true) }

// Reached records that the program is reading in the container at the given place, and discards the
// prefetched containers that are more than keptBehind slots behind it. It must not be called for
// reads by the read-ahead helper (see package ahead), which is ahead of the program.
//
// The kernel has already cached the files of the containers that the program has left. Discarding
// their decompressed content lets the next containers reuse its pages of memory, so that it never
// has to be written to disk.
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

// Enter records that the top directory of the container at the given place is about to be listed or
// searched. If that continues the current run, Enter starts workers to prepare the next containers.
// A container that the run has only just passed is ignored, and any other begins a new run.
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

// isJustBehind reports whether at is the run's current container, or is less than a window behind
// it. Entering such a container does not end the run, since the program, a slower thread of the
// program, or the read-ahead helper may still be using it.
func (r *run) isJustBehind(at Place) bool {
	distance := r.distance(at.Slot)
	return at.Row == r.at.Row && distance <= 0 && -distance < max(r.window, 1)
}

// advance moves the run to the container at the given place and enlarges the window. It returns
// false if entering that container does not continue the run. read says whether the program has
// read a file in the container that it is leaving.
func (r *run) advance(at Place, read bool) bool {
	// A run may skip maxGap slots beyond its window, because plain files may lie between two
	// containers. It counts as reading until maxUnread containers in a row go unread, because a
	// package may have no file to read.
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
	// A program may enter two neighbouring containers by chance, so the window starts small.
	r.at, r.window = at, min(2*r.window+1, most)
	r.unread++
	if read {
		r.unread = 0
	}
	r.reading = read || r.reading && r.unread < maxUnread
	maps.DeleteFunc(r.ready, func(slot int, _ content) bool { return r.distance(slot) < -most })
	return true
}

// workers returns how many containers to prepare at once. For containers on disk, one core is left
// to the program and its requests, unless the program has caught up and so is waiting for the
// workers.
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

// room returns how many bytes of decompressed content may be kept ahead of the program. The rest of
// the cache is left for the containers that are being decompressed, and for the container in use.
func (p *Prefetcher) room() int64 { return min(p.cacheSize/3, maxAhead) }

// work is the loop of one worker goroutine. It prepares containers until next has no more.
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
		e, _ := listing.At(p.ctx, at.Slot) // The program will get the same error.
		if container, ok := e.Dir.(index.Prefetcher); ok {
			if disk := container.Prefetch(p.ctx, maxDisk); disk > 0 {
				p.mu.Lock()
				r.ready[at.Slot] = content{container, disk}
				p.mu.Unlock()
			}
		}
	}
}

// next assigns a container to the calling worker. It returns the current run, the container's
// place, and the most disk space that decompressing the container may take, which is 0 if the
// container is only to be opened. If the worker is to end, next subtracts it from p.workers and
// returns a nil run.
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

// Listed records that e has been listed, in the mount of one local container whose content has the
// given size in bytes. Once walkSigns directories have been listed, Listed opens one non-empty file
// in the background, which makes the container decompress its content. It does nothing if the
// content is larger than maxForWalk or than the cache.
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
		return // This is a repository, which has many containers.
	}
	if size, _ := e.Size(index.NoWait()); size > 0 && !p.walked.Swap(true) {
		p.start(func() { _, _ = e.File.Open(p.ctx) })
	}
}
