package unzstd

import (
	"io"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// The layout of a zstd frame, from RFC 8878.
const (
	maxBlock        = 128 << 10
	blockHeaderSize = 3
	checksumSize    = 4

	blockRLE        = 1
	blockCompressed = 2
)

// bounds returns the least and the most bytes that in can decompress to, judging by its frame and
// block headers. A frame may declare any size, but the upper bound of a complete frame counts only
// blocks that are really there. bounds stops at damage, and leaves it to the decoder to report; err
// is only ever an error from reading.
func bounds(in *io.SectionReader) (least, most int64, err error) {
	r := &headerReader{in: in}
	var h zstd.Header
	for off := int64(0); off < in.Size() && h.Decode(r.at(off, zstd.HeaderMaxSize)) == nil; {
		end, lo, hi, whole := r.measureFrame(off, &h)
		if h.HasFCS && h.FrameContentSize <= uint64(hi) {
			lo, hi = int64(h.FrameContentSize), int64(h.FrameContentSize)
		}
		if h.HasFCS && !whole {
			// The decoder starts on a frame only if all that it declares would fit.
			hi = max(hi, int64(min(h.FrameContentSize, 1<<60)))
		}
		least, most = least+lo, most+hi
		if !whole {
			break
		}
		off = end
	}
	return least, most, r.err
}

// A headerReader reads a few bytes at a time through a small buffer. The offsets must not decrease.
type headerReader struct {
	in    *io.SectionReader
	buf   [512]byte
	start int64  // the offset of ahead in the input
	ahead []byte // the part of buf that is filled
	err   error
}

// at returns the n bytes at off, or fewer at the end of the input. After a read error it returns
// nil, and r.err is set.
func (r *headerReader) at(off, n int64) []byte {
	n = max(min(n, r.in.Size()-off), 0)
	if n > 0 && r.err == nil && off+n > r.start+int64(len(r.ahead)) {
		r.start, r.ahead = off, r.buf[:min(int64(len(r.buf)), r.in.Size()-off)]
		r.err = wire.ReadFull(r.in, r.ahead, off)
	}
	if n == 0 || r.err != nil {
		return nil
	}
	return r.ahead[off-r.start:][:n]
}

// measureFrame walks the block headers of the frame at off, whose header is h. It returns the
// offset where the frame ends, the least and the most bytes that its blocks can decompress to, and
// whether the input contains the whole frame.
func (r *headerReader) measureFrame(off int64, h *zstd.Header) (end, least, most int64, whole bool) {
	end = off + int64(h.HeaderSize) + int64(h.SkippableSize)
	last := h.Skippable
	for !last {
		header := r.at(end, blockHeaderSize)
		if len(header) < blockHeaderSize {
			break
		}
		bits := int64(header[0]) | int64(header[1])<<8 | int64(header[2])<<16
		stored := bits >> 3
		lo, hi := min(stored, maxBlock), min(stored, maxBlock)
		switch bits >> 1 & 3 {
		case blockRLE:
			stored = 1
		case blockCompressed:
			lo, hi = 0, maxBlock
		}
		end, least, most = end+blockHeaderSize+stored, least+lo, most+hi
		last = bits&1 != 0
	}
	if h.HasCheckSum {
		end += checksumSize
	}
	return end, least, most, last && end <= r.in.Size()
}
