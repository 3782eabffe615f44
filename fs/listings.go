//go:build linux

package fs

import (
	"sync"
	"syscall"

	"github.com/binfs/binfs/index"
)

const (
	// An offset in a numbered listing is its number, followed by this many bits of
	// position. Together they fit 31 bits, for the sake of old programs.
	positionBits = 24
	maxNumber    = 1<<(31-positionBits) - 1
	// maxUnfinished bounds the memory of listings that programs have abandoned.
	maxUnfinished = 32
)

// listings are the snapshots of one directory of a folder that programs are reading.
//
// A listing must go on in the snapshot that it began in, or names would be repeated or
// left out when the directory changes. Without OPENDIR no handle lasts from one request
// to the next, so the offset says which snapshot that is.
type listings struct {
	mu         sync.Mutex
	latest     index.Dir
	number     int               // of the latest that has one
	unfinished map[int]index.Dir // by number
	ends       map[int]int       // the position at which each of the others ended
}

// newest returns the latest snapshot, or nil.
func (l *listings) newest() index.Dir {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.latest
}

// add returns the number of a new snapshot, which is 0 if it needs none.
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
	// Numbers are given out in a circle, so the oldest listing comes next after the latest.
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

// resume returns the snapshot in which to go on from a position, or nil at the end. A
// program that seeks back in a listing that it has finished gets the latest.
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

// finish is told when a program has asked for what follows the last entry.
func (l *listings) finish(number, end int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unfinished[number] != nil {
		delete(l.unfinished, number)
		l.ends[number] = end
	}
}
