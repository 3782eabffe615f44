//go:build linux

package fs

import (
	"errors"
	"syscall"
	"testing"

	"github.com/binfs/binfs/index"
)

type snapshot struct {
	index.Dir
	version int
}

func TestAListingOutlastsAnyNumberOfFinishedOnes(t *testing.T) {
	var l listings
	slow := l.add(snapshot{version: -1}, true)
	var last int
	for version := range 3 * maxNumber {
		last = l.add(snapshot{version: version}, true)
		l.finish(last, 10)
	}
	for _, c := range []struct {
		number, position int
		want             index.Dir
	}{{slow, 5, snapshot{version: -1}}, {last, 10, nil}, {last, 5, l.newest()}} {
		if got, err := l.resume(c.number, c.position); got != c.want || err != nil {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
}

func TestTheOldestAbandonedListingFails(t *testing.T) {
	var l listings
	oldest, next := l.add(snapshot{}, true), l.add(snapshot{}, true)
	for range maxUnfinished - 1 {
		l.add(snapshot{}, true)
	}
	if _, err := l.resume(oldest, 1); !errors.Is(err, syscall.ESTALE) {
		t.Errorf("the oldest: %v", err)
	}
	if _, err := l.resume(next, 1); err != nil {
		t.Errorf("the next: %v", err)
	}
}
