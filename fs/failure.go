//go:build linux

package fs

import (
	"context"
	"errors"
	iofs "io/fs"
	"path"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"
)

// fail turns an error of the tree into the errno for the program. It logs each error that becomes
// EIO, since that errno does not say what went wrong.
func (n *node) fail(err error) syscall.Errno {
	switch {
	case errors.Is(err, context.Canceled):
		return syscall.EINTR
	case errors.Is(err, syscall.ESTALE) && (n.fs.isFolder() || n.isLive()):
		return syscall.ESTALE
	case errors.Is(err, iofs.ErrPermission) && n.isMirror():
		return syscall.EACCES
	case errors.Is(err, syscall.ESTALE):
		n.withdraw()
	}
	n.fs.failures.report(n, err)
	return syscall.EIO
}

// withdraw makes the kernel drop what it has cached of entries that have proved wrong. That happens
// when a repository's package turns out not to match its hash, after its list of files has been
// shown.
//
// A new lookup of the package's name gives new nodes anyway. But a shell that is inside the
// package, or in another directory that shows its files, would go on seeing the old listings. So
// the kernel is told to drop every listing of the mount. That cannot deadlock, because no request
// ever waits while a page of a listing is locked.
func (n *node) withdraw() {
	if n.record.withdrawn.Swap(true) {
		return
	}
	nodes := appendTree(nil, &n.fs.root.Inode, nil)
	for _, below := range nodes {
		if below.IsDir() {
			_ = below.NotifyContent(0, 0) // The kernel may have forgotten it.
		}
	}
	n.fs.prune(nodes)
}

// isMirror reports whether the node is a directory or a plain file of a folder, shown as it is.
// Only for those does a permission error mean that the user may not read the node. Anywhere else it
// comes from the cache or from a package's file, and is reported as EIO.
func (n *node) isMirror() bool {
	return (n.isLive() || n.inFolder() && n.entry.File != nil) && !n.origin.Inherited
}

// path returns the node's path from the top of the mount.
func (n *node) path() string {
	if n.parent == nil {
		return "."
	}
	return path.Join(n.parent.path(), n.entry.Name)
}

// recovered logs a panic, and returns the status for the request that caused it. The mount goes on
// serving other requests.
func (f *filesystem) recovered(panicked any) fuse.Status {
	f.opts.Log.Errorf("%s: internal error: panic: %v\n%s", f.opts.Source, panicked, debug.Stack())
	return fuse.EIO
}

// recovering calls work, and logs a panic in it. It is for work outside a request, where go-fuse
// does not recover.
func (f *filesystem) recovering(work func()) {
	defer func() {
		if p := recover(); p != nil {
			f.recovered(p)
		}
	}()
	work()
}

// A debugWriter logs go-fuse's own messages at the debug level. They are about routine events, such
// as a request that go-fuse does not implement or whose caller has gone.
type debugWriter struct{ log logrus.FieldLogger }

func (w debugWriter) Write(p []byte) (int, error) {
	w.log.Debug(strings.TrimSpace(string(p)))
	return len(p), nil
}
