package local

import (
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestASlowDiskBlocksOnlySoManyThreads(t *testing.T) {
	var active, most atomic.Int32
	Inject.Store(new(func() error {
		most.Store(max(most.Load(), active.Add(1)))
		defer active.Add(-1)
		time.Sleep(50 * time.Millisecond)
		return io.ErrNoProgress
	}))
	defer Inject.Store(nil)
	var readers sync.WaitGroup
	for range 3000 {
		readers.Go(func() { _, _ = Reader(nil).ReadAt(nil, 0) })
	}
	readers.Wait()
	if most := most.Load(); most > 512 {
		t.Errorf("%d reads were under way at once", most)
	}
}
