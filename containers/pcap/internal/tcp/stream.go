package tcp

import (
	"io"
	"math"
	"sync"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// NoAck is the Ack of a segment that has none, or none that can be believed.
const NoAck = math.MinInt64

// An Arrival is the segment in which a byte of a stream was captured.
type Arrival struct {
	// Span is the part of the stream that is taken from the segment.
	wire.Span
	// Position is where the byte is in the file, and so how early it came.
	Position int64
	// Ack is how many bytes of the other side's stream the sender had received.
	Ack int64
}

// Arrival tells of the first captured byte at or after an offset. If there is none,
// Position is later than any other.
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

// Completion returns where in the file the byte of a span is that was captured last.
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

// Bytes returns the side's stream, from the capture. Reading a gap fails.
func (s *Side) Bytes(capture format.Input) *io.SectionReader {
	return io.NewSectionReader(&stream{s, capture}, s.start, s.Size())
}

type stream struct {
	*Side
	capture format.Input
}

// gatherSize is how much of the file is read at once to gather pieces from it.
const gatherSize = 64 << 10

var buffers = sync.Pool{New: func() any { return new([gatherSize]byte) }}

func (s *stream) ReadAt(p []byte, off int64) (n int, err error) {
	var near []piece // that follow each other closely in the file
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

// gather reads pieces into p, which stands for the stream from off.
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
