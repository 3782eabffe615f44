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

// OpendirHandle opens a directory, and holds its backing file until the handle is released.
func (n *node) OpendirHandle(ctx context.Context, _ uint32) (gofs.FileHandle, uint32, syscall.Errno) {
	if n.fs.refuses.opendir { // withoutOpendir wants a handle for a single read.
		return &dirHandle{node: n, release: func() {}}, 0, 0
	}
	if n.inFolder() {
		if errno := n.enter(ctx); errno != 0 {
			return nil, 0, errno
		}
	}
	release, err := n.holdBackingFile()
	switch {
	case err != nil:
		return nil, 0, n.fail(err)
	case n.isLive():
		return &dirHandle{node: n, release: release}, 0, 0
	}
	return &dirHandle{node: n, release: release}, fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE, 0
}

// enter checks that the directory's first entry can be listed. It lets cd and opendir fail on a
// container that is too damaged to show anything.
func (n *node) enter(ctx context.Context) syscall.Errno {
	if n.isLive() || n.entered.Load() {
		return 0
	}
	_, errno := wait(ctx, n, func(ctx context.Context) (listed, error) { return firstFrom(ctx, n.entry.Dir, 0) })
	n.entered.Store(errno == 0)
	return errno
}

// A listed is an entry of a listing, with its slot. Past the end of the listing, the entry has no
// name.
type listed struct {
	index.Entry
	slot int
}

// firstFrom returns the first entry at or after a slot, passing over entries that have vanished.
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

// dots is the number of entries that come before slot 0 in a listing: "." and "..".
const dots = 2

// A dirHandle is an open directory. The offset of each entry is its position in the listing, so
// seeking takes no time.
type dirHandle struct {
	node    *node
	release func()
	dir     index.Dir // nil until the first read; for a live directory, a snapshot of it
	number  int       // the snapshot's number in the node's listings, or 0 if it has none
	next    int       // the position of the next entry, counting the dots

	// These describe the entry that was read last, which READDIRPLUS looks up next.
	last   index.Entry
	id     identity
	dirent fuse.DirEntry
}

var _ gofs.FileReaddirenter = (*dirHandle)(nil)

// Readdirent returns the next entry of the listing, or nil at its end.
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
	// An entry of unknown type is listed as DT_UNKNOWN. A program that needs the type then calls
	// stat, and gets the error.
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

// isNumbered reports whether the handle's offsets must include a snapshot's number; see [listings].
func (h *dirHandle) isNumbered() bool { return h.node.fs.refuses.opendir && h.node.isLive() }

// offset returns the offset from which the kernel can resume the listing.
func (h *dirHandle) offset() uint64 { return uint64(h.number<<positionBits | h.next) }

// findDir sets h.dir to the directory or the snapshot to list. It leaves h.dir nil if the handle
// resumes a listing that has already ended.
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
		// Fail if this working directory has been replaced on the host. A mount that answers
		// OPENDIR fails in that case, and the two kinds of mount should agree.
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

// endListing is called when a listing has reached its end or failed. The kernel caches the entries
// that it has been given, and would serve later listings from that cache. So if the entries can
// change, endListing tells the kernel to drop the cached listing. That cannot deadlock, because no
// request ever waits while a page of a listing is locked.
func (n *node) endListing(errno syscall.Errno) {
	n.fs.readAhead.Listed(n.StableAttr().Ino)
	if errno == 0 && (n.unsettled.Load() || n.isLive() && n.fs.refuses.opendir) {
		_ = n.NotifyContent(0, 0) // It fails only if the kernel has cached nothing.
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
		h.dir = nil // After rewinddir, a live directory gets a new snapshot.
	}
	return 0
}

var _ gofs.FileLookuper = (*dirHandle)(nil)

// Lookup supplies the attributes of the last entry for READDIRPLUS. If it fails, the entry is
// listed without attributes, and the kernel asks for them when it needs them. So Lookup fails
// rather than wait for the size of a generated file.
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
		// A listing holds no backing file. With a timeout of zero, the kernel looks the name up
		// again before it opens the file, and that lookup holds the backing file.
		out.SetEntryTimeout(0)
	}
	return inode, 0
}

// listsAttributes reports whether a listing should include the attributes of the entry in a slot.
// Doing so makes a node, and past keptNodes each new node forces an older one to be pruned. That
// work is wasted on a program that wants only names.
//
// To find out what the program wants, the entry in slot longListing is given no attributes. A
// program that examines entries has to look that one up, which sets n.searched. Only then do the
// entries past keptNodes get attributes.
func (n *node) listsAttributes(slot int) bool {
	return slot != longListing && (slot < keptNodes || n.searched.Load())
}

var _ gofs.FileFsyncdirer = (*dirHandle)(nil)

func (h *dirHandle) Fsyncdir(context.Context, uint32) syscall.Errno { return 0 }
