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

// windows keeps a window for each of a few files. A window is a copy in memory of the bytes that
// the file's reader will need next.
//
// Suppose that the disk has space for only one container, and that two programs read from two
// containers. Each read would then close the other container and decompress its own again. With a
// window, that happens only once for every windowSize bytes.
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

// fill gives a file a new window that begins at off. It ignores a failure, because the read that
// follows will meet the same one.
func (ws *windows) fill(file *handle, content *io.SectionReader, off int64) {
	w := &window{file, off, content.Size(), make([]byte, min(windowSize, content.Size()-off))}
	if wire.ReadFull(content, w.data, off) == nil {
		ws.replace(file, w)
	}
}

// read fills p from the file's window, and reports whether the window had all those bytes. It drops
// a window that did not, or whose file has been read to the end.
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

// replace drops a file's window and adds the given one, if any. It keeps only the newest
// maxWindows.
func (ws *windows) replace(file *handle, with ...*window) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.kept = append(slices.DeleteFunc(ws.kept, func(w *window) bool { return w.file == file }), with...)
	ws.kept = slices.Delete(ws.kept, 0, max(len(ws.kept)-maxWindows, 0))
}
