package fs

import (
	"sync"

	"github.com/binfs/binfs/index"
)

const (
	// maxPushFile leaves larger files to the kernel's own read-ahead.
	maxPushFile = 4 << 20
	pushChunk   = 256 << 10
	// entryCost is what passing an entry takes from the window.
	entryCost = 4 << 10
)

var pushBuffers = sync.Pool{New: func() any { return new([pushChunk]byte) }}

// A sweep pushes files into the page cache, walking through the nodes that the
// kernel knows. It takes only bytes that are at hand, and stays within one
// container.
//
// No lock may be held meanwhile: a push waits for any page that a pending read
// has locked, so reads must stay free to finish.
type sweep struct {
	owner *readAhead
	from  *node
	step  int
	left  int64 // of the window
	// marker is the value of left at which to pass one file over. Its miss then
	// renews the window before the reader has reached the end.
	marker int64
}

// run sweeps on from the file that missed.
func (s *sweep) run() {
	for n := s.from; n.parent != nil && !n.parent.isLive(); n = n.parent {
		if !s.dir(n.parent, n.entry.Slot+s.step) {
			return
		}
	}
}

// dir sweeps a directory from a slot on, and reports whether to go further.
func (s *sweep) dir(dir *node, slot int) bool {
	for ; slot >= 0 && slot < int(dir.listed.Load()); slot += s.step {
		if s.left -= entryCost; s.left < 0 || s.owner.next.Load() != nil {
			return false
		}
		e, err := dir.entry.Dir.At(index.NoWait(), slot)
		if err != nil {
			return false
		}
		inode := dir.GetChild(e.Name)
		if inode == nil {
			continue
		}
		child, _ := inode.Operations().(*node)
		first := 0
		if s.step < 0 {
			first = int(child.listed.Load()) - 1
		}
		if e.File != nil {
			s.file(child)
		} else if e.Dir != nil && !s.dir(child, first) {
			return false
		}
	}
	return true
}

// file gives up on any error, which the reader will meet for itself.
func (s *sweep) file(n *node) {
	size, err := n.entry.Size(index.NoWait())
	if err != nil || size == 0 || size > maxPushFile {
		return
	}
	if s.left -= size; s.left < 0 || n.cached.Load() {
		return
	}
	if s.left < s.marker {
		s.marker = 0
		return
	}
	r, err := n.entry.File.Open(index.NoWait())
	if err != nil || n.cached.Swap(true) {
		return
	}
	buf := pushBuffers.Get().(*[pushChunk]byte)
	defer pushBuffers.Put(buf)
	for off := int64(0); off < size; off += pushChunk {
		data, err := readAt(r, buf[:], off)
		if err != nil || n.WriteCache(off, data) != 0 {
			return
		}
	}
}
