package unwrap

import (
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

func isGzip(head []byte) bool { return bytes.HasPrefix(head, []byte("\x1f\x8b\x08")) }

func openGzip(s *Stream) (io.Reader, error) { return gzip.NewReader(s.Reader) }

// streamWindow is the largest zstd window that is kept on the heap.
const streamWindow = 32 << 20

func isZstd(head []byte) bool { return new(zstd.Header).Decode(head) == nil }

func openZstd(s *Stream) (io.Reader, error) {
	var h zstd.Header
	if err := h.Decode(s.Head); err != nil {
		return nil, err
	}
	if h.WindowSize > streamWindow || h.SingleSegment && h.FrameContentSize > streamWindow {
		return openLongZstd(s)
	}
	// With one decoder it starts no goroutine, and needs no closing.
	return zstd.NewReader(s.Reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(streamWindow))
}

// openLongZstd reads what zstd --long writes, the way a stone's content is read.
func openLongZstd(s *Stream) (io.Reader, error) {
	spooled, err := s.store.Spool(s.Reader)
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
