//go:build linux

package fs

import (
	"slices"
	"sync"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"
)

const (
	// keptNodes is more than the 100,000 names that find and du read from a
	// directory before they look at the first.
	keptNodes = 100 << 10
	// keptInFolder is less, because its nodes are larger. It is enough for a second
	// search of some 2,500 small packages to find them all. Each of the folder's own
	// names takes the room of two more nodes.
	keptInFolder = 48 << 10
	// longListing is the length from which a listing is not interrupted to prune.
	longListing = 12 << 10
	// spareNodes may come on top before pruning stops waiting for a pause.
	spareNodes = 8 << 10
	pruneBatch = 1 << 10
	// pauseTime without a new node is a pause.
	pauseTime = 10 * time.Millisecond
)

// A pruner bounds the nodes of a mount. Left alone, the kernel forgets a node
// only when memory runs short, so one walk would leave a node for every entry.
// Pruning drops only what no process is using. Before Linux 6.18 it does nothing.
//
// The kernel distrusts the attributes in a listing during which it dropped a
// node, and asks for each again. So pruning is left for a pause if it can be,
// and otherwise is done all at once, within one request.
type pruner struct {
	mu      sync.Mutex
	nodes   []*gofs.Inode // oldest first; nil once forgotten
	noted   int
	kept    int  // how many nodes pruning leaves
	waiting bool // for a pause
}

// note is told of each new node.
func (p *pruner) note(n *node) {
	kept, spare := keptNodes, spareNodes
	if n.entry.Slot > longListing {
		spare = keptNodes + pruneBatch // A pause is sure to come after it.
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

// pruneOldest reports whether there was a batch to prune.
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

// forget is told of each node that the kernel has forgotten.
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
		_ = f.root.NotifyPrune(batch) // It is only a request.
	}
}

// appendTree appends the nodes below top, children first, and then top. skip, if not
// nil, picks those to leave out with all below them.
func appendTree(nodes []*gofs.Inode, top *gofs.Inode, skip func(*node) bool) []*gofs.Inode {
	for _, child := range top.Children() {
		if skip == nil || !skip(nodeOf(child)) {
			nodes = appendTree(nodes, child, skip)
		}
	}
	return append(nodes, top)
}
