package unzstd

import (
	"bufio"
	"errors"
	"io"
	"math/bits"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// decodeStream decompresses src into dst with a streaming decoder, which keeps the frame's window
// in memory. It is the fallback for systems on which files cannot be mapped.
func decodeStream(dst *cache.Blob, src io.Reader) error {
	in := &recordingReader{r: src}
	frames := bufio.NewReaderSize(in, maxBlock)
	head, _ := frames.Peek(zstd.HeaderMaxSize) // A read error is recorded in in.failure.
	shrinkWindow(head, dst.Cap())
	dec, err := newDecoder(frames)
	if err != nil {
		return err
	}
	buf := make([]byte, maxBlock)
	for {
		n, readErr := dec.Read(buf)
		if int64(n) > dst.Cap()-dst.Len() {
			return &DataError{ErrTooLong}
		}
		if _, err := dst.Write(buf[:n]); err != nil {
			return err
		}
		switch {
		case in.failure != nil:
			return in.failure
		case errors.Is(readErr, io.EOF):
			return nil
		case readErr != nil:
			return &DataError{readErr}
		}
	}
}

// shrinkWindow rewrites a frame header in place, so that it declares a window no larger than is
// needed for size bytes of output. The decoder allocates the whole declared window, and stones
// declare 2 GiB however small they are.
func shrinkWindow(header []byte, size int64) {
	const descriptorOffset, minWindowLog = 5, 10
	var h zstd.Header
	windowLog := bits.Len64(uint64(size + maxBlock))
	if h.Decode(header) == nil && !h.Skippable && !h.SingleSegment && h.WindowSize > 1<<windowLog && h.WindowSize <= limit.ZstdWindow {
		header[descriptorOffset] = byte(windowLog-minWindowLog) << 3
	}
}

// A recordingReader records the error of a failed read. The decoder passes such an error on in the
// same way as damaged data, and the two must be distinguished.
type recordingReader struct {
	r       io.Reader
	failure error
}

func (r *recordingReader) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		r.failure = err
	}
	return n, err
}
