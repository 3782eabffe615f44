//go:build linux

package fs

import (
	"cmp"
	"context"
	iofs "io/fs"
	"syscall"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/index"
)

const (
	sectorSize = 512 // the unit of st_blocks, whatever st_blksize says
	blockSize  = 4096
)

// typeBits returns the S_IF* bits of st_mode for a file mode.
func typeBits(mode iofs.FileMode) uint32 {
	switch mode.Type() {
	case iofs.ModeDir:
		return syscall.S_IFDIR
	case iofs.ModeSymlink:
		return syscall.S_IFLNK
	case iofs.ModeDevice | iofs.ModeCharDevice:
		return syscall.S_IFCHR
	case iofs.ModeDevice:
		return syscall.S_IFBLK
	case iofs.ModeNamedPipe:
		return syscall.S_IFIFO
	case iofs.ModeSocket:
		return syscall.S_IFSOCK
	}
	return syscall.S_IFREG
}

var _ gofs.NodeGetattrer = (*node)(nil)

// Getattr answers stat. For what comes from a folder, it gives the latest known attributes rather
// than those from when the node was made.
func (n *node) Getattr(ctx context.Context, _ gofs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	e := n.entry
	if latest := n.record.latest.Load(); latest != nil && n.inFolder() {
		e.Mode, e.Origin = latest.mode, latest.origin
	}
	if live, ok := e.Dir.(index.Live); ok {
		// A directory that has been deleted keeps its last attributes.
		if now, err := live.Refresh(); err == nil {
			e = now
		}
	}
	if source, ok := n.restater(); ok {
		now, err := source.Restat()
		if err != nil {
			return n.fail(err)
		}
		origin := *n.origin
		origin.UID, origin.GID, origin.ACL = now.Origin.UID, now.Origin.GID, now.Origin.ACL
		e.Mode, e.Origin = now.Mode, &origin
	}
	size, errno := wait(ctx, n, e.Size)
	if errno != 0 {
		return errno
	}
	n.fillAttr(&out.Attr, e, size)
	out.SetTimeout(n.attrTimeout())
	return 0
}

// restater returns a way to stat the mounted container file again, and reports whether n must show
// that file's current owner and permissions. That is so only for the top directory, and only with
// AllowOther, where the permissions decide which users may enter.
func (n *node) restater() (index.Restater, bool) {
	source, ok := n.entry.Dir.(index.Restater)
	return source, ok && n.fs.opts.AllowOther
}

// attrTimeout returns how long the kernel may cache the node's attributes.
func (n *node) attrTimeout() time.Duration {
	if n.parent == nil && n.fs.follows() {
		return 0 // Every other directory gets fresh attributes from its lookup.
	}
	if _, restated := n.restater(); restated || n.isLive() {
		return briefly
	}
	return forever
}

// noteHostAttrs records the current mode and times of an entry of a folder. The entries inside a
// container take their times from the container's file. So if that file has been touched, the
// kernel is told to ask for their attributes again. That notification drops no cached page, so it
// cannot block.
func (n *node) noteHostAttrs() {
	now := &hostAttrs{n.entry.Mode, n.origin}
	before := n.record.latest.Swap(now)
	if before == nil || n.isLive() || before.origin.ChangeTime.Equal(now.origin.ChangeTime) {
		return
	}
	if known := n.parent.GetChild(n.entry.Name); known != nil {
		n.fs.background(func() {
			for _, below := range appendTree(nil, known, nil) {
				_ = below.NotifyContent(-1, 0) // The kernel may have forgotten it.
			}
		})
	}
}

// fillAttr fills in what stat reports for the node. e is its entry, which may be newer than
// n.entry.
func (n *node) fillAttr(out *fuse.Attr, e index.Entry, size int64) {
	out.Mode = typeBits(e.Mode) | index.Permissions(e.Mode)
	out.Uid, out.Gid = n.fs.uid, n.fs.gid
	origin := n.origin
	if e.Origin != nil {
		origin = e.Origin
		if !origin.Inherited {
			n.fs.guard(out, origin)
		}
	} else if latest := n.record.latest.Load(); latest != nil {
		origin = latest.origin
	}
	out.Size = uint64(size)
	out.Blksize = blockSize
	out.Blocks = (out.Size + sectorSize - 1) / sectorSize
	// For a directory, 1 tells find that the subdirectories are not counted.
	out.Nlink = 1
	changed := cmp.Or(origin.ChangeTime, n.fs.mounted)
	out.SetTimes(&origin.ModTime, &origin.ModTime, &changed)
	if n.parent == nil && n.fs.opts.AllowRoot && !n.fs.opts.AllowOther {
		out.Mode &^= 0o077 // The kernel admits all users, so the mode has to keep them out.
	}
}

// guard adjusts the owner and the mode of an entry that stands for a file of the host. A user who
// may not read that file must not be able to read it through the mount either. With AllowOther the
// entry gets the file's own owner and group, unless options set others. Where the mode cannot
// express the file's permissions exactly, it is made stricter.
func (f *filesystem) guard(out *fuse.Attr, origin *index.Origin) {
	if f.opts.AllowOther && f.opts.UID == nil {
		out.Uid = origin.UID
	}
	if f.opts.AllowOther && f.opts.GID == nil {
		out.Gid = origin.GID
	}
	switch {
	case origin.ACL:
		out.Mode &^= 0o077
	case out.Gid != origin.GID:
		// The entry has another group than the file, so any user might belong to one and not the
		// other. The group and all others get only the permissions that both had.
		common := out.Mode >> 3 & out.Mode & 0o7
		out.Mode = out.Mode&^0o077 | common<<3 | common
	}
}

var _ gofs.NodeAccesser = (*node)(nil)

// Access answers access(2) and chdir(2). The kernel asks only if it does not check modes itself,
// and then only the mounting user can reach the mount.
func (n *node) Access(ctx context.Context, mask uint32) syscall.Errno {
	switch {
	case mask&unix.W_OK != 0:
		return syscall.EROFS
	case mask&unix.X_OK == 0:
		return 0
	case n.entry.Dir != nil:
		n.changedInto.Store(true) // This is the only sign of a chdir that the server gets.
		return n.enter(ctx)
	case n.entry.Mode&0o111 == 0:
		return syscall.EACCES
	}
	return 0
}

var _ gofs.NodeStatfser = (*node)(nil)

func (n *node) Statfs(_ context.Context, out *fuse.StatfsOut) syscall.Errno {
	*out = fuse.StatfsOut{
		Bsize:   blockSize,
		Frsize:  blockSize,
		Blocks:  (uint64(n.fs.opts.Bytes) + blockSize - 1) / blockSize,
		Files:   max(uint64(n.fs.opts.Files), n.fs.inodes.count()),
		NameLen: 255,
	}
	return 0
}
