//go:build linux

package fs

import (
	"sync"
	"syscall"

	"github.com/binfs/binfs/index"
)

const (
	// The offset of an entry in a numbered listing is the snapshot's number, followed by
	// positionBits bits for the entry's position. Together they fit into 31 bits, for the sake of
	// old programs.
	positionBits = 24
	maxNumber    = 1<<(31-positionBits) - 1
	// maxUnfinished is how many unfinished listings of a directory are kept. A program may stop
	// reading at any point without the server learning of it, so the oldest are dropped.
	maxUnfinished = 32
)

// listings keeps the snapshots of one live directory that programs are reading. A snapshot is the
// directory's names at the moment when a listing began.
//
// A listing takes several requests, and all must read the same snapshot. Otherwise names would be
// repeated or left out when the directory changes. If the mount refuses OPENDIR, no handle lasts
// from one request to the next. So each snapshot gets a number, and the offsets that the kernel
// sends back include that number.
type listings struct {
	mu         sync.Mutex
	latest     index.Dir
	number     int               // the number that was given out last
	unfinished map[int]index.Dir // the snapshots that are being read, by number
	ends       map[int]int       // for each finished listing, the position at which it ended
}

// newest returns the latest snapshot, or nil.
func (l *listings) newest() index.Dir {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.latest
}

// add records a new snapshot as the latest. If numbered is set, it keeps the snapshot under a new
// number and returns that. Otherwise it returns 0.
func (l *listings) add(snapshot index.Dir, numbered bool) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.latest = snapshot
	if !numbered {
		return 0
	}
	if l.unfinished == nil {
		l.unfinished, l.ends = map[int]index.Dir{}, map[int]int{}
	}
	// The numbers wrap around, so the first one in use after the latest is the oldest.
	next := func(number int) int { return number%maxNumber + 1 }
	l.number = next(l.number)
	for l.unfinished[l.number] != nil {
		l.number = next(l.number)
	}
	for oldest := l.number; len(l.unfinished) == maxUnfinished; oldest = next(oldest) {
		delete(l.unfinished, oldest)
	}
	l.unfinished[l.number] = snapshot
	delete(l.ends, l.number)
	return l.number
}

// resume returns the snapshot in which a numbered listing goes on from a position, or nil if the
// listing has ended there. A program that seeks back in a finished listing gets the latest
// snapshot. The error is ESTALE if the snapshot has been dropped.
func (l *listings) resume(number, position int) (index.Dir, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch end, ended := l.ends[number]; {
	case ended && position >= end:
		return nil, nil
	case ended:
		return l.latest, nil
	case l.unfinished[number] == nil:
		return nil, syscall.ESTALE
	}
	return l.unfinished[number], nil
}

// finish drops the snapshot of a listing that a program has read to its end.
func (l *listings) finish(number, end int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unfinished[number] != nil {
		delete(l.unfinished, number)
		l.ends[number] = end
	}
}
