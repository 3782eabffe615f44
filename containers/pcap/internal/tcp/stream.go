package tcp

import (
	"io"
	"math"
	"sync"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// NoAck is the value of [Arrival.Ack] for a segment that has no acknowledgement number, or has one
// that is too far from the peer's stream to be believed.
const NoAck = math.MinInt64

// An Arrival describes the segment in which a given byte of a stream was captured.
type Arrival struct {
	// Span is the part of the stream that is taken from the segment.
	wire.Span
	// Position is the byte's position in the capture file. A byte with a lower Position was
	// captured earlier.
	Position int64
	// Ack is how many bytes of the peer's stream the sender had received when it sent the segment,
	// or [NoAck].
	Ack int64
}

// Arrival returns the Arrival of the first captured byte at or after the offset off. If there is no
// such byte, Position is math.MaxInt64 and Ack is [NoAck].
func (s *Side) Arrival(off int64) Arrival {
	for p := range s.pieces.from(s.start + off) {
		a := Arrival{wire.Span{Off: p.off - s.start, Len: p.file.Len}, p.within(s.start+off, math.MaxInt64).file.Off, p.ack}
		if p.ack < s.peer.start-nearby || p.ack > s.peer.end+nearby {
			a.Ack = NoAck
		} else {
			a.Ack -= s.peer.start
		}
		return a
	}
	return Arrival{Position: math.MaxInt64, Ack: NoAck}
}

// Completion returns the position in the capture file of the byte of span that was captured last.
// The packet at that position is the one that completed span.
func (s *Side) Completion(span wire.Span) (position int64) {
	from, to := s.start+span.Off, s.start+span.End()
	for p := range s.pieces.from(from) {
		if p.off >= to {
			break
		}
		position = max(position, p.within(from, to).file.End()-1)
	}
	return position
}

// Bytes returns a reader of the side's stream, which reads the payloads from capture on demand. A
// read that touches a gap fails.
func (s *Side) Bytes(capture format.Input) *io.SectionReader {
	return io.NewSectionReader(&stream{s, capture}, s.start, s.Size())
}

// A stream is an [io.ReaderAt] for the bytes of a Side. Its offsets count from Side.base.
type stream struct {
	*Side
	capture format.Input
}

// gatherSize is the most bytes of the capture file that gather reads at once to serve several
// pieces.
const gatherSize = 64 << 10

var buffers = sync.Pool{New: func() any { return new([gatherSize]byte) }}

func (s *stream) ReadAt(p []byte, off int64) (n int, err error) {
	var near []piece // pieces that are close enough in the file to be read at once
	for next := range s.pieces.from(off) {
		next = next.within(off, off+int64(len(p)))
		if next.file.Len == 0 || next.off != off+int64(n) {
			break
		}
		if len(near) > 0 && (next.file.Off < near[len(near)-1].file.End() || next.file.End() > near[0].file.Off+gatherSize) {
			if err := s.gather(p, off, near); err != nil {
				return 0, err
			}
			near = near[:0]
		}
		near, n = append(near, next), n+int(next.file.Len)
	}
	if n < len(p) {
		return 0, s.capture.Damage(off+int64(n)-s.start, "bytes missing from the TCP stream", "")
	}
	if err := s.gather(p, off, near); err != nil {
		return 0, err
	}
	return n, nil
}

// gather copies pieces from the capture file into p with a single read. p[0] is the byte at the
// stream offset off. If there are several pieces, they must be in file order and lie within
// gatherSize bytes.
func (s *stream) gather(p []byte, off int64, pieces []piece) error {
	if len(pieces) == 0 {
		return nil
	}
	first, last := pieces[0], pieces[len(pieces)-1]
	if len(pieces) == 1 {
		return wire.ReadFull(s.capture.Data, p[first.off-off:][:first.file.Len], first.file.Off)
	}
	buf := buffers.Get().(*[gatherSize]byte)
	defer buffers.Put(buf)
	err := wire.ReadFull(s.capture.Data, buf[:last.file.End()-first.file.Off], first.file.Off)
	for _, piece := range pieces {
		copy(p[piece.off-off:], buf[piece.file.Off-first.file.Off:][:piece.file.Len])
	}
	return err
}
