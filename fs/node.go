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

// A node is an entry that the kernel knows. It is made by a lookup, and becomes garbage once the
// kernel has forgotten it.
type node struct {
	gofs.Inode
	fs     *filesystem
	parent *node
	entry  index.Entry
	origin *index.Origin // the entry's own, or else the nearest above it
	record *record       // the entry's own, or else the nearest above it
	serial int           // how many nodes the pruner had seen before this one
	// listings is nil unless the node is a live directory.
	listings *listings
	// missed is set once a lookup in the directory has found nothing, and changedInto once an
	// ACCESS request suggests that a program has changed into it. Either makes the kernel keep the
	// node although it is not open; see [mayBeOpen].
	missed, changedInto atomic.Bool
	// unsettled is set once the directory has listed a provisional entry. The kernel must then not
	// cache the listing.
	unsettled atomic.Bool
	// entered is set once [node.enter] has succeeded.
	entered atomic.Bool
	// searched is set once a name has been looked up in the directory.
	searched atomic.Bool
	// firstOpen makes other opens of a file wait while the first one calls [node.push].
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

// holdBackingFile holds the file or directory of the host that the node comes from, until release
// is called. It does nothing for a node that has no backing file.
func (n *node) holdBackingFile() (release func(), err error) {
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

// slot returns the node's position in its directory. In a folder, that is where the latest listing
// had it.
func (n *node) slot() int {
	if n.inFolder() {
		return int(n.record.slot.Load())
	}
	return n.entry.Slot
}

// inFolder reports whether the node is an entry of a live directory, rather than something inside a
// container.
func (n *node) inFolder() bool { return n.parent != nil && n.parent.isLive() }

// isBackingFile reports whether the node stands for a backing file: a name in a folder, or a
// package of a local repository.
func (n *node) isBackingFile() bool {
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

// Lookup finds a name in the directory, and returns its node. It also holds the node's backing file
// if the mount uses [holds].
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
			// The name may appear at any time, so the kernel must not cache that it is missing.
			// go-fuse lets it do so unless a timeout is set here.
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

// adopt fills in the answer to a lookup of child, and returns the go-fuse inode for it. If go-fuse
// already has a node for the same version of that name, adopt returns that one, and child is
// dropped.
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

// entryTimeout returns how long the kernel may cache that the node's name leads to this node.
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

// OnForget is called by go-fuse once the kernel has forgotten the node.
func (n *node) OnForget() {
	n.fs.pruner.forget(n)
	if n.isBackingFile() {
		n.fs.holds.forget(n)
	}
}

var _ gofs.NodeReadlinker = (*node)(nil)

func (n *node) Readlink(context.Context) ([]byte, syscall.Errno) {
	return []byte(n.entry.Target), 0
}
