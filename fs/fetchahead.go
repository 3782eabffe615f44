package fs

import (
	"context"
	"sync"

	"github.com/binfs/binfs/index"
)

const (
	// maxFetchAhead is how many containers past the one in use may be opened.
	maxFetchAhead = 48
	// fetchers leaves connections free for what programs are waiting for.
	fetchers = 12
)

// fetchAhead opens the next containers of a remote directory while a program
// goes through them in order, so that it need not wait for each in turn. Opening
// fetches a container's metadata, and none of its content.
type fetchAhead struct {
	mu      sync.Mutex
	last    *node
	window  int
	next    int // the first slot that nobody has opened
	working int
}

// entered is told before a directory is listed or searched.
func (f *fetchAhead) entered(n *node) {
	if _, container := n.entry.Dir.(index.Lender); !container || !n.origin.Remote || n.parent == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	previous, slot := f.last, n.entry.Slot
	switch f.last = n; {
	case previous == n:
		return
	case previous == nil || previous.parent != n.parent || slot <= previous.entry.Slot || slot > previous.entry.Slot+1+f.window:
		f.window, f.next = 0, slot+1
		return
	}
	// Two neighbours in a row may be chance, so the window opens slowly.
	f.window, f.next = min(2*f.window+1, maxFetchAhead+1), max(f.next, slot+1)
	for ; f.working < min(fetchers, f.window-1); f.working++ {
		n.fs.background(f.work)
	}
}

func (f *fetchAhead) work() {
	for {
		dir, slot := f.take()
		if dir == nil {
			return
		}
		// A failure is reported when the program meets it.
		e, _ := dir.At(context.Background(), slot)
		if container, ok := e.Dir.(index.Lender); ok {
			if _, release, err := container.Lend(context.Background()); err == nil {
				release()
			}
		}
	}
}

func (f *fetchAhead) take() (index.Dir, int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.next >= f.last.entry.Slot+f.window {
		f.working--
		return nil, 0
	}
	f.next++
	return f.last.parent.entry.Dir, f.next - 1
}
