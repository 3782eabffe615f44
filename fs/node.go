//go:build linux

package fs

import (
	"context"
	"errors"
	iofs "io/fs"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/binfs/binfs/index"
)

// A node is an entry that the kernel knows. It is made on lookup, and is
// garbage once the kernel has forgotten it.
type node struct {
	gofs.Inode
	fs     *filesystem
	parent *node
	entry  index.Entry
	origin *index.Origin // its own, or the nearest above it
	record *record       // likewise
	serial int           // among the nodes of the mount
	// listings is nil unless the node is a live directory.
	listings *listings
	// The kernel may keep a directory that is not open: for a name that it has found
	// missing there, or as a working directory.
	missed, changedInto atomic.Bool
	// unsettled is set once the directory has listed a provisional entry.
	unsettled atomic.Bool
	// entered is set once the directory has shown that it can be listed.
	entered atomic.Bool
	// searched is set once a name has been looked up in the directory.
	searched atomic.Bool
	// firstOpen holds back all opens of a file while the first is being answered.
	firstOpen sync.Once
}

func newNode(f *filesystem, parent *node, e index.Entry, r *record) *node {
	n := &node{fs: f, parent: parent, entry: e, origin: e.Origin, record: r}
	if e.Origin == nil && parent != nil {
		n.origin = parent.origin
	}
	if _, live := e.Dir.(index.Live); live {
		n.listings = new(listings)
	}
	return n
}

func nodeOf(inode *gofs.Inode) *node { return inode.Operations().(*node) }

// knownChild returns the node that the kernel has for a name in dir, if that node is the
// version that r describes. Otherwise it returns nil, as it does if dir is nil.
func knownChild(dir *gofs.Inode, name string, r *record) *gofs.Inode {
	if dir == nil {
		return nil
	}
	if child := dir.GetChild(name); child != nil && nodeOf(child).record == r {
		return child
	}
	return nil
}

func (n *node) isLive() bool { return n.listings != nil }

// holdSource keeps the file or directory of the host that the node comes from within reach.
func (n *node) holdSource() (release func(), err error) {
	holder, ok := n.entry.File.(index.Holder)
	if !ok {
		holder, ok = n.entry.Dir.(index.Holder)
	}
	if !ok {
		return func() {}, nil
	}
	releaseNow, err := holder.Hold()
	return func() {
		n.fs.releasing <- struct{}{}
		defer func() { <-n.fs.releasing }()
		releaseNow()
	}, err
}

// slot returns the node's position in its directory. In a folder that can change.
func (n *node) slot() int {
	if n.inFolder() {
		return int(n.record.slot.Load())
	}
	return n.entry.Slot
}

// inFolder reports whether the node is a name of a folder itself.
func (n *node) inFolder() bool { return n.parent != nil && n.parent.isLive() }

// isSource reports whether the node stands for something of the host that could be deleted
// while a file in it is open: a name of a folder, or a package of a local repository.
func (n *node) isSource() bool {
	return n.inFolder() || n.parent != nil && n.entry.Origin != nil && n.entry.Origin.Deletable
}

// find returns the entry of a name in the node's directory, or an entry without a
// name if there is none.
func (n *node) find(ctx context.Context, name string) (index.Entry, error) {
	e, err := n.entry.Dir.Lookup(ctx, name)
	if errors.Is(err, iofs.ErrNotExist) {
		return index.Entry{}, nil
	}
	return e, err
}

var _ gofs.NodeLookuper = (*node)(nil)

func (n *node) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*gofs.Inode, syscall.Errno) {
	const maxName = 255
	if len(name) > maxName {
		return nil, syscall.ENAMETOOLONG
	}
	n.noteEntered()
	n.searched.Store(true)
	if n.isLive() {
		n.fs.holds.renew(n)
	}
	e, errno := wait(ctx, n, func(ctx context.Context) (index.Entry, error) { return n.find(ctx, name) })
	if errno != 0 {
		return nil, errno
	}
	if e.Name == "" {
		n.missed.Store(true)
		if n.isLive() {
			// go-fuse caches a missing name only if the timeout is left unset.
			out.SetEntryTimeout(time.Nanosecond)
		}
		return nil, syscall.ENOENT
	}
	id := n.fs.inodes.identify(n, e)
	child := newNode(n.fs, n, e, id.record)
	size, errno := wait(ctx, child, e.Size)
	if errno != 0 {
		return nil, errno
	}
	inode := n.adopt(ctx, child, size, id.attr, out)
	if err := n.fs.holds.acquire(nodeOf(inode)); err != nil {
		return nil, child.fail(err)
	}
	return inode, 0
}

// adopt hands a child to go-fuse, unless that has a node for it already.
func (n *node) adopt(ctx context.Context, child *node, size int64, attr gofs.StableAttr, out *fuse.EntryOut) *gofs.Inode {
	if n.isLive() {
		child.noteHostAttrs()
		n.fs.inodes.sweepIfDue(n.fs)
	}
	child.fillAttr(&out.Attr, child.entry, size)
	out.SetAttrTimeout(child.attrTimeout())
	out.SetEntryTimeout(child.entryTimeout())
	if known := n.GetChild(child.entry.Name); known != nil && known.StableAttr() == attr {
		return known
	}
	inode := n.NewInode(ctx, child, attr)
	n.fs.pruner.note(child)
	return inode
}

// entryTimeout returns how long the kernel may take the node for what its name means.
func (n *node) entryTimeout() time.Duration {
	switch {
	case n.entry.Provisional:
		return 0
	case !n.inFolder():
		return forever
	case n.entry.Dir != nil:
		return briefly
	}
	return 0 // Every open looks the name up, and so gets the file as it is now.
}

var _ gofs.NodeOnForgetter = (*node)(nil)

func (n *node) OnForget() {
	n.fs.pruner.forget(n)
	if n.isSource() {
		n.fs.holds.forget(n)
	}
}

var _ gofs.NodeReadlinker = (*node)(nil)

func (n *node) Readlink(context.Context) ([]byte, syscall.Errno) {
	return []byte(n.entry.Target), 0
}
