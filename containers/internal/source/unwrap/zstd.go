package unwrap

import (
	"bufio"
	"errors"
	"io"
	"math"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// streamWindow is the largest zstd window that is kept on the heap.
const streamWindow = 32 << 20

func isZstd(head []byte) bool { return new(zstd.Header).Decode(head) == nil }

func openZstd(s *Stream) (io.Reader, error) {
	frames := &smallFrames{from: s.Reader}
	// With one decoder it starts no goroutine, and needs no closing.
	small, err := zstd.NewReader(frames, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(streamWindow))
	rest := sync.OnceValues(func() (io.Reader, error) { return openLongZstd(s, frames.from) })
	return io.MultiReader(small, readerFunc(func(p []byte) (int, error) {
		if !frames.large {
			return 0, io.EOF
		}
		r, err := rest()
		if err != nil {
			return 0, err
		}
		return r.Read(p)
	})), err
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// smallFrames passes zstd frames on, up to the first that has a large window.
type smallFrames struct {
	from  *bufio.Reader
	large bool  // it has come to one
	left  int64 // of the header or block that is being passed
	// inFrame is set if a block comes next, and checksum if the frame ends with one.
	inFrame, checksum bool
}

func (f *smallFrames) Read(p []byte) (int, error) {
	if f.left == 0 {
		if f.measureNext(); f.large {
			return 0, io.EOF
		}
	}
	n, err := f.from.Read(p[:min(int64(len(p)), f.left)])
	f.left -= int64(n)
	return n, err
}

// measureNext leaves damage to the decoder, by passing on all the rest.
func (f *smallFrames) measureNext() {
	const blockHeader, checksumSize, repeatedByte = 3, 4, 1
	next, _ := f.from.Peek(zstd.HeaderMaxSize)
	var h zstd.Header
	switch f.left = math.MaxInt64; {
	case f.inFrame && len(next) >= blockHeader:
		bits := int64(next[0]) | int64(next[1])<<8 | int64(next[2])<<16
		if f.left = blockHeader + bits>>3; bits>>1&3 == repeatedByte {
			f.left = blockHeader + 1
		}
		if f.inFrame = bits&1 == 0; !f.inFrame && f.checksum {
			f.left += checksumSize
		}
	case f.inFrame || h.Decode(next) != nil:
	case h.WindowSize > streamWindow || h.SingleSegment && h.FrameContentSize > streamWindow:
		f.large, f.left = true, 0
	default:
		f.left, f.inFrame, f.checksum = int64(h.HeaderSize)+int64(h.SkippableSize), !h.Skippable, h.HasCheckSum
	}
}

// openLongZstd reads what zstd --long writes, the way a stone's content is read.
func openLongZstd(s *Stream, from io.Reader) (io.Reader, error) {
	spooled, err := s.store.Spool(from)
	if err != nil {
		return nil, err
	}
	src, err := s.store.Fill(spooled.Size(), func(w io.Writer) error {
		return wire.Copy(w, spooled, wire.Span{Len: spooled.Size()})
	})
	if err != nil {
		return nil, err
	}
	defer src.Release()
	plain, err := s.store.Unzstd(src, limit.Wrapper.Max(s.source.n))
	if errors.Is(err, cache.ErrTooLong) {
		return nil, errExpansion
	}
	if err != nil {
		return nil, err
	}
	return plain.Reader(), nil
}
