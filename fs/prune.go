//go:build linux

package fs

import (
	"slices"
	"sync"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"
)

const (
	// keptNodes is how many nodes are left unpruned. find and du read up to 100,000 names from a
	// directory before they examine the first, and those nodes should still be there.
	keptNodes = 100 << 10
	// keptInFolder takes the place of keptNodes in the mount of a folder, whose nodes are larger.
	// It is enough for a second search of some 2,500 small packages to find all their nodes. The
	// record of each name in the folder counts as two more nodes.
	keptInFolder = 48 << 10
	// longListing is the slot beyond which far more surplus nodes are tolerated, so that pruning
	// can usually wait until the listing has ended.
	longListing = 12 << 10
	// spareNodes is how many nodes beyond the limit are tolerated while pruning waits for a pause.
	spareNodes = 8 << 10
	pruneBatch = 1 << 10
	// pauseTime is how long no node must be made for that to count as a pause.
	pauseTime = 10 * time.Millisecond
)

// A pruner bounds the number of a mount's nodes, by pruning the oldest. Left alone, the kernel
// forgets a node only when memory runs short, so one walk would leave a node for every entry. The
// kernel ignores a request to prune a node that is in use. Before Linux 6.18 it cannot prune at
// all.
//
// If the kernel drops a node during a listing, it distrusts the attributes in that listing, and
// asks for each of them again. So pruning waits for a pause in the requests. If the nodes grow too
// many before a pause comes, it prunes the whole surplus during one request, which affects only one
// listing.
type pruner struct {
	mu      sync.Mutex
	nodes   []*gofs.Inode // oldest first; an element is nil once the kernel has forgotten it
	noted   int           // how many nodes there have ever been
	kept    int           // how many nodes pruning leaves
	waiting bool          // pruneInPauses is running
}

// note adds a new node, and starts pruning if there are too many.
func (p *pruner) note(n *node) {
	kept, spare := keptNodes, spareNodes
	if n.entry.Slot > longListing {
		spare = keptNodes + pruneBatch // Wait for the end of the listing, if possible.
	} else if n.fs.root.isLive() {
		kept = max(keptInFolder-2*n.fs.inodes.records(), keptInFolder/2)
	}

	p.mu.Lock()
	n.serial, p.kept = p.noted, kept
	p.nodes, p.noted = append(p.nodes, &n.Inode), p.noted+1
	excess := len(p.nodes) - kept
	if excess >= pruneBatch && !p.waiting {
		p.waiting = true
		n.fs.background(func() { p.pruneInPauses(n.fs.root) })
	}
	p.mu.Unlock()
	for more := excess > spare; more; {
		more = p.pruneOldest(n.fs.root)
	}
}

// pruneInPauses prunes a batch whenever there is a pause, until few enough nodes are left.
func (p *pruner) pruneInPauses(root *node) {
	for seen := 0; ; {
		p.mu.Lock()
		paused, done := p.noted == seen, len(p.nodes) < p.kept+pruneBatch
		seen, p.waiting = p.noted, !done
		p.mu.Unlock()
		switch {
		case done, root.fs.ctx.Err() != nil:
			return
		case paused:
			p.pruneOldest(root)
		default:
			time.Sleep(pauseTime)
		}
	}
}

// pruneOldest prunes one batch of the oldest nodes. It reports false if there are not enough
// surplus nodes for a batch.
func (p *pruner) pruneOldest(root *node) bool {
	p.mu.Lock()
	var oldest []*gofs.Inode
	if len(p.nodes) >= p.kept+pruneBatch {
		oldest = slices.Clone(p.nodes[:pruneBatch])
		clear(p.nodes[:pruneBatch])
		p.nodes = p.nodes[pruneBatch:]
	}
	p.mu.Unlock()
	root.fs.prune(slices.DeleteFunc(oldest, func(n *gofs.Inode) bool { return n == nil }))
	return oldest != nil
}

// forget drops the pruner's reference to a node that the kernel has forgotten.
func (p *pruner) forget(n *node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := len(p.nodes) - (p.noted - n.serial); i >= 0 && n.parent != nil {
		p.nodes[i] = nil
	}
}

// prune asks the kernel to forget those of the nodes that no process is using.
func (f *filesystem) prune(nodes []*gofs.Inode) {
	for batch := range slices.Chunk(nodes, pruneBatch) {
		_ = f.root.NotifyPrune(batch) // If it fails, the nodes simply stay.
	}
}

// appendTree appends the nodes below top, children before their parents, and then top itself. If
// skip is not nil, it leaves out each node for which skip is true, with everything below it.
func appendTree(nodes []*gofs.Inode, top *gofs.Inode, skip func(*node) bool) []*gofs.Inode {
	for _, child := range top.Children() {
		if skip == nil || !skip(nodeOf(child)) {
			nodes = appendTree(nodes, child, skip)
		}
	}
	return append(nodes, top)
}
