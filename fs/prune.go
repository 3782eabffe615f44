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
	// maxNodes is when pruning can no longer wait for a pause.
	maxNodes   = 2*keptNodes + pruneBatch
	pruneBatch = 1 << 10
	// pauseTime without a new node is a pause.
	pauseTime = 10 * time.Millisecond
)

// A pruner bounds the nodes of a mount. Left alone, the kernel forgets a node
// only when memory runs short, so one walk would leave a node for every entry.
// Pruning drops only what no process is using. Before Linux 6.18 it does nothing.
//
// The kernel distrusts the attributes in a listing during which it dropped a
// node, and asks for each again. So pruning is left for a pause if it can be.
type pruner struct {
	mu      sync.Mutex
	nodes   []*gofs.Inode // oldest first; nil once forgotten
	noted   int
	running bool
}

// note is told of each new node.
func (p *pruner) note(n *node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	n.serial = p.noted
	p.nodes, p.noted = append(p.nodes, &n.Inode), p.noted+1
	if len(p.nodes) >= keptNodes+pruneBatch && !p.running {
		p.running = true
		n.fs.background(func() { p.run(n.fs.root) })
	}
}

var _ gofs.NodeOnForgetter = (*node)(nil)

func (n *node) OnForget() {
	p := &n.fs.pruner
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := len(p.nodes) - (p.noted - n.serial); i >= 0 && n.parent != nil {
		p.nodes[i] = nil
	}
}

func (p *pruner) run(root *node) {
	for seen, hurry := 0, false; ; {
		p.mu.Lock()
		if len(p.nodes) < keptNodes+pruneBatch {
			p.running = false
			p.mu.Unlock()
			return
		}
		paused := p.noted == seen
		var oldest []*gofs.Inode
		if seen, hurry = p.noted, hurry || len(p.nodes) > maxNodes; paused || hurry {
			oldest = slices.Clone(p.nodes[:pruneBatch])
			clear(p.nodes[:pruneBatch])
			p.nodes = p.nodes[pruneBatch:]
		}
		p.mu.Unlock()
		if oldest == nil {
			time.Sleep(pauseTime)
		} else {
			_ = root.NotifyPrune(slices.DeleteFunc(oldest, func(n *gofs.Inode) bool { return n == nil })) // It is only a request.
		}
	}
}
