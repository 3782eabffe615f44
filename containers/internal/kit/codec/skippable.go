package codec

import (
	"bufio"
	"encoding/binary"
	"io"
)

// skippableHeaderSize is the length of the header of a skippable frame. Such a frame is a magic
// number, a length, and that many bytes for the decoder to ignore. zstd and lz4 both allow these
// frames, so only what follows them shows which compression a stream has.
const skippableHeaderSize = 8

func isSkippable(head []byte) bool {
	return len(head) >= skippableHeaderSize && binary.LittleEndian.Uint32(head)&^0xf == 0x184d2a50
}

// skippableSize returns the length of the skippable frame that begins head, including its header.
func skippableSize(head []byte) int64 {
	return skippableHeaderSize + int64(binary.LittleEndian.Uint32(head[4:]))
}

// trimSkippable returns head without its leading skippable frames, if head also shows the zstd or
// lz4 frame that follows them. Otherwise it returns head unchanged.
func trimSkippable(head []byte) []byte {
	rest := head
	for isSkippable(rest) && skippableSize(rest) < int64(len(rest)) {
		rest = rest[skippableSize(rest):]
	}
	if isZstd(rest) || isLZ4(rest) {
		return rest
	}
	return head
}

// openAfterSkippable discards leading skippable frames, and returns an lz4 or a zstd decoder for
// what follows. It is used when those frames extend beyond the head that [ByMagic] saw.
func openAfterSkippable(r *bufio.Reader) (io.Reader, error) {
	for {
		head, _ := r.Peek(HeadSize) // The Reader has recorded any failure.
		switch {
		case isLZ4(head):
			return openLZ4(r)
		case !isSkippable(head):
			return openZstd(r)
		}
		if _, err := io.CopyN(io.Discard, r, skippableSize(head)); err != nil {
			return nil, err
		}
	}
}
