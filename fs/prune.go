package fs

import (
	"sync"
	"weak"

	gofs "github.com/hanwen/go-fuse/v2/fs"
)

// A generation is this many lookups. The pruner spares the newest two.
const generation = 32 << 10

// A pruner bounds the nodes of a mount. Left alone, the kernel forgets a node
// only when memory runs short, so one walk would leave a node for every entry.
// Pruning drops only what no process is using; before
// Linux 6.18 it does nothing.
type pruner struct {
	mu         sync.Mutex
	old, young []weak.Pointer[node]
}

func (p *pruner) note(n *node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.young = append(p.young, weak.Make(n)); len(p.young) < generation {
		return
	}
	oldest := p.old
	p.old, p.young = p.young, nil
	n.fs.background(func() {
		var inodes []*gofs.Inode
		for _, ref := range oldest {
			if n := ref.Value(); n != nil {
				inodes = append(inodes, &n.Inode)
			}
		}
		_ = n.fs.root.NotifyPrune(inodes) // It is only a request.
	})
}
