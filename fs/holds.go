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
	// maxHolds is how many sources stay held when no program has them open. They are
	// reviewed after every reviewBatch more, and it takes three reviews to release one.
	maxHolds, reviewBatch = 4096, 512
	// descriptorsForHolds leaves the larger part to containers and to files that are open.
	descriptorsForHolds = 16 << 10
	reviewEvery         = 2 * time.Second
)

// holds keeps open files readable when their source is deleted or replaced, in a mount
// that is not told of opens. A source is a name of a folder, or a package of a local
// repository; see [node.isSource].
//
// The kernel looks a name up before it opens it, and never forgets a node that is open.
// So each source is held from its lookup until the kernel has forgotten all
// that is in it. The kernel is asked to forget those that have gone, and the oldest
// when there are too many. What it keeps even so is in use.
type holds struct {
	fs *filesystem
	// reviewing is held throughout a review, and guards the fields of a hold that say so.
	reviewing sync.Mutex

	mu       sync.Mutex
	held     map[*record]*hold // nil unless the mount needs holds
	uses     uint64
	reviewed uint64 // the value of uses at the last review
	added    int    // since then
}

type hold struct {
	node    *node
	release func()
	lastUse uint64
	// forgotten is set when the kernel forgets a node of the name. It may have just
	// been given that again, or another.
	forgotten bool

	// Guarded by reviewing.
	gone      bool
	dirChange time.Time // the ChangeTime of its directory when it was last found there
}

// start makes the mount use holds, until close.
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

func (h *holds) close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, held := range h.held {
		held.release()
	}
	h.held = nil
}

// renew reports whether a source needs no new hold.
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

// forget is told when the kernel has forgotten a source.
func (h *holds) forget(n *node) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if held := h.held[n.record]; held != nil {
		held.forgotten = true
	}
}

// has reports the same as renew, but changes nothing.
func (h *holds) has(r *record) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.held[r] != nil || h.held == nil
}

// acquire holds the source that n is, or is in.
func (h *holds) acquire(n *node) error {
	for n != nil && !n.isSource() {
		n = n.parent
	}
	if n == nil || h.renew(n) {
		return nil
	}
	release, err := n.holdSource()
	if errors.Is(err, iofs.ErrPermission) {
		return nil // It can be seen but not read, so there is nothing to keep.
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

// review releases what is no longer needed, and asks the kernel to forget what is no
// longer wanted. It learns the outcome at the next review.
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
		case !wanted: // Newer holds below it stay.
			unwanted = appendTree(unwanted, &n.Inode, func(child *node) bool { return child.isSource() && h.has(child.record) })
		}
	}
	h.fs.prune(unwanted)
}

// releaseUnlessUsed spares a hold that has been used since the given count. The node
// that was looked up may not be in go-fuse's tree yet.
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

// hasGone reports whether a source has been deleted or replaced. It looks a folder's name
// up only if its directory has changed. dirChanges saves asking that again for each name.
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

// lostItsName reports whether a name of the folder has come to mean something else, or nothing.
func (n *node) lostItsName() (bool, error) {
	e, err := n.parent.entry.Dir.Lookup(context.Background(), n.entry.Name)
	if err != nil {
		return errors.Is(err, iofs.ErrNotExist) || errors.Is(err, syscall.ESTALE), err
	}
	return e.Origin.ID != n.record.id, nil
}

// mayBeOpen reports whether the kernel knows a node at or below n for no other reason
// than that it may be open. It also keeps a directory that has children, is a working
// directory or lacks a name. Making it forget such a name would take a lock that a
// pending request may have.
func mayBeOpen(n *node) bool {
	children := n.Children()
	for _, child := range children {
		if mayBeOpen(nodeOf(child)) {
			return true
		}
	}
	return len(children) == 0 && !n.missed.Load() && !n.changedInto.Load()
}
