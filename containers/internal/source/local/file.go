// Package local reads files of the machine, which unlike the inside
// of a container may change at any time.
package local

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// ErrChanged reports that a file no longer has the bytes it had when opened.
var ErrChanged = errors.New("the source was changed while in use")

// A File is an open regular file that gives the bytes it had when it was
// opened, or an error. It is read and never mapped, so truncation cannot raise
// SIGBUS.
type File struct {
	file *os.File
	fd   int

	mu     sync.Mutex
	closed bool
	stat   unix.Stat_t
	path   string
}

// Guard takes over f.
func Guard(f *os.File) (*File, error) {
	g := &File{file: f, fd: int(f.Fd())}
	g.path = g.currentPath()
	return g, unix.Fstat(g.fd, &g.stat)
}

// Reader returns a reader of the whole file.
func (g *File) Reader() *io.SectionReader {
	g.mu.Lock()
	defer g.mu.Unlock()
	return io.NewSectionReader(g, 0, g.stat.Size)
}

// ReadAt reads first and checks afterwards. A write stamps the file before it
// changes a byte, so an unchanged stamp vouches for everything read until then.
func (g *File) ReadAt(p []byte, off int64) (int, error) {
	n, err := g.file.ReadAt(p, off)
	if err := g.unchanged(); err != nil {
		return 0, err
	}
	return n, err
}

// Close closes the file.
func (g *File) Close() error {
	g.mu.Lock()
	g.closed = true
	g.mu.Unlock()
	return g.file.Close()
}

func (g *File) unchanged() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return os.ErrClosed
	}
	var now unix.Stat_t
	if err := unix.Fstat(g.fd, &now); err != nil {
		return fmt.Errorf("checking the source: %s", err.Error())
	}
	old := &g.stat
	if now.Size != old.Size || now.Mtim != old.Mtim {
		return ErrChanged
	}
	if now.Ctim == old.Ctim {
		return nil
	}
	// A writer can put the modification time back, but not the change time.
	// That moves for harmless reasons too, so look for one.
	path := g.currentPath()
	if now.Nlink == old.Nlink && now.Mode == old.Mode && now.Uid == old.Uid && now.Gid == old.Gid && path == g.path {
		return ErrChanged
	}
	g.stat, g.path = now, path
	return nil
}

func (g *File) currentPath() string {
	path, _ := os.Readlink(fmt.Sprintf("/proc/self/fd/%d", g.fd)) // Without /proc, a rename counts as a change.
	return path
}

// Identity returns the [Identity] of the file as it was opened.
func (g *File) Identity() string { return Identity(&g.stat) }
