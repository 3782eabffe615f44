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

// fail logs an error of the tree, and returns what the caller is told.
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

// withdraw is called when the tree says that the entries around n were wrong, as when a
// package has failed its hash. A path through the package's own name then leads to new
// nodes. But a shell that is inside the package, or in a root/ that has it, would go on
// seeing the old listings. So the kernel is told to drop every listing of the mount. That
// cannot deadlock, because no request ever waits with a page of a listing locked.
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

// isMirror reports whether the node is a directory or a plain file of a folder.
// Only there is a refusal the host's own answer. Anywhere else it is trouble with
// the cache or a package, which says nothing about the caller's rights.
func (n *node) isMirror() bool {
	return (n.isLive() || n.inFolder() && n.entry.File != nil) && !n.origin.Inherited
}

func (n *node) path() string {
	if n.parent == nil {
		return "."
	}
	return path.Join(n.parent.path(), n.entry.Name)
}

// recovered costs a panic its one request, and no more.
func (f *filesystem) recovered(panicked any) fuse.Status {
	f.opts.Log.Errorf("%s: internal error: panic: %v\n%s", f.opts.Source, panicked, debug.Stack())
	return fuse.EIO
}

// recovering is for work outside any request.
func (f *filesystem) recovering(work func()) {
	defer func() {
		if p := recover(); p != nil {
			f.recovered(p)
		}
	}()
	work()
}

// debugWriter takes go-fuse's own messages. They are of routine events, such as
// a request that it does not implement or whose caller has gone.
type debugWriter struct{ log logrus.FieldLogger }

func (w debugWriter) Write(p []byte) (int, error) {
	w.log.Debug(strings.TrimSpace(string(p)))
	return len(p), nil
}
