//go:build linux && !portable

package host

import (
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Prefault has another core find and clear the pages of a large mapping, which would
// otherwise hold a writer up at each new one. Pages that are only read take no
// disk, and the kernel can drop them. stop must be called before mem is unmapped.
func Prefault(mem []byte) (stop func()) {
	const step = 2 << 20 // a huge page
	if len(mem) < largeMapping {
		return func() {}
	}
	var stopped atomic.Bool
	var worker sync.WaitGroup
	worker.Go(func() {
		for ; len(mem) >= step && !stopped.Load(); mem = mem[step:] {
			if unix.Madvise(mem[:step], unix.MADV_POPULATE_READ) != nil {
				return // As before Linux 5.14. The writer then faults for itself.
			}
		}
	})
	return func() {
		stopped.Store(true)
		worker.Wait()
	}
}
