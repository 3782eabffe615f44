package pool

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/index"
)

// Entry returns the entry for a member, without opening the member. The entry is a copy of shape,
// which gives its name and mode, with a handle as its Dir or File. size is the length if shape is a
// regular file.
func (p *Pool) Entry(member Member, shape index.Entry, size int64) index.Entry {
	h := &handle{pool: p, member: &member, size: size}
	shape = h.replaceContent(shape)
	if shape.Dir != nil {
		shape.Dir = top{h}
	}
	return shape
}

// File returns the regular file at a path in a container, without opening the container. size is
// the file's length, or -1 if that is unknown.
func (p *Pool) File(member Member, path string, size int64) index.File {
	container := &handle{pool: p, member: &member}
	return &handle{pool: p, member: &member, parent: container, path: path, size: size}
}

// A top is the handle of a container's top directory. Its extra methods implement the optional
// interfaces of package index that apply to a whole container.
type top struct{ *handle }

func (t top) Digest(context.Context) (string, error) { return t.member.Digest, nil }

func (t top) Deleted() bool { return t.member.Gone != nil && t.member.Gone() }

// Lend implements [index.Lender]. It returns the container's real top directory, not a handle.
func (t top) Lend(ctx context.Context) (index.Dir, func(), error) {
	pool := t.pool
	o, err := pool.acquire(ctx, t.member, budget.Loan)
	if err != nil {
		return nil, nil, err
	}
	release, opened := func() { pool.release(o, budget.Loan) }, o.store.Account().Join(ctx)
	e, err := o.top.Get(ctx)
	if err != nil {
		release()
		return nil, nil, err
	}
	opened()
	return e.Dir, release, nil
}

// DiskShare implements [index.DiskUser].
func (t top) DiskShare() float64 {
	o, err := t.pool.acquire(index.NoWait(), t.member, budget.Loan)
	if err != nil {
		return 0
	}
	defer t.pool.release(o, budget.Loan)
	free := t.pool.cache.Disk().Free()
	if free == budget.Unknown {
		return 0
	}
	return float64(o.store.Account().Remaining()) / float64(max(free, 1))
}

// A handle is an [index.Dir] or [index.File] that stands for a real entry of a member. It remembers
// the way to that entry from the member's top, and caches the entry itself only while the member is
// open.
type handle struct {
	pool   *Pool
	member *Member
	parent *handle                     // nil for the member's top
	slot   int                         // the entry's position in parent
	path   string                      // if not empty, the entry's path from parent, which is used in place of slot
	size   int64                       // the length of a file, or -1 if the member has to be asked
	entry  atomic.Pointer[index.Entry] // the cached real entry, or nil
	readIn atomic.Pointer[generation]  // the opening of the member in which the file was last read
}

var errMoved = errors.New("the entry is not what it was before its container was reopened")

// replaceContent returns e with the handle in place of its Dir or File.
func (h *handle) replaceContent(e index.Entry) index.Entry {
	switch {
	case e.Mode.IsDir():
		e.Dir = h
	case e.Mode.IsRegular():
		e.File = h
	}
	return e
}

// use calls f with the real entry of a handle, and keeps the member open meanwhile.
func use[T any](ctx context.Context, h *handle, f func(*index.Entry) (T, error)) (T, error) {
	var zero T
	pool := h.pool
	o, err := pool.acquire(ctx, h.member, budget.Call)
	if err != nil {
		return zero, err
	}
	defer pool.release(o, budget.Call)
	e, err := h.resolve(ctx, o)
	if err != nil {
		return zero, err
	}
	return f(e)
}

// resolve returns the real entry, from the handle's cache if it is there. The caller must have a
// reference to o.
func (h *handle) resolve(ctx context.Context, o *opened) (*index.Entry, error) {
	if e := h.entry.Load(); e != nil {
		return e, nil
	}
	e, err := h.find(ctx, o)
	if err != nil {
		return nil, err
	}
	h.pool.bind(o, h, &e)
	return &e, nil
}

// find looks the real entry up, by way of the handle's parents.
func (h *handle) find(ctx context.Context, o *opened) (index.Entry, error) {
	if h.parent == nil {
		return o.top.Get(ctx)
	}
	parent, err := h.parent.resolve(ctx, o)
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

// child calls find with the real directory, and returns the entry that it finds with a new handle
// as its content.
func (h *handle) child(ctx context.Context, find func(index.Dir) (index.Entry, error)) (index.Entry, error) {
	return use(ctx, h, func(dir *index.Entry) (index.Entry, error) {
		if dir.Dir == nil {
			return index.Entry{}, errMoved
		}
		e, err := find(dir.Dir)
		if err != nil {
			return index.Entry{}, err
		}
		child := &handle{pool: h.pool, member: h.member, parent: h, slot: e.Slot, size: -1}
		if size, err := e.Size(index.NoWait()); err == nil {
			child.size = size
		}
		if e.Xattrs != nil {
			e.Xattrs = child.xattrs
		}
		return child.replaceContent(e), nil
	})
}

func (h *handle) At(ctx context.Context, slot int) (index.Entry, error) {
	return h.child(ctx, func(dir index.Dir) (index.Entry, error) { return dir.At(ctx, slot) })
}

func (h *handle) Lookup(ctx context.Context, name string) (index.Entry, error) {
	return h.child(ctx, func(dir index.Dir) (index.Entry, error) { return dir.Lookup(ctx, name) })
}

// Hold implements [index.Holder]; see [Member.Hold].
func (h *handle) Hold() (release func(), err error) {
	if h.member.Hold != nil {
		return h.member.Hold()
	}
	o, err := h.pool.acquire(context.Background(), h.member, budget.Pin)
	if err != nil {
		return func() {}, nil // There is nothing to keep open, and a read reports why.
	}
	return func() { h.pool.release(o, budget.Pin) }, nil
}

// Download implements [index.Downloader].
func (h *handle) Download() (key string, size int64) {
	if h.member.Download == nil {
		return h.member.Key, 0
	}
	return h.member.Key, h.member.Download()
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
