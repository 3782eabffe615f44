package tree

import (
	"bytes"
	"context"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/index"
)

// smallFile is the size up to which a generated file is rendered again for each Open instead of
// being kept in the cache. In a mount, the kernel caches the pages anyway.
const smallFile = 64 << 10

// singlePass is the size up to which one rendering both measures a file and serves its first Open.
// That applies if the file is opened before its size has been asked for.
const singlePass = 4 << 20

// A RenderFunc writes the content of a generated file. It must write the same bytes on every call.
type RenderFunc func(context.Context, io.Writer) error

// Generated returns a file whose content render writes. The size is measured on first use, by
// rendering the file and counting the bytes. A file larger than smallFile is rendered into store
// when it is opened, and kept there; see singlePass for an exception.
func Generated(store *cache.Store, render RenderFunc) index.File {
	g := &generated{render: render}
	g.size = lazy.New(g.measure)
	g.kept = lazy.New(func(ctx context.Context) (*cache.Blob, error) {
		size, err := g.size.Get(ctx)
		if err != nil {
			return nil, err
		}
		return store.Fill(size, func(w io.Writer) error { return render(ctx, w) })
	})
	return g
}

// JSON is [Generated] for a JSON document.
func JSON(store *cache.Store, render func(context.Context, *jsonw.Writer) error) index.File {
	return Generated(store, func(ctx context.Context, out io.Writer) error {
		w := jsonw.New(out)
		if err := render(ctx, w); err != nil {
			return err
		}
		return w.Close()
	})
}

// Object renders a short JSON object at once. members writes its keys and values.
func Object(members func(*jsonw.Writer)) Text {
	var buf bytes.Buffer
	w := jsonw.New(&buf)
	w.Object(func() { members(w) })
	_ = w.Close() // A Buffer never fails.
	return buf.Bytes()
}

// Quick is like [Object], but renders on first use. members must be fast, since the file ignores
// contexts and so the wait cannot be cancelled.
func Quick(members func(*jsonw.Writer)) index.File { return &quick{members: members} }

type quick struct {
	members func(*jsonw.Writer)
	once    sync.Once
	text    Text
}

func (q *quick) render() Text {
	q.once.Do(func() { q.text = Object(q.members) })
	return q.text
}

func (q *quick) Size(ctx context.Context) (int64, error)             { return q.render().Size(ctx) }
func (q *quick) Open(ctx context.Context) (*io.SectionReader, error) { return q.render().Open(ctx) }

// generated is the file that [Generated] returns.
type generated struct {
	render RenderFunc
	size   *lazy.Value[int64]
	kept   *lazy.Value[*cache.Blob]

	// wanted is set once Open has been called. If measure finds it set, measure keeps the bytes in
	// measured, and the waiting Open takes them from there.
	wanted   atomic.Bool
	measured atomic.Pointer[Text]
}

// measure renders the file to learn its size.
func (g *generated) measure(ctx context.Context) (int64, error) {
	if g.wanted.Load() {
		var buf boundedBuffer
		if err := g.render(ctx, &buf); !buf.full {
			if err == nil {
				g.measured.Store(&buf.text)
			}
			return int64(len(buf.text)), err
		}
	}
	var counter jsonw.Counter
	err := g.render(ctx, &counter)
	return counter.N, err
}

// A boundedBuffer collects up to singlePass bytes. A write beyond that fails and sets full.
type boundedBuffer struct {
	text Text
	full bool
}

func (b *boundedBuffer) Write(p []byte) (int, error) {
	if len(b.text)+len(p) > singlePass {
		b.full = true
		return 0, io.ErrShortWrite
	}
	if len(b.text) > smallFile { // Growing in steps would copy the text many times.
		b.text = slices.Grow(b.text, singlePass-len(b.text))
	}
	b.text = append(b.text, p...)
	return len(p), nil
}

func (g *generated) Size(ctx context.Context) (int64, error) { return g.size.Get(ctx) }

func (g *generated) Open(ctx context.Context) (*io.SectionReader, error) {
	if ctx.Err() == nil {
		g.wanted.Store(true)
	}
	size, err := g.size.Get(ctx)
	if err != nil {
		return nil, err
	}
	if text := g.measured.Swap(nil); text != nil {
		return text.Open(ctx)
	}
	if size > smallFile {
		blob, err := g.kept.Get(ctx)
		if err != nil {
			return nil, err
		}
		return blob.Reader(), nil
	}
	buf := bytes.NewBuffer(make([]byte, 0, size))
	if err := g.render(ctx, buf); err != nil {
		return nil, err
	}
	return Text(buf.Bytes()).Open(ctx)
}
