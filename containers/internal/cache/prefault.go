package cache

import (
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

const (
	prefaultStep = 2 << 20 // a huge page
	// prefaultRatio and maxPrefault bound the pages that are made ready before
	// the decoder has shown that it needs them.
	prefaultRatio = 8
	maxPrefault   = 1 << 30
)

// prefault has another core find and clear the pages of a mapping, which would
// otherwise hold the decoder up at each new one. Pages that are only read take
// no disk, and the kernel can drop them. input is how many bytes the output is
// to be made from. stop must be called before mem is unmapped.
func prefault(mem []byte, input int) (stop func()) {
	mem = mem[:min(len(mem), prefaultRatio*input, maxPrefault)]
	var stopped atomic.Bool
	var worker sync.WaitGroup
	worker.Go(func() {
		for ; len(mem) >= prefaultStep && !stopped.Load(); mem = mem[prefaultStep:] {
			if unix.Madvise(mem[:prefaultStep], unix.MADV_POPULATE_READ) != nil {
				return // As before Linux 5.14. The decoder then faults for itself.
			}
		}
	})
	return func() {
		stopped.Store(true)
		worker.Wait()
	}
}
