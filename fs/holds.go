//go:build linux

package fs

import (
	"cmp"
	"context"
	"errors"
	iofs "io/fs"
	"maps"
	"slices"
	"sync"
	"syscall"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"

	"github.com/binfs/binfs/index"
)

const (
	// maxHolds is how many backing files stay held when no program has them open. Above that
	// number, a review runs after every reviewBatch new holds. Releasing a backing file can take
	// three reviews, so the number may exceed maxHolds by three batches.
	maxHolds, reviewBatch = 4096, 512
	// descriptorsForHolds is the lowest limit on descriptors at which holds can be used. It leaves
	// most descriptors to containers and to files that are really open.
	descriptorsForHolds = 16 << 10
	reviewEvery         = 2 * time.Second
)

// holds keeps open files readable when their backing file is deleted or replaced. It is needed only
// in a mount that refuses opens, where the server does not know which files are open.
//
// The kernel looks a name up before it opens it, and never forgets a node that is open. So each
// backing file is held from its lookup until the kernel has forgotten every node in it. To get
// backing files back, a regular review prunes the nodes of those that have been deleted, and of the
// oldest when there are too many. Nodes that the kernel keeps even then are in use.
type holds struct {
	fs *filesystem
	// reviewing is locked for the whole of a review, so that only one runs at a time.
	reviewing sync.Mutex

	mu       sync.Mutex
	held     map[*record]*hold // nil unless the mount needs holds
	uses     uint64            // counts the lookups of backing files, to give each hold a lastUse
	reviewed uint64            // the value of uses at the last review
	added    int               // new holds since their number last caused a review
}

// A hold is one backing file that is being held.
type hold struct {
	node    *node // the latest node for the backing file
	release func()
	lastUse uint64
	// forgotten is set when the kernel forgets a node of the backing file. That is only a hint,
	// since a lookup may just have given the kernel the same node again, or a new one. A review
	// checks for that. Asking go-fuse's tree would not be enough, because a replaced file leaves
	// the tree while it is still open.
	forgotten bool

	// These are guarded by the lock reviewing.
	gone      bool      // the backing file has been deleted or replaced
	dirChange time.Time // the ChangeTime of its directory when the backing file was last found there
}

// start turns the holds on, and reviews them regularly until the mount ends. Without it, the other
// methods do nothing.
func (h *holds) start(f *filesystem) {
	h.fs, h.held = f, map[*record]*hold{}
	f.background(func() {
		for tick := time.Tick(reviewEvery); ; {
			select {
			case <-tick:
				h.review()
			case <-f.ctx.Done():
				return
			}
		}
	})
}

// close releases every backing file, and turns the holds off.
func (h *holds) close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, held := range h.held {
		held.release()
	}
	h.held = nil
}

// renew marks the hold on the backing file n as just used. It reports false if n has no hold and
// needs one.
func (h *holds) renew(n *node) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	held := h.held[n.record]
	if held != nil {
		h.uses++
		held.node, held.lastUse, held.forgotten = n, h.uses, false
	}
	return held != nil || h.held == nil
}

// forget records that the kernel has forgotten a node of a backing file.
func (h *holds) forget(n *node) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if held := h.held[n.record]; held != nil {
		held.forgotten = true
	}
}

// has reports whether a backing file is held or needs no hold. Unlike renew, it changes nothing.
func (h *holds) has(r *record) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.held[r] != nil || h.held == nil
}

// acquire holds the backing file that n is, or that n lies in, unless it is held already.
func (h *holds) acquire(n *node) error {
	for n != nil && !n.isBackingFile() {
		n = n.parent
	}
	if n == nil || h.renew(n) {
		return nil
	}
	release, err := n.holdBackingFile()
	if errors.Is(err, iofs.ErrPermission) {
		return nil // The file can be listed but not read, so there is nothing to keep.
	} else if err != nil {
		return err
	}

	h.mu.Lock()
	if h.held != nil && h.held[n.record] == nil {
		h.uses++
		h.added++
		h.held[n.record], release = &hold{node: n, release: release, lastUse: h.uses}, func() {}
	}
	due := len(h.held) > maxHolds && h.added >= reviewBatch
	if due {
		h.added = 0
	}
	h.mu.Unlock()
	release()
	if due {
		h.review()
	}
	return nil
}

