//go:build linux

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
	if n.inFolder() {
		if errno := n.enter(ctx); errno != 0 {
			return nil, 0, errno
		}
	}
	held, errno := n.hold()
	if n.isLive() {
		return &dirHandle{node: n, held: held}, 0, errno
	}
	return &dirHandle{node: n, held: held}, fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE, errno
}

// enter fails if the directory has nothing to show but damage.
func (n *node) enter(ctx context.Context) syscall.Errno {
	if n.isLive() || n.entered.Load() {
		return 0
	}
	_, errno := wait(ctx, n, func(ctx context.Context) (listed, error) { return firstFrom(ctx, n.entry.Dir, 0) })
	n.entered.Store(errno == 0)
	return errno
}

// listed is an entry and its slot. Past the end of a listing it has no name.
type listed struct {
	index.Entry
	slot int
}

// firstFrom returns the first entry from a slot on that has not vanished.
func firstFrom(ctx context.Context, dir index.Dir, slot int) (listed, error) {
	for ; ; slot++ {
		switch e, err := dir.At(ctx, slot); {
		case errors.Is(err, io.EOF):
			return listed{}, nil
		case !errors.Is(err, iofs.ErrNotExist):
			return listed{e, slot}, err
		}
	}
}

// dots is how many entries, "." and "..", come before slot 0.
const dots = 2

// A dirHandle reads a listing. An entry's offset is its position, so seeking
// takes no time.
type dirHandle struct {
	node *node
	held *holding
	dir  index.Dir // nil until the first read, which takes a snapshot of a live directory
	next int

	// The entry last read, which READDIRPLUS looks up next.
	last   index.Entry
	id     identity
	dirent fuse.DirEntry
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

	if h.dir == nil {
		dir, err := n.snapshot()
		if err != nil {
			return nil, n.fail(err)
		}
		h.dir = dir
	}
	dir, slot := h.dir, h.next-dots
	if slot == 0 {
		n.noteEntered()
	}
	e, errno := wait(ctx, n, func(ctx context.Context) (listed, error) { return firstFrom(ctx, dir, slot) })
	if errno != 0 || e.Name == "" {
		n.endListing(errno)
		return nil, errno
	}
	e.Slot = e.slot // A live directory does not set it.
	h.next, h.last, h.id = dots+e.slot+1, e.Entry, identity{}
	// An entry of unknown type is DT_UNKNOWN, so a program that cares asks, and gets the error.
	if e.TypeError() == nil {
		h.id = n.fs.inodes.identify(n, e.Entry)
		if n.isLive() {
			h.id.record.slot.Store(int32(e.slot))
		}
	}
	h.dirent = fuse.DirEntry{Name: e.Name, Mode: h.id.attr.Mode, Ino: h.id.attr.Ino, Off: uint64(h.next)}
	if e.Provisional {
		n.unsettled.Store(true)
	}
	n.noteListed(e.Entry)
	return &h.dirent, 0
}

// snapshot returns the directory to list.
func (n *node) snapshot() (index.Dir, error) {
	live, ok := n.entry.Dir.(index.Live)
	if !ok {
		return n.entry.Dir, nil
	}
	now, err := live.Refresh()
	if errors.Is(err, iofs.ErrNotExist) {
		err = syscall.ESTALE
	}
	if err != nil {
		return nil, err
	}
	n.listing.Store(&now.Dir)
	return now.Dir, nil
}

// endListing is told when a listing ends. The kernel keeps what it has been given
// so far, and appends to that from later listings. So if any of it was provisional,
// those pages are dropped before the kernel can take them for a whole listing. No
// request ever waits with one of them locked.
func (n *node) endListing(errno syscall.Errno) {
	if errno == 0 && n.unsettled.Load() {
		_ = n.NotifyContent(0, 0) // It fails only if the kernel has nothing.
	}
}

var _ gofs.FileReleasedirer = (*dirHandle)(nil)

func (h *dirHandle) Releasedir(context.Context, uint32) { h.held.release() }

var _ gofs.FileSeekdirer = (*dirHandle)(nil)

func (h *dirHandle) Seekdir(_ context.Context, off uint64) syscall.Errno {
	h.next = int(min(off, 1<<31-1))
	if off == 0 {
		h.dir = nil // rewinddir shows the present.
	}
	return 0
}

var _ gofs.FileLookuper = (*dirHandle)(nil)

// Lookup supplies the attributes for READDIRPLUS. Failing only leaves them out,
// and the kernel asks again if it needs them. So a listing never waits for the
// size of a generated file.
func (h *dirHandle) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*gofs.Inode, syscall.Errno) {
	if name != h.last.Name || h.id.record == nil {
		return nil, syscall.EAGAIN
	}
	size, err := h.last.Size(index.NoWait())
	if err != nil {
		return nil, syscall.EAGAIN
	}
	return h.node.adopt(ctx, h.node.newChild(h.last, h.id.record), size, h.id.attr, out), 0
}

var _ gofs.FileFsyncdirer = (*dirHandle)(nil)

func (h *dirHandle) Fsyncdir(context.Context, uint32) syscall.Errno { return 0 }
