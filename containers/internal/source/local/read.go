package local

import (
	"io"
	"os"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// Inject is for tests. If it is set, it may fail each read of a local file.
var Inject atomic.Pointer[func() error]

// reading has an element for each read that is under way. A read from a slow disk blocks a
// thread, and Go ends a program at 10,000 threads. The kernel may have more reads than that
// pending in a mount. The bound is high, so that one stalled disk does not hold up the others.
var reading = make(chan struct{}, 512)

// Reader returns the reader through which all of a local file is read.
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

// restat describes a file that is in use.
func restat(f *os.File) (host.Info, error) {
	info, err := host.Stat(f)
	return info, wire.ReadError(err)
}