// review releases the backing files that the kernel has forgotten. It also prunes the nodes of
// those that are deleted or too old, so that a later review can release them.
func (h *holds) review() {
	h.reviewing.Lock()
	defer h.reviewing.Unlock()
	h.mu.Lock()
	all := slices.SortedFunc(maps.Values(h.held), func(a, b *hold) int { return cmp.Compare(a.lastUse, b.lastUse) })
	nodes, forgotten := make([]*node, len(all)), make([]bool, len(all))
	for i, held := range all {
		n := held.node
		if current := knownChild(&n.parent.Inode, n.entry.Name, n.record); current != nil {
			held.node, held.forgotten = nodeOf(current), false
		}
		nodes[i], forgotten[i] = held.node, held.forgotten
	}
	since := h.reviewed
	h.reviewed = h.uses
	h.mu.Unlock()

	var unwanted []*gofs.Inode
	dirChanges := map[*node]time.Time{}
	for i, held := range all {
		n := nodes[i]
		held.gone = held.gone || held.hasGone(n, dirChanges)
		wanted := !held.gone && i >= len(all)-maxHolds
		switch {
		case forgotten[i], !wanted && !mayBeOpen(n):
			h.releaseUnlessUsed(n.record, since)
		case held.gone:
			unwanted = appendTree(unwanted, &n.Inode, nil)
		case !wanted: // Backing files below it have holds of their own, which may be newer.
			unwanted = appendTree(unwanted, &n.Inode, func(child *node) bool { return child.isBackingFile() && h.has(child.record) })
		}
	}
	h.fs.prune(unwanted)
}

// releaseUnlessUsed releases a backing file, unless it has been looked up since h.uses had the
// given value. The node of so recent a lookup may not be in go-fuse's tree yet, so the backing file
// would wrongly seem forgotten.
func (h *holds) releaseUnlessUsed(r *record, since uint64) {
	h.mu.Lock()
	held := h.held[r]
	unused := held != nil && held.lastUse <= since
	if unused {
		delete(h.held, r)
	}
	h.mu.Unlock()
	if unused {
		held.release()
	}
}

// hasGone reports whether the backing file n has been deleted or replaced. In a folder, it looks
// the name up only if the directory has changed. dirChanges caches the ChangeTime of each directory
// for the length of one review.
func (held *hold) hasGone(n *node, dirChanges map[*node]time.Time) bool {
	if !n.inFolder() {
		source, ok := n.entry.Dir.(index.DeletionReporter)
		return ok && source.Deleted()
	}
	change, asked := dirChanges[n.parent]
	if !asked {
		if now, err := n.parent.record.live.Refresh(); err == nil {
			change = now.Origin.ChangeTime
		}
		dirChanges[n.parent] = change
	}
	if !change.IsZero() && change.Equal(held.dirChange) {
		return false
	}
	gone, err := n.lostItsName()
	if err == nil {
		held.dirChange = change
	}
	return gone
}

// lostItsName reports whether the name of a folder's node now leads to another file, or to none.
func (n *node) lostItsName() (bool, error) {
	e, err := n.parent.entry.Dir.Lookup(context.Background(), n.entry.Name)
	if err != nil {
		return errors.Is(err, iofs.ErrNotExist) || errors.Is(err, syscall.ESTALE), err
	}
	return e.Origin.ID != n.record.id, nil
}

// mayBeOpen reports whether a program may have n or a node below it open.
//
// Usually a node that the kernel has not forgotten may be open. But the kernel also keeps a
// directory for other reasons: it has children, it is a working directory, or a missing name is
// cached in it. Such a directory does not count. Its cached missing names cannot be dropped to find
// out, because that takes a lock that a pending request may have.
func mayBeOpen(n *node) bool {
	children := n.Children()
	for _, child := range children {
		if mayBeOpen(nodeOf(child)) {
			return true
		}
	}
	return len(children) == 0 && !n.missed.Load() && !n.changedInto.Load()
}
