package prefetch

import (
	"context"
	"io"
	"io/fs"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/binfs/binfs/index"
)

const containerSize = 100

// A container is a fake that records what is done with it. Its Prefetch waits for gate, unless gate
// is nil.
type container struct {
	index.Dir
	gate                            chan struct{}
	opened, decompressed, discarded atomic.Bool
}

func (c *container) Discard() { c.discarded.Store(true) }

func (c *container) Prefetch(ctx context.Context, maxDisk int64) int64 {
	if c.gate != nil {
		select {
		case <-c.gate:
		case <-ctx.Done():
			return 0
		}
	}
	c.opened.Store(true)
	if maxDisk < containerSize {
		return 0
	}
	c.decompressed.Store(true)
	return containerSize
}

// A row is a fake directory of containers, with a Prefetcher. Its read method acts as a program
// that reads one of them.
type row struct {
	*Prefetcher
	containers [200]container
	remote     bool
}

func inRow(t *testing.T, cacheSize int64, test func(t *testing.T, r *row)) {
	synctest.Test(t, func(t *testing.T) {
		test(t, &row{Prefetcher: New(t.Context(), func(work func()) { go work() }, cacheSize)})
	})
}

func (r *row) Listing() index.Dir { return r }

func (r *row) At(_ context.Context, slot int) (index.Entry, error) {
	if slot >= len(r.containers) {
		return index.Entry{}, io.EOF
	}
	return index.Entry{Dir: &r.containers[slot]}, nil
}

func (r *row) Lookup(context.Context, string) (index.Entry, error) {
	return index.Entry{}, fs.ErrNotExist
}

func (r *row) list(slots ...int) {
	for _, slot := range slots {
		r.Enter(Place{r, slot, r.remote})
		synctest.Wait()
	}
}

func (r *row) read(slots ...int) {
	for _, slot := range slots {
		r.list(slot)
		r.Read()
	}
}

func (r *row) ready() (opened, decompressed []int) {
	for slot := range r.containers {
		if r.containers[slot].opened.Load() {
			opened = append(opened, slot)
		}
		if r.containers[slot].decompressed.Load() {
			decompressed = append(decompressed, slot)
		}
	}
	return opened, decompressed
}

func TestContainersAreDecompressedAheadOfAReader(t *testing.T) {
	for far, way := range map[int][]int{
		60: {50, 51, 52, 53, 54},
		40: {50, 49, 48, 47, 46},
		70: {0, 1, 2, 4, 6, 3, 8, 5, 10, 7, 12}, // One thread is slower.
	} {
		inRow(t, 1<<30, func(t *testing.T, r *row) {
			r.read(way[:2]...)
			if opened, _ := r.ready(); opened != nil {
				t.Errorf("two neighbours have opened %v", opened)
			}
			r.read(way[2:]...)
			if _, decompressed := r.ready(); !slices.Contains(decompressed, far) {
				t.Errorf("after %v, only %v are decompressed", way, decompressed)
			}
		})
	}
}

func TestOnlyWhatTheProgramHasLeftIsDiscarded(t *testing.T) {
	inRow(t, 1<<30, func(t *testing.T, r *row) {
		for slot := range 40 { // The read-ahead helper gets this far, and the program only to 20.
			r.read(slot)
		}
		r.Reached(Place{Row: r, Slot: 20})
		synctest.Wait()
		for slot := range r.containers {
			c := &r.containers[slot]
			if want := c.decompressed.Load() && slot < 20-keptBehind; c.discarded.Load() != want || slot == 10 && !want {
				t.Errorf("container %d: discarded %v", slot, c.discarded.Load())
			}
		}
	})
}

func TestReadsAtRandomPrepareNothing(t *testing.T) {
	inRow(t, 1<<30, func(t *testing.T, r *row) {
		r.read(10, 150, 70, 20, 199, 90)
		if opened, _ := r.ready(); opened != nil {
			t.Errorf("opened %v", opened)
		}
	})
}

func TestOnlyLocalReadingDecompresses(t *testing.T) {
	for _, remote := range []bool{false, true} {
		inRow(t, 1<<30, func(t *testing.T, r *row) {
			if r.remote = remote; remote {
				r.read(0, 1, 2, 3, 4)
			} else {
				r.list(0, 1, 2, 3, 4)
			}
			if opened, decompressed := r.ready(); !slices.Contains(opened, 10) || decompressed != nil {
				t.Errorf("remote %v: opened %v, and decompressed %v", remote, opened, decompressed)
			}
		})
	}
}

func TestPrefetchingStaysWithinTheCacheSize(t *testing.T) {
	const fit = 12
	inRow(t, fit*containerSize, func(t *testing.T, r *row) {
		for slot := range 50 {
			r.read(slot)
		}
		_, decompressed := r.ready()
		if ahead := slices.Max(decompressed) - 49; ahead < 1 || ahead >= fit {
			t.Errorf("%d containers are decompressed ahead", ahead)
		}
	})
}

// synctest fails a test that leaves a goroutine waiting.
func TestPrefetchingEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		r := &row{Prefetcher: New(ctx, func(work func()) { go work() }, 1<<30)}
		for slot := range 9 {
			r.containers[slot].gate = make(chan struct{})
		}
		r.read(0, 1, 2, 3, 4)
		cancel()
		synctest.Wait()
		if opened, _ := r.ready(); opened != nil {
			t.Errorf("opened %v", opened)
		}
	})
}

type file struct{ opened *atomic.Int32 }

func (file) Size(context.Context) (int64, error) { return 1, nil }

func (f file) Open(context.Context) (*io.SectionReader, error) {
	f.opened.Add(1)
	return nil, io.ErrUnexpectedEOF
}

func TestAWalkDecompressesASingleContainerOnce(t *testing.T) {
	for _, c := range []struct {
		dirs    int
		content int64
		want    int32
	}{{walkSigns - 1, 1, 0}, {3 * walkSigns, 1, 1}, {3 * walkSigns, maxForWalk + 1, 0}} {
		inRow(t, 1<<30, func(t *testing.T, r *row) {
			var opened atomic.Int32
			for range c.dirs {
				r.Listed(index.Entry{Slot: 0, File: file{&opened}}, c.content)
			}
			if synctest.Wait(); opened.Load() != c.want {
				t.Errorf("%+v: %d files were opened", c, opened.Load())
			}
		})
	}
}
