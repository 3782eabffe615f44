//go:build linux

package fs

import (
	"context"
	"io"
	"syscall"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

var _ gofs.NodeReader = (*node)(nil)

func (n *node) Read(ctx context.Context, _ gofs.FileHandle, dest []byte, off int64) (fuse.ReadResult, syscall.Errno) {
	if n.origin.Remote {
		dest = make([]byte, len(dest)) // An abandoned read may write after go-fuse has reused its buffer.
		var stop context.CancelFunc
		ctx, stop = untilGone(ctx)
		defer stop()
	}
	if off == 0 {
		defer n.noteReading(ctx)()
	}
	data, errno := wait(ctx, n, func(ctx context.Context) ([]byte, error) {
		r, err := n.entry.File.Open(ctx)
		if err != nil {
			return nil, err
		}
		return readAt(r, dest, off)
	})
	if errno != 0 {
		return nil, errno
	}
	if off == 0 {
		n.noteRead(ctx)
	}
	return fuse.ReadResultData(data), 0
}

// readAt fills buf from off, or as much of it as the file has. It returns an error rather than
// fewer bytes, because the kernel would take a short read for the end of the file.
func readAt(r *io.SectionReader, buf []byte, off int64) ([]byte, error) {
	buf = buf[:max(0, min(int64(len(buf)), r.Size()-off))]
	n, err := r.ReadAt(buf, off)
	switch {
	case n == len(buf):
		return buf, nil
	case err == nil:
		return nil, io.ErrUnexpectedEOF
	}
	return nil, err
}

// Several operations below answer ENOSYS, which tells the kernel to manage without that operation
// from then on. Without OPEN, it keeps a file's pages between uses. Without LSEEK, it treats files
// as having no holes.

var _ gofs.NodeOpener = (*node)(nil)

// Open opens a file and holds its backing file, unless the mount refuses opens.
func (n *node) Open(ctx context.Context, _ uint32) (gofs.FileHandle, uint32, syscall.Errno) {
	if n.fs.refuses.open {
		return nil, 0, syscall.ENOSYS
	}
	release, err := n.holdBackingFile()
	if err != nil {
		return nil, 0, n.fail(err)
	}
	// The helper is started by a read that misses the page cache. A pushed file causes no such
	// read, so files are pushed only where the helper is not used.
	if !n.inFolder() && !n.origin.Remote && !n.usesHelper() {
		n.firstOpen.Do(func() { n.push(ctx) })
	}
	return &fileHandle{release}, fuse.FOPEN_KEEP_CACHE, 0
}

// A fileHandle is an open file. release ends the hold on its backing file.
type fileHandle struct{ release func() }

var _ gofs.FileReleaser = (*fileHandle)(nil)

func (h *fileHandle) Release(context.Context) syscall.Errno {
	h.release()
	return 0
}

var _ gofs.NodeFlusher = (*node)(nil)

func (n *node) Flush(context.Context, gofs.FileHandle) syscall.Errno { return syscall.ENOSYS }

var _ gofs.NodeFsyncer = (*node)(nil)

func (n *node) Fsync(context.Context, gofs.FileHandle, uint32) syscall.Errno { return syscall.ENOSYS }

var _ gofs.NodeLseeker = (*node)(nil)

func (n *node) Lseek(context.Context, gofs.FileHandle, uint64, uint32) (uint64, syscall.Errno) {
	return 0, syscall.ENOSYS
}
