package pool

import (
	"io"
	"slices"
	"sync"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

const (
	windowSize = 8 << 20
	maxWindows = 8
)

// windows keeps the next part of a few files in memory. On a disk with room for one
// container, the readers of two take it from each other between reads. A window makes
// each turn last for many reads, where every one would otherwise decompress it all again.
type windows struct {
	mu   sync.Mutex
	kept []*window // oldest first
}

type window struct {
	file          *handle
	off, fileSize int64
	data          []byte
}

// of returns the window of a file, or nil.
func (ws *windows) of(file *handle) *window {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if i := slices.IndexFunc(ws.kept, func(w *window) bool { return w.file == file }); i >= 0 {
		return ws.kept[i]
	}
	return nil
}

// fill ignores a failure, which the read that it comes before will meet too.
func (ws *windows) fill(file *handle, content *io.SectionReader, off int64) {
	w := &window{file, off, content.Size(), make([]byte, min(windowSize, content.Size()-off))}
	if wire.ReadFull(content, w.data, off) == nil {
		ws.replace(file, w)
	}
}

// read reports whether the file's window had all of p. One that lacks it is dropped.
func (ws *windows) read(file *handle, p []byte, off int64) bool {
	w := ws.of(file)
	if w == nil {
		return false
	}
	end := off + int64(len(p))
	has := off >= w.off && end <= w.off+int64(len(w.data))
	if has {
		copy(p, w.data[off-w.off:])
	}
	if !has || end == w.fileSize {
		ws.replace(file)
	}
	return has
}

func (ws *windows) replace(file *handle, with ...*window) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.kept = append(slices.DeleteFunc(ws.kept, func(w *window) bool { return w.file == file }), with...)
	ws.kept = slices.Delete(ws.kept, 0, max(len(ws.kept)-maxWindows, 0))
}
