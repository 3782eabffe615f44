package pool

import (
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/index"
)

// Open implements [index.File]. If the file's next bytes are in memory (see [windows]), it does not
// reopen the member.
func (h *handle) Open(ctx context.Context) (*io.SectionReader, error) {
	if w := h.pool.windows.of(h); w != nil {
		return io.NewSectionReader(&reader{handle: h}, 0, w.fileSize), nil
	}
	return use(ctx, h, func(e *index.Entry) (*io.SectionReader, error) {
		r, err := openFile(ctx, e)
		if err != nil {
			return nil, err
		}
		return io.NewSectionReader(&reader{handle: h, entry: e, r: r}, 0, r.Size()), nil
	})
}

// openFile opens a real entry that is expected to be a regular file.
func openFile(ctx context.Context, e *index.Entry) (*io.SectionReader, error) {
	if e.File == nil {
		return nil, errMoved
	}
	return e.File.Open(ctx)
}

// A reader reads a file of a member. It keeps the member open only during each read, and reopens it
// if it has been closed in between.
type reader struct {
	handle *handle
	entry  *index.Entry // the real entry from which r was opened, or nil
	r      *io.SectionReader
}

// ReadAt also notices when the member was closed in the middle of the file. It then marks the file
// as resumed until its end is read. If a shortage was the reason, it fills a window too.
func (r *reader) ReadAt(p []byte, off int64) (int, error) {
	ctx, h, pool := context.Background(), r.handle, r.handle.pool
	if pool.windows.read(h, p, off) {
		return len(p), nil
	}
	o, err := pool.acquire(ctx, h.member, budget.Call)
	if err != nil {
		return 0, err
	}
	defer pool.release(o, budget.Call)
	e, err := h.resolve(ctx, o)
	if err != nil {
		return 0, err
	}
	content := r.r
	if e != r.entry {
		if content, err = openFile(ctx, e); err != nil {
			return 0, err
		}
	}
	switch before := h.readIn.Swap(o.generation); {
	case off+int64(len(p)) >= content.Size():
		pool.setResumed(o, h, nil)
	// The kernel's first reads of a file come in any order, so a read from the middle alone does
	// not show that the file is resumed. An earlier read from another generation does.
	case before != nil && before != o.generation && off > 0:
		pool.setResumed(o, nil, h)
		if !before.trimmed.Load() {
			pool.windows.fill(h, content, off)
		}
	}
	return content.ReadAt(p, off)
}
