package tcp

import (
	"io"
	"math"
	"net/netip"
	"sync"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
)

// nearby is how far a sequence number may be from the expected one, and still be
// believed without data to back it.
const nearby = 16 << 20

// A Side is what one end of a connection sent. Of bytes that were captured more
// than once, the first copy counts.
type Side struct {
	Address netip.AddrPort
	// Gaps are the bytes that were sent but not captured, in order.
	Gaps []wire.Span

	// Offsets here count from the sequence number base, and do not wrap.
	pieces pieceList
	late   []piece // came after bytes that follow them
	solid  int64   // from here on, pieces has no hole
	start  int64
	end    int64 // of all that is known to have been sent
	hinted int64 // the same going by empty segments, which also count a FIN
	base   uint32

	seen     bool
	anchored bool // base is that of the first byte
	finished bool // it sent a FIN, at end
}

// Size returns how many bytes were sent, with the gaps.
func (s *Side) Size() int64 { return s.end - s.start }

// FromStart reports whether the capture began before the side's first byte.
func (s *Side) FromStart() bool { return s.anchored }

// offset takes a sequence number to be within 2 GiB of the end so far.
func (s *Side) offset(seq uint32) int64 { return s.end + int64(int32(seq-s.base-uint32(s.end))) }

// hint notes a sequence number that the side is said to have reached.
func (s *Side) hint(seq uint32) {
	if off := s.offset(seq); s.seen && off < s.end+nearby {
		s.hinted = max(s.hinted, off)
	}
}

// add reports whether the segment had to be set aside as late.
func (s *Side) add(seg *packet.Segment) (late bool) {
	seq := seg.Seq
	if seg.Flags&packet.SYN != 0 {
		seq++
	}
	if off := s.offset(seq); !s.seen && (!s.anchored || off < 0 || off >= nearby) {
		s.base, s.anchored = seq, false
	}
	s.seen = true
	p := piece{s.offset(seq), seg.Payload}
	if seg.Flags&packet.SYN != 0 {
		s.start, s.anchored = p.off, true
	}
	if seg.Sent == 0 && seg.Flags&packet.FIN == 0 {
		s.hint(seq)
		return false
	}

	// An empty segment before the first data shows where that should have begun,
	// but for a keep-alive, which is one short.
	if first := s.Size() == 0 && !s.finished; !s.anchored && first && (p.off <= 1 || p.off > nearby) {
		s.start, s.end = p.off, p.off
	} else if !s.anchored {
		s.start = min(s.start, p.off)
	}
	s.end, s.finished = max(s.end, p.off+seg.Sent), s.finished || seg.Flags&packet.FIN != 0

	reached := s.pieces.last.end()
	if p.file.Len > 0 && (s.pieces.count == 0 || p.off > reached) {
		s.solid, reached = p.off, p.off
	}
	if fresh := p.within(reached, math.MaxInt64); fresh.file.Len > 0 {
		s.pieces.add(fresh)
	}
	if p = p.within(s.start, s.solid); p.file.Len > 0 {
		s.late = append(s.late, p)
	}
	return p.file.Len > 0
}

// finish puts the late pieces in their places, and finds the gaps.
func (s *Side) finish() {
	if len(s.late) > 0 {
		s.pieces, s.late = s.pieces.filledIn(s.late), nil
	}
	if !s.finished && s.hinted > s.end+1 { // One more may be a FIN that was lost.
		s.end = s.hinted
	}
	covered := s.start
	gapUpTo := func(off int64) {
		if off > covered {
			s.Gaps = append(s.Gaps, wire.Span{Off: covered - s.start, Len: off - covered})
		}
	}
	for p := range s.pieces.from(s.start) {
		gapUpTo(p.off)
		covered = p.end()
	}
	gapUpTo(s.end)
}

// Position returns where in the file a captured byte is, and so how early.
func (s *Side) Position(off int64) int64 {
	for p := range s.pieces.from(s.start + off) {
		return p.within(s.start+off, math.MaxInt64).file.Off
	}
	return math.MaxInt64
}

// Bytes returns the side's stream, from the capture. Reading a gap fails.
func (s *Side) Bytes(capture format.Input) *io.SectionReader {
	return io.NewSectionReader(&stream{s, capture}, s.start, s.Size())
}

type stream struct {
	*Side
	capture format.Input
}

// reach is how much of the file is read at once to gather pieces from it.
const reach = 64 << 10

var buffers = sync.Pool{New: func() any { return new([reach]byte) }}

func (s *stream) ReadAt(p []byte, off int64) (n int, err error) {
	var near []piece // that follow each other closely in the file
	for next := range s.pieces.from(off) {
		if next = next.within(off, off+int64(len(p))); next.file.Len == 0 || next.off != off+int64(n) {
			break
		}
		if len(near) > 0 && (next.file.Off < near[len(near)-1].file.End() || next.file.End() > near[0].file.Off+reach) {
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
	buf := buffers.Get().(*[reach]byte)
	defer buffers.Put(buf)
	err := wire.ReadFull(s.capture.Data, buf[:last.file.End()-first.file.Off], first.file.Off)
	for _, piece := range pieces {
		copy(p[piece.off-off:], buf[piece.file.Off-first.file.Off:][:piece.file.Len])
	}
	return err
}
