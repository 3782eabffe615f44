package remote

import (
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A file gives random access to a resource. It fetches ranges on demand and keeps them in the
// cache. No byte is fetched twice, however many readers wait for it, unless it has been discarded.
type file struct {
	res   *resource
	store *cache.Store
	size  int64
	head  []byte // the first bytes of the file, which stay in memory
	// first is the download that fetched head. Each fetch starts from a copy of it.
	first Download
	// doubtful is set once an answer has been accepted that may be of another version of the file.
	doubtful atomic.Bool

	mu       sync.Mutex
	progress sync.Cond      // signalled when bytes arrive or a fetch ends
	rest     *cache.Scratch // stores the bytes after head, at their offsets in the file
	have     wire.Spans     // the bytes that have arrived
	fetches  []*fetch       // the fetches in progress
	hints    []wire.Span    // the latest spans that were passed to Expect
	last     wire.Span      // the span of the latest fetch
	requests int            // how many fetches have been started
}

var _ wire.Remote = (*file)(nil)

// A fetch is the download of one span in the background. It runs to its end whether or not a reader
// is still waiting for it.
type fetch struct {
	span wire.Span
	err  error
}

func newFile(store *cache.Store, first *Download, head []byte) *file {
	span := wire.Span{Len: int64(len(head))}
	f := &file{res: first.res, store: store, size: first.version.size, head: head, first: *first, have: wire.Spans{span}, last: span}
	f.first.doubt = func() { f.doubtful.Store(true) }
	f.progress.L = &f.mu
	return f
}

func (f *file) Expect(s wire.Span) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.have.Missing(s).Len > 0 {
		f.hints = append(f.hints[max(len(f.hints)+1-maxHints, 0):], s)
	}
}

func (f *file) Cached(s wire.Span) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.have.Missing(s).Len == 0
}

func (f *file) Doubtful() bool { return f.doubtful.Load() }

func (f *file) Discard(s wire.Span) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.have.Remove(s)
	f.have.Add(wire.Span{Len: int64(len(f.head))})
	return true
}

// ReadAt waits until the bytes have been fetched, and copies them to p. They must lie within the
// file, which the SectionReader from [Head.Source] ensures.
func (f *file) ReadAt(p []byte, off int64) (int, error) {
	rest, err := f.await(wire.Span{Off: off, Len: int64(len(p))})
	if err != nil {
		return 0, err
	}
	n := copy(p, f.head[min(off, int64(len(f.head))):])
	if n < len(p) {
		err = wire.ReadFull(rest, p[n:], off+int64(n))
	}
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

// await blocks until all of s has arrived, and starts fetches for the parts that no fetch covers
// yet. It returns f.rest, or the error of a fetch that it waited for.
func (f *file) await(s wire.Span) (_ *cache.Scratch, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for awaited := new(fetch); ; f.progress.Wait() {
		missing := f.have.Missing(s)
		switch {
		case missing.Len == 0:
			return f.rest, nil
		case awaited.err != nil:
			return nil, awaited.err
		}
		i := slices.IndexFunc(f.fetches, func(other *fetch) bool { return covers(other.span, missing.Off) })
		if i >= 0 {
			awaited = f.fetches[i]
			continue
		}
		if f.rest == nil {
			if f.rest, err = f.store.Scratch(); err != nil {
				return nil, err
			}
		}
		awaited = &fetch{span: f.plan(missing)}
		f.fetches, f.last = append(f.fetches, awaited), awaited.span
		f.requests++
		go f.run(awaited)
	}
}

func covers(s wire.Span, off int64) bool { return s.Off <= off && off < s.End() }

// run downloads the span of job into f.rest, and wakes the waiting readers after each piece.
func (f *file) run(job *fetch) {
	d := f.first.sibling(job.span)
	defer d.Close()
	buf := make([]byte, min(job.span.Len, 256<<10))
	for at, done := job.span.Off, false; !done; {
		n, err := d.Read(buf)
		if err == nil {
			_, err = f.rest.WriteAt(buf[:n], at)
		} else if errors.Is(err, io.EOF) {
			err = errChanged // The file has become shorter.
		}

		f.mu.Lock()
		job.err = err
		if err == nil {
			f.have.Add(wire.Span{Off: at, Len: int64(n)})
			at += int64(n)
		}
		done = err != nil || at == job.span.End()
		if done {
			f.fetches = slices.DeleteFunc(f.fetches, func(other *fetch) bool { return other == job })
		}
		f.progress.Broadcast()
		f.mu.Unlock()
	}
}
