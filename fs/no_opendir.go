//go:build linux

package fs

import "github.com/hanwen/go-fuse/v2/fuse"

// withoutOpendir wraps go-fuse's file system, and refuses OPENDIR if refuses says so. The kernel
// then caches listings, so that a second walk makes no request at all. [node.endListing] takes
// those that can change out of that cache.
//
// go-fuse's node API can list a directory only through a handle. So each READDIR request opens a
// handle of its own, and releases it afterwards.
type withoutOpendir struct {
	fuse.RawFileSystem
	refuses *refusals
}

func (w withoutOpendir) OpenDir(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if w.refuses.opendir {
		return fuse.ENOSYS
	}
	return w.RawFileSystem.OpenDir(cancel, in, out)
}

func (w withoutOpendir) ReadDir(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return w.withHandle(cancel, in, out, w.RawFileSystem.ReadDir)
}

func (w withoutOpendir) ReadDirPlus(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return w.withHandle(cancel, in, out, w.RawFileSystem.ReadDirPlus)
}

type readDirFunc func(<-chan struct{}, *fuse.ReadIn, *fuse.DirEntryList) fuse.Status

// withHandle calls read, with a temporary handle if the kernel has none.
func (w withoutOpendir) withHandle(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList, read readDirFunc) fuse.Status {
	if !w.refuses.opendir {
		return read(cancel, in, out)
	}
	var opened fuse.OpenOut
	if status := w.RawFileSystem.OpenDir(cancel, &fuse.OpenIn{InHeader: in.InHeader}, &opened); !status.Ok() {
		return status
	}
	defer w.ReleaseDir(&fuse.ReleaseIn{InHeader: in.InHeader, Fh: opened.Fh})
	in.Fh = opened.Fh
	return read(cancel, in, out)
}
