package pool

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"weak"

	"github.com/binfs/binfs/index"
)

// Entry returns an entry like shape, whose content comes from src. size is that
// of a regular file.
func (p *Pool) Entry(src Source, shape index.Entry, size int64) index.Entry {
	h := &handle{source: &source{src, p}, size: size}
	if shape = h.stand(shape); shape.Dir != nil {
		shape.Dir = top{h}
	}
	return shape
}

// File returns the regular file at a path in a container, without opening that.
// size is -1 if it is unknown.
func (p *Pool) File(src Source, path string, size int64) index.File {
	container := &handle{source: &source{src, p}}
	return &handle{source: container.source, parent: container, path: path, size: size}
}

// top is the handle of a container's top directory.
type top struct{ *handle }

func (t top) Digest(context.Context) (string, error) { return t.source.Digest, nil }

func (t top) Lend(ctx context.Context) (index.Dir, func(), error) {
	pool := t.source.pool
	s, err := pool.acquire(ctx, t.source)
	if err != nil {
		return nil, nil, err
	}
	e, err := s.top.Get(ctx)
	if err != nil {
		pool.release(s)
		return nil, nil, err
	}
	return e.Dir, func() { pool.release(s) }, nil
}

// A handle stands in for an entry of a source. It knows the way there, and
// holds the entry itself only while the source is open.
type handle struct {
	source *source
	parent *handle // nil for the top
	slot   int
	path   string // from the parent, in place of slot
	size   int64  // of a file, or -1 if that takes work
	entry  atomic.Pointer[index.Entry]
}

var errMoved = errors.New("the entry is not what it was before its container was reopened")

// stand replaces the content of e with the handle.
func (h *handle) stand(e index.Entry) index.Entry {
	switch {
	case e.Mode.IsDir():
		e.Dir = h
	case e.Mode.IsRegular():
		e.File = h
	}
	return e
}

// use calls f with the real entry, and keeps the source open meanwhile.
func use[T any](ctx context.Context, h *handle, f func(*index.Entry) (T, error)) (T, error) {
	var zero T
	pool := h.source.pool
	s, err := pool.acquire(ctx, h.source)
	if err != nil {
		return zero, err
	}
	defer pool.release(s)
	e, err := h.resolve(ctx, s)
	if err != nil {
		return zero, err
	}
	return f(e)
}

func (h *handle) resolve(ctx context.Context, s *session) (*index.Entry, error) {
	if e := h.entry.Load(); e != nil {
		return e, nil
	}
	e, err := h.find(ctx, s)
	if err != nil {
		return nil, err
	}
	pool := h.source.pool
	pool.mu.Lock()
	defer pool.mu.Unlock()
	if h.entry.CompareAndSwap(nil, &e) {
		s.bound = append(s.bound, weak.Make(h))
	}
	return &e, nil
}

func (h *handle) find(ctx context.Context, s *session) (index.Entry, error) {
	if h.parent == nil {
		return s.top.Get(ctx)
	}
	parent, err := h.parent.resolve(ctx, s)
	if err != nil {
		return index.Entry{}, err
	}
	if parent.Dir == nil {
		return index.Entry{}, errMoved
	}
	if h.path != "" {
		return index.Lstat(ctx, *parent, h.path)
	}
	return parent.Dir.At(ctx, h.slot)
}

func (h *handle) child(ctx context.Context, find func(index.Dir) (index.Entry, error)) (index.Entry, error) {
	return use(ctx, h, func(dir *index.Entry) (index.Entry, error) {
		if dir.Dir == nil {
			return index.Entry{}, errMoved
		}
		e, err := find(dir.Dir)
		if err != nil {
			return index.Entry{}, err
		}
		child := &handle{source: h.source, parent: h, slot: e.Slot, size: -1}
		if size, err := e.Size(index.NoWait()); err == nil {
			child.size = size
		}
		if e.Xattrs != nil {
			e.Xattrs = child.xattrs
		}
		return child.stand(e), nil
	})
}

func (h *handle) At(ctx context.Context, slot int) (index.Entry, error) {
	return h.child(ctx, func(dir index.Dir) (index.Entry, error) { return dir.At(ctx, slot) })
}

func (h *handle) Lookup(ctx context.Context, name string) (index.Entry, error) {
	return h.child(ctx, func(dir index.Dir) (index.Entry, error) { return dir.Lookup(ctx, name) })
}

func (h *handle) Hold() (release func(), err error) {
	if h.source.Hold == nil {
		return func() {}, nil
	}
	return h.source.Hold()
}

func (h *handle) xattrs(ctx context.Context, want string) ([]index.Xattr, error) {
	return use(ctx, h, func(e *index.Entry) ([]index.Xattr, error) {
		if e.Xattrs == nil {
			return nil, nil
		}
		return e.Xattrs(ctx, want)
	})
}

func (h *handle) Digest(ctx context.Context) (string, error) {
	return use(ctx, h, func(e *index.Entry) (string, error) {
		if file, ok := e.File.(index.Digester); ok {
			return file.Digest(ctx)
		}
		return "", nil
	})
}

func (h *handle) Size(ctx context.Context) (int64, error) {
	if h.size >= 0 {
		return h.size, nil
	}
	return use(ctx, h, func(e *index.Entry) (int64, error) { return e.Size(ctx) })
}

func (h *handle) Open(ctx context.Context) (*io.SectionReader, error) {
	return use(ctx, h, func(e *index.Entry) (*io.SectionReader, error) {
		r, err := open(ctx, e)
		if err != nil {
			return nil, err
		}
		return io.NewSectionReader(&reader{handle: h, entry: e, r: r}, 0, r.Size()), nil
	})
}

func open(ctx context.Context, e *index.Entry) (*io.SectionReader, error) {
	if e.File == nil {
		return nil, errMoved
	}
	return e.File.Open(ctx)
}

// A reader goes on working after its source has been closed as idle.
type reader struct {
	handle *handle
	entry  *index.Entry // from which r was opened
	r      *io.SectionReader
}

func (r *reader) ReadAt(p []byte, off int64) (int, error) {
	ctx := context.Background()
	return use(ctx, r.handle, func(e *index.Entry) (int, error) {
		if e == r.entry {
			return r.r.ReadAt(p, off)
		}
		again, err := open(ctx, e)
		if err != nil {
			return 0, err
		}
		return again.ReadAt(p, off)
	})
}
