//go:build linux

package fs

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"syscall"

	gofs "github.com/hanwen/go-fuse/v2/fs"

	"github.com/binfs/binfs/fs/internal/mount"
	"github.com/binfs/binfs/index"
)

var _ gofs.NodeGetxattrer = (*node)(nil)

func (n *node) Getxattr(ctx context.Context, name string, dest []byte) (uint32, syscall.Errno) {
	if name == mount.ChangedXattr && n.parent == nil {
		return n.fs.replyChanged(dest)
	}
	// ls -l asks every file for security labels and ACLs, which no entry has. Answer without any
	// work.
	if n.entry.Xattrs == nil || !strings.HasPrefix(name, "user.") {
		return 0, syscall.ENODATA
	}
	attrs, errno := wait(ctx, n, func(ctx context.Context) ([]index.Xattr, error) { return n.entry.Xattrs(ctx, name) })
	if errno != 0 {
		return 0, errno
	}
	for _, a := range attrs {
		if a.Name == name {
			return reply(dest, a.Value)
		}
	}
	return 0, syscall.ENODATA
}

// replyChanged answers the extended attribute through which [MountInfo.Changed] asks the server.
// The attribute is not listed, since it is no part of the tree and must not be copied with it.
func (f *filesystem) replyChanged(dest []byte) (uint32, syscall.Errno) {
	if f.opts.Watcher == nil {
		return 0, syscall.ENODATA
	}
	changed, err := f.opts.Watcher.Changed()
	if err != nil {
		f.opts.Log.Infof("%s: cannot tell whether it has changed: %v", f.opts.Source, err)
		return 0, syscall.ENODATA
	}
	return reply(dest, strconv.FormatBool(changed))
}

var _ gofs.NodeListxattrer = (*node)(nil)

func (n *node) Listxattr(ctx context.Context, dest []byte) (uint32, syscall.Errno) {
	if n.entry.Xattrs == nil {
		return 0, 0
	}
	attrs, errno := wait(ctx, n, func(ctx context.Context) ([]index.Xattr, error) {
		if !n.origin.Remote {
			return n.entry.Xattrs(ctx, "")
		}
		// ls -l and cp -a ask for this list, and must not set off a download.
		attrs, err := n.entry.Xattrs(index.NoWait(), "")
		if errors.Is(err, context.Canceled) {
			err = nil
		}
		return attrs, err
	})
	if errno != 0 {
		return 0, errno
	}
	var names strings.Builder
	for _, a := range attrs {
		names.WriteString(a.Name + "\x00")
	}
	return reply(dest, names.String())
}

// reply copies a value into dest. If it does not fit, reply returns its size and ERANGE. That also
// answers a query for the size alone, because go-fuse then drops the error.
func reply(dest []byte, value string) (uint32, syscall.Errno) {
	if len(value) > len(dest) {
		return uint32(len(value)), syscall.ERANGE
	}
	return uint32(copy(dest, value)), 0
}
