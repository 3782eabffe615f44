//go:build linux && !portable

package host

import (
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Prefault starts a goroutine that makes the kernel allocate and clear the pages of mem, so that a
// writer is not delayed by a fault at each new page. The pages are only read, so they take no disk
// space, and the kernel can drop them. Prefault does nothing if mem is shorter than largeMapping.
//
// stop must be called before mem is unmapped.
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
				return // Linux before 5.14 lacks this. The writer then takes the faults itself.
			}
		}
	})
	return func() {
		stopped.Store(true)
		worker.Wait()
	}
}
