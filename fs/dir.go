package fs

import (
	"context"
	"errors"
	"io"
	iofs "io/fs"
	"syscall"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/binfs/binfs/index"
)

var _ gofs.NodeOpendirHandler = (*node)(nil)

func (n *node) OpendirHandle(ctx context.Context, _ uint32) (gofs.FileHandle, uint32, syscall.Errno) {
	if n.isLive() {
		return &dirHandle{node: n}, 0, 0
	}
	if n.parent != nil && n.parent.isLive() {
		if errno := n.enter(ctx); errno != 0 {
			return nil, 0, errno
		}
	}
	return &dirHandle{node: n, dir: n.entry.Dir}, fuse.FOPEN_CACHE_DIR, 0
}

// enter fails if the directory has nothing to show but damage.
func (n *node) enter(ctx context.Context) syscall.Errno {
	if n.isLive() {
		return 0
	}
	if _, err := n.entry.Dir.At(ctx, 0); err != nil && !errors.Is(err, io.EOF) {
		return n.fail(err)
	}
	return 0
}

// dots is how many entries, "." and "..", come before slot 0.
const dots = 2

// A dirHandle reads a listing. An entry's offset is its position, so seeking
// takes no time.
type dirHandle struct {
	node *node
	dir  index.Dir // of a live directory: nil until the first read takes a snapshot
	next int

	// The entry last read, which READDIRPLUS looks up next.
	last    index.Entry
	lastIno uint64
	// unsent is set while the kernel may lack entries that were read. It has all
	// of them once it asks for more after the end.
	unsent bool
}

var _ gofs.FileReaddirenter = (*dirHandle)(nil)

func (h *dirHandle) Readdirent(ctx context.Context) (*fuse.DirEntry, syscall.Errno) {
	n := h.node
	if h.next < dots {
		dir, name := n, ".."[:h.next+1]
		if name == ".." && n.parent != nil {
			dir = n.parent
		}
		h.next++
		return &fuse.DirEntry{Name: name, Mode: syscall.S_IFDIR, Ino: dir.StableAttr().Ino, Off: uint64(h.next)}, 0
	}

	e, err := h.read(ctx)
	switch {
	case errors.Is(err, io.EOF):
		if !h.unsent {
			n.fs.readAhead.listed(n)
		}
		h.unsent = false
		return nil, 0
	case err != nil:
		return nil, n.fail(err)
	}
	h.last, h.lastIno, h.unsent = e, n.inoOf(e), true
	if slots := int32(h.next - dots); slots > n.listed.Load() {
		n.listed.Store(slots)
	}
	n.fs.warmUp.listed(n, e)
	return &fuse.DirEntry{Name: e.Name, Mode: typeBits(e.Mode), Ino: h.lastIno, Off: uint64(h.next)}, 0
}

// read returns the next entry that has not vanished.
func (h *dirHandle) read(ctx context.Context) (index.Entry, error) {
	if live, ok := h.node.entry.Dir.(index.Live); ok && h.dir == nil {
		now, err := live.Refresh()
		if errors.Is(err, iofs.ErrNotExist) {
			err = io.EOF
		}
		if err != nil {
			return index.Entry{}, err
		}
		h.dir = now.Dir
	}
	for {
		e, err := h.dir.At(ctx, h.next-dots)
		vanished := errors.Is(err, iofs.ErrNotExist)
		if err == nil || vanished {
			h.next++
		}
		if !vanished {
			return e, err
		}
	}
}

var _ gofs.FileSeekdirer = (*dirHandle)(nil)

func (h *dirHandle) Seekdir(_ context.Context, off uint64) syscall.Errno {
	h.next = int(min(off, 1<<31-1))
	if off == 0 && h.node.isLive() {
		h.dir = nil // rewinddir shows the present.
	}
	return 0
}

var _ gofs.FileLookuper = (*dirHandle)(nil)

// Lookup supplies the attributes for READDIRPLUS. Failing only leaves them out,
// and the kernel asks again if it needs them. So a listing never waits for the
// size of a generated file.
func (h *dirHandle) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*gofs.Inode, syscall.Errno) {
	if name != h.last.Name {
		return nil, syscall.EAGAIN
	}
	size, err := h.last.Size(index.NoWait())
	if err != nil {
		return nil, syscall.EAGAIN
	}
	return h.node.adopt(ctx, h.node.newChild(h.last), size, h.lastIno, out), 0
}

var _ gofs.FileFsyncdirer = (*dirHandle)(nil)

func (h *dirHandle) Fsyncdir(context.Context, uint32) syscall.Errno { return 0 }
