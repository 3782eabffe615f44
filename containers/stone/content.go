package stone

import (
	"context"
	"io"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// largeFile is the size above which a file's digest is checked in Open, once for all concurrent
// readers. Such a check is slow enough that a reader may want to cancel its wait. A smaller file is
// checked by a checkingReader.
const largeFile = 1 << 20

// A contentFile is the index.File for the range of the content that one index record describes. No
// byte of it is returned until its digest has been checked.
type contentFile struct {
	index  *contentIndex
	record int // the position in index.records
}

// span returns the file's range in the plain content.
func (f *contentFile) span() wire.Span {
	r := f.index.records[f.record]
	return wire.Span{Off: int64(r.start), Len: int64(r.end - r.start)}
}

func (f *contentFile) Size(context.Context) (int64, error) { return f.span().Len, nil }

func (f *contentFile) Digest(context.Context) (string, error) {
	return "xxh3-128:" + f.index.records[f.record].digest.String(), nil
}

func (f *contentFile) Open(ctx context.Context) (*io.SectionReader, error) {
	s, span := f.index.stone, f.span()
	if span.Len == 0 {
		return tree.Text(nil).Open(ctx)
	}
	switch {
	case s.content != nil:
	case s.cut != nil:
		return nil, s.cut
	default:
		return nil, s.opaque[kindContent].unknownCompression()
	}
	plain, err := s.content.Open(ctx)
	if salvaged := plain != nil && span.End() <= plain.Size(); !salvaged {
		return nil, err
	}

	r := span.Of(plain)
	switch {
	case s.in.NoVerify && s.cut == nil, f.index.matched[f.record].Load():
	case span.Len <= largeFile:
		return io.NewSectionReader(checkingReader{f, r}, 0, span.Len), nil
	default:
		check := f.index.large.Get(f.record, func() lazy.Check {
			return lazy.NewCheck(func(context.Context) error { return f.check(r) })
		})
		if err := check.Wait(ctx); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// check hashes r, the file's bytes, and returns an error unless they match the file's digest.
func (f *contentFile) check(r *io.SectionReader) error {
	sum := xxh3.New()
	if err := wire.Copy(sum, r, wire.Span{Len: r.Size()}); err != nil {
		return err
	}
	return f.compare(digest(sum.Sum128()))
}

// compare returns an error unless computed is the file's digest. It records a match, so that the
// file is not checked again.
func (f *contentFile) compare(computed digest) error {
	if computed != f.index.records[f.record].digest {
		return f.index.mismatch(f.record, computed)
	}
	f.index.matched[f.record].Store(true)
	return nil
}

// A checkingReader reads a small file, and checks its digest on the first read. That read is
// usually of the whole file, and then the bytes need not be read a second time for the check.
type checkingReader struct {
	file *contentFile
	r    *io.SectionReader
}

func (c checkingReader) ReadAt(p []byte, off int64) (int, error) {
	var err error
	switch {
	case c.file.index.matched[c.file.record].Load():
	case off == 0 && int64(len(p)) == c.r.Size():
		err = wire.ReadFull(c.r, p, 0)
		if err == nil {
			err = c.file.compare(digest(xxh3.Hash128(p)))
		}
		if err == nil {
			return len(p), nil
		}
	default:
		err = c.file.check(c.r)
	}
	if err != nil {
		return 0, err
	}
	return c.r.ReadAt(p, off)
}
