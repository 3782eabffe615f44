//go:build linux

package fs

import (
	"context"
	"sync"

	"github.com/binfs/binfs/index"
)

// maxPush is how much of a file is sent along with the answer to its first open.
const maxPush = 256 << 10

var pushBuffers = sync.Pool{New: func() any { return new([maxPush]byte) }}

// push writes the start of a file into the kernel's page cache, which saves the program a round
// trip for reading it. It does so only if the bytes are ready without waiting. It ignores failures,
// because the program's read will meet them too.
//
// It must run before any open of the node has been answered. After that a read could be pending,
// with a page locked that the push would have to wait for. Such a wait could outlast SIGKILL.
func (n *node) push(ctx context.Context) {
	r, err := n.entry.File.Open(index.NoWait())
	if err != nil || r.Size() == 0 {
		return
	}
	buf := pushBuffers.Get().(*[maxPush]byte)
	defer pushBuffers.Put(buf)
	if data, err := readAt(r, buf[:], 0); err == nil && n.WriteCache(0, data) == 0 {
		n.noteServed(ctx)
	}
}
