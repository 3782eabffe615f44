package codec

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// ErrLargeWindow is the cause of an [Error] at a zstd frame whose window is too large to keep in
// memory. The window is how much earlier output the decoder must keep. zstd --long writes such
// frames.
var ErrLargeWindow = fmt.Errorf("window over the limit of %d MiB", limit.ZstdStreamWindow>>20)

func isZstd(head []byte) bool {
	var h zstd.Header
	return h.Decode(head) == nil && !h.Skippable
}

// A zstdReader decompresses zstd frames. It fails with [ErrLargeWindow] at the first frame whose
// window is too large, and leaves that frame unread for [Reader.Rest].
type zstdReader struct {
	frames  smallFrames
	decoder *zstd.Decoder
}

func openZstd(r *bufio.Reader) (_ io.Reader, err error) {
	z := &zstdReader{frames: smallFrames{input: r}}
	// With a concurrency of one, the decoder starts no goroutine.
	z.decoder, err = zstd.NewReader(&z.frames, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(limit.ZstdStreamWindow))
	return z, err
}

func (z *zstdReader) Read(p []byte) (int, error) {
	n, err := z.decoder.Read(p)
	switch {
	case !errors.Is(err, io.EOF):
	case z.frames.atLarge:
		err = ErrLargeWindow
	case z.frames.cutShort:
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// smallFrames is a reader that copies zstd frames from input without decoding them, and returns
// io.EOF before the first frame whose window is too large. To find where each frame begins, it
// parses the headers of the blocks that frames consist of.
type smallFrames struct {
	input *bufio.Reader
	left  int64 // how many bytes of the current header or block are left to copy

	inFrame     bool // a block comes next
	hasChecksum bool // the current frame ends with a checksum
	atLarge     bool // reading has stopped at a frame whose window is too large
	cutShort    bool // the input ended inside a frame
}

func (f *smallFrames) Read(p []byte) (int, error) {
	if f.left == 0 {
		f.left = f.measureNext()
	}
	if f.left == 0 {
		return 0, io.EOF
	}
	n, err := f.input.Read(p[:min(int64(len(p)), f.left)])
	f.left -= int64(n)
	f.cutShort = errors.Is(err, io.EOF)
	return n, err
}

// measureNext returns the length of the next frame header or block. It returns 0 at the end of the
// input, and at a frame whose window is too large. If a header is damaged, it returns
// math.MaxInt64, so that the decoder gets all the rest and reports the damage.
func (f *smallFrames) measureNext() int64 {
	const blockHeaderSize, checksumSize, blockRLE = 3, 4, 1
	next, _ := f.input.Peek(zstd.HeaderMaxSize) // The Reader has recorded any failure.
	if f.inFrame {
		if len(next) < blockHeaderSize {
			return math.MaxInt64
		}
		bits := int64(next[0]) | int64(next[1])<<8 | int64(next[2])<<16
		last, kind, size := bits&1 != 0, bits>>1&3, bits>>3
		if kind == blockRLE {
			size = 1
		}
		if last && f.hasChecksum {
			size += checksumSize
		}
		f.inFrame = !last
		return blockHeaderSize + size
	}

	var h zstd.Header
	switch {
	case len(next) == 0:
		return 0
	case h.Decode(next) != nil:
		return math.MaxInt64
	case h.WindowSize > limit.ZstdStreamWindow, h.SingleSegment && h.FrameContentSize > limit.ZstdStreamWindow:
		f.atLarge = true
		return 0
	}
	f.inFrame, f.hasChecksum = !h.Skippable, h.HasCheckSum
	return int64(h.HeaderSize) + int64(h.SkippableSize)
}
