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
	if n.fs.refuses.opendir { // The handle is for one read.
		return &dirHandle{node: n, release: func() {}}, 0, 0
	}
	if n.inFolder() {
		if errno := n.enter(ctx); errno != 0 {
			return nil, 0, errno
		}
	}
	release, err := n.holdSource()
	switch {
	case err != nil:
		return nil, 0, n.fail(err)
	case n.isLive():
		return &dirHandle{node: n, release: release}, 0, 0
	}
	return &dirHandle{node: n, release: release}, fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE, 0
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
	node    *node
	release func()
	dir     index.Dir // nil until the first read, which takes a snapshot of a live directory
	number  int       // of that snapshot among the node's listings, or 0
	next    int

	// The entry last read, which READDIRPLUS looks up next.
	last   index.Entry
	id     identity
	dirent fuse.DirEntry
}

var _ gofs.FileReaddirenter = (*dirHandle)(nil)

func (h *dirHandle) Readdirent(ctx context.Context) (*fuse.DirEntry, syscall.Errno) {
	n, first := h.node, h.dir == nil
	if first {
		if err := h.findDir(); err != nil {
			return nil, n.fail(err)
		} else if h.dir == nil {
			return nil, 0
		}
	}
	if h.next < dots {
		dir, name := n, ".."[:h.next+1]
		if name == ".." && n.parent != nil {
			dir = n.parent
		}
		h.next++
		return &fuse.DirEntry{Name: name, Mode: syscall.S_IFDIR, Ino: dir.StableAttr().Ino, Off: h.offset()}, 0
	}

	dir, slot := h.dir, h.next-dots
	if slot == 0 {
		n.noteEntered()
	}
	e, errno := wait(ctx, n, func(ctx context.Context) (listed, error) { return firstFrom(ctx, dir, slot) })
	if errno != 0 || e.Name == "" {
		if first && errno == 0 && h.number != 0 {
			n.listings.finish(h.number, h.next)
		}
		n.endListing(errno)
		return nil, errno
	}
	if h.number != 0 && dots+e.slot+1 >= 1<<positionBits {
		return nil, syscall.EOVERFLOW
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
	h.dirent = fuse.DirEntry{Name: e.Name, Mode: h.id.attr.Mode, Ino: h.id.attr.Ino, Off: h.offset()}
	if e.Provisional {
		n.unsettled.Store(true)
	}
	n.noteListed(e.Entry)
	return &h.dirent, 0
}

func (h *dirHandle) isNumbered() bool { return h.node.fs.refuses.opendir && h.node.isLive() }

func (h *dirHandle) offset() uint64 { return uint64(h.number<<positionBits | h.next) }

// findDir sets the directory to list. It leaves that nil if the listing has ended.
func (h *dirHandle) findDir() (err error) {
	n := h.node
	live, ok := n.entry.Dir.(index.Live)
	switch {
	case !ok:
		h.dir = n.entry.Dir
		return nil
	case h.number != 0:
		h.dir, err = n.listings.resume(h.number, h.next)
		return err
	case h.isNumbered() && n.inFolder() && n.changedInto.Load():
		// Being a working directory is no hold where opens are answered, and so not here either.
		if gone, _ := n.lostItsName(); gone {
			return syscall.ESTALE
		}
	}
	now, err := live.Refresh()
	if errors.Is(err, iofs.ErrNotExist) {
		err = syscall.ESTALE
	}
	if err == nil {
		h.dir, h.number = now.Dir, n.listings.add(now.Dir, h.isNumbered())
	}
	return err
}

// endListing is told when a listing ends. The kernel keeps what it has been given
// so far, and appends to that from later listings. So if any of it can change,
// those pages are dropped before the kernel can take them for a whole listing. No
// request ever waits with one of them locked.
func (n *node) endListing(errno syscall.Errno) {
	n.fs.readAhead.Listed(n.StableAttr().Ino)
	if errno == 0 && (n.unsettled.Load() || n.isLive() && n.fs.refuses.opendir) {
		_ = n.NotifyContent(0, 0) // It fails only if the kernel has nothing.
	}
}

var _ gofs.FileReleasedirer = (*dirHandle)(nil)

func (h *dirHandle) Releasedir(context.Context, uint32) { h.release() }

var _ gofs.FileSeekdirer = (*dirHandle)(nil)

func (h *dirHandle) Seekdir(_ context.Context, off uint64) syscall.Errno {
	h.next = int(min(off, 1<<31-1))
	if h.isNumbered() {
		h.number, h.next = h.next>>positionBits, h.next%(1<<positionBits)
	}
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
	if name != h.last.Name || h.id.record == nil || !h.node.listsAttributes(h.last.Slot) {
		return nil, syscall.EAGAIN
	}
	size, err := h.last.Size(index.NoWait())
	if err != nil {
		return nil, syscall.EAGAIN
	}
	inode := h.node.adopt(ctx, newNode(h.node.fs, h.node, h.last, h.id.record), size, h.id.attr, out)
	if holds := &h.node.fs.holds; !h.node.isLive() {
		_ = holds.acquire(h.node) // A read will meet the same failure.
	} else if !holds.has(h.id.record) {
		out.SetEntryTimeout(0) // A listing holds nothing, so it has to be looked up before it is opened.
	}
	return inode, 0
}

// listsAttributes reports whether a listing should carry the attributes of the entry in a
// slot. That makes a node, and in a huge directory each new node has an older one pruned,
// which is wasted on a program that wants only names. So one early entry goes without
// attributes, as a test. A program that examines the entries has to look that one up.
func (n *node) listsAttributes(slot int) bool {
	return slot != longListing && (slot < keptNodes || n.searched.Load())
}

var _ gofs.FileFsyncdirer = (*dirHandle)(nil)

func (h *dirHandle) Fsyncdir(context.Context, uint32) syscall.Errno { return 0 }
