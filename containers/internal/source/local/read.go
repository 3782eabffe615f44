package local

import (
	"io"
	"os"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// Inject lets tests simulate read errors. If it is set, the function is called before each read of
// a local file, and an error from it fails that read.
var Inject atomic.Pointer[func() error]

// reading is a semaphore with an element for each read in progress. A read from a slow disk blocks
// a thread, Go ends a program that reaches 10,000 threads, and the kernel may have more reads than
// that pending in a mount. The capacity is high, so that one stalled disk does not delay reads from
// other disks.
var reading = make(chan struct{}, 512)

// Reader returns a reader of f that limits the number of concurrent reads, and passes errors
// through [wire.ReadError]. It does not detect changes. Use it instead of f.ReadAt.
func Reader(f *os.File) io.ReaderAt { return reader{f} }

type reader struct{ file *os.File }

func (r reader) ReadAt(p []byte, off int64) (int, error) {
	reading <- struct{}{}
	defer func() { <-reading }()
	if inject := Inject.Load(); inject != nil {
		if err := (*inject)(); err != nil {
			return 0, wire.ReadError(err)
		}
	}
	n, err := r.file.ReadAt(p, off)
	return n, wire.ReadError(err)
}

// restat returns the current state of an open file, with any error passed through [wire.ReadError].
func restat(f *os.File) (host.Info, error) {
	info, err := host.Stat(f)
	return info, wire.ReadError(err)
}
