package cache

import "github.com/klauspost/compress/zstd"

// The layout of a zstd frame, from RFC 8878.
const (
	maxBlock        = 128 << 10
	blockHeaderSize = 3
	checksumSize    = 4

	blockRLE        = 1
	blockCompressed = 2
)

// bounds returns the least and the most that in can decompress to, from its
// block headers. Unlike a declared size, the upper bound is backed by blocks
// that are really there. It stops at damage, which the decoder then reports.
func bounds(in []byte) (least, most int64) {
	var h zstd.Header
	for len(in) > 0 && h.Decode(in) == nil {
		length, lo, hi, whole := measureFrame(in, &h)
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
		in = in[length:]
	}
	return least, most
}

func measureFrame(in []byte, h *zstd.Header) (length, least, most int64, whole bool) {
	length = int64(h.HeaderSize) + int64(h.SkippableSize)
	last := h.Skippable
	for !last && length+blockHeaderSize <= int64(len(in)) {
		bits := int64(in[length]) | int64(in[length+1])<<8 | int64(in[length+2])<<16
		stored := bits >> 3
		lo, hi := min(stored, maxBlock), min(stored, maxBlock)
		switch bits >> 1 & 3 {
		case blockRLE:
			stored = 1
		case blockCompressed:
			lo, hi = 0, maxBlock
		}
		length, least, most = length+blockHeaderSize+stored, least+lo, most+hi
		last = bits&1 != 0
	}
	if h.HasCheckSum {
		length += checksumSize
	}
	return length, least, most, last && length <= int64(len(in))
}
