package tcp

import (
	"math"
	"net/netip"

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
	pieces   pieceList
	late     []piece // came after bytes that follow them
	unbroken int64   // from here on, pieces has no hole
	start    int64
	end      int64 // of all that is known to have been sent
	dataEnd  int64 // the same, going only by segments with data
	// reported is how far empty segments and the peer's acknowledgements say that
	// the side has come, also if no packet of its own was captured. They count a FIN as
	// a byte. lastStep is by how much reported last grew.
	reported, lastStep int64
	peer               *Side // set by finish
	base               uint32

	hasBase   bool
	seen      bool // a segment of its own was captured
	fromStart bool // start is known from a SYN
	finished  bool // it sent a FIN, at end
}

// An outcome is what became of a segment.
type outcome uint8

const (
	inOrder    outcome = iota
	outOfOrder         // it is late, or follows a hole
	beforeStart
)

// Size returns how many bytes were sent, with the gaps.
func (s *Side) Size() int64 { return s.end - s.start }

// FromStart reports whether the capture began before the side's first byte.
func (s *Side) FromStart() bool { return s.fromStart }

// Finished reports whether the side was seen to end its stream with a FIN.
func (s *Side) Finished() bool { return s.finished }

// offset takes a sequence number to be within 2 GiB of the end so far.
func (s *Side) offset(seq uint32) int64 { return s.end + int64(int32(seq-s.base-uint32(s.end))) }

// covers reports whether a sequence number lies between the side's SYN and its FIN,
// or at most slack bytes outside what is known of them.
func (s *Side) covers(seq uint32, slack int64) bool {
	off, first := s.offset(seq), s.start-1
	if !s.fromStart {
		first -= slack
	}
	return first <= off && off <= s.end+1+slack
}

func (s *Side) setBase(seq uint32) {
	if !s.hasBase {
		s.base, s.hasBase = seq, true
	}
}

// restart moves the start of a side that has sent no data.
func (s *Side) restart(off int64) { s.start, s.end, s.dataEnd, s.reported = off, off, off, off }

// expect takes the side's start from an acknowledgement, its own SYN having been missed.
func (s *Side) expect(seq uint32) {
	s.setBase(seq)
	s.restart(s.offset(seq))
	s.fromStart = true
}

// acknowledge notes a sequence number that the side is said to have reached, and
// returns its offset.
func (s *Side) acknowledge(seq uint32) int64 {
	s.setBase(seq)
	known := max(s.end, s.reported) // Without data, only acknowledgements tell how far it has come.
	off := known + int64(int32(seq-s.base-uint32(known)))
	if s.reported < off && off < known+nearby {
		s.reported, s.lastStep = off, off-s.reported
	}
	return off
}

// add takes a segment, and its acknowledgement as an offset of the peer's.
func (s *Side) add(seg *packet.Segment, ack int64) outcome {
	isSYN, isFIN := seg.Flags&packet.SYN != 0, seg.Flags&packet.FIN != 0
	seq := seg.Seq
	if isSYN {
		seq++
	}
	s.setBase(seq)
	off := s.offset(seq)
	if !s.seen && (!s.fromStart || off < s.start || off >= s.reported+nearby) {
		s.restart(off)
		s.fromStart = false
	}
	s.seen = true
	if isSYN {
		s.start, s.fromStart = off, true
	}

	switch {
	case seg.Sent == 0 && !isFIN:
		s.acknowledge(seq)
		return inOrder
	case s.finished && off+seg.Sent == s.end+1 && seg.Sent <= 1:
		// A FIN takes up a sequence number. Some systems count that when they repeat
		// it, and some send a byte of padding in its place as a keep-alive.
		return inOrder
	case s.finished && isFIN && off+seg.Sent == s.end-1 && s.dataEnd < s.end:
		s.end-- // Such a repeated FIN has overtaken the true one.
	case s.fromStart && seg.Sent > 0 && off+seg.Sent <= s.start:
		if isKeepAlive := off == s.start-1; isKeepAlive {
			return inOrder
		}
		return beforeStart
	case !s.fromStart:
		s.findStart(off)
	}
	s.end, s.finished = max(s.end, off+seg.Sent), s.finished || isFIN
	if seg.Sent > 0 {
		s.dataEnd = max(s.dataEnd, off+seg.Sent)
	}
	return s.addPiece(piece{off, seg.Payload, ack})
}

// findStart takes the offset of some data, on a side whose SYN was missed.
//
// If empty segments came first, start is their sequence number, and data that
// begins later shows a loss. But a keep-alive is numbered one less than the next
// byte, so a difference of one is no loss; nor is one too large to believe.
func (s *Side) findStart(off int64) {
	isFirst := s.Size() == 0 && !s.finished
	if isFirst && (off <= s.start+1 || off > s.start+nearby) {
		s.start, s.end, s.dataEnd = off, off, off
	}
	s.start = min(s.start, off)
}

func (s *Side) addPiece(p piece) outcome {
	if p.file.Len == 0 {
		return inOrder
	}
	result, reached := inOrder, s.pieces.last.end()
	if s.pieces.count > 0 && p.off > reached {
		result = outOfOrder
	}
	if s.pieces.count == 0 || p.off > reached {
		s.unbroken, reached = p.off, p.off
	}
	if p.off == reached {
		s.pieces.add(p)
		return result
	}
	if fresh := p.within(reached, math.MaxInt64); fresh.file.Len > 0 {
		s.pieces.add(fresh)
	}
	if late := p.within(s.start, s.unbroken); late.file.Len > 0 {
		s.late = append(s.late, late)
		return outOfOrder
	}
	return result
}

// finish puts the late pieces in their places, and finds the gaps.
func (s *Side) finish(peer *Side) {
	s.peer = peer
	if len(s.late) > 0 {
		s.pieces, s.late = s.pieces.filledIn(s.late), nil
	}
	if !s.finished && s.reported > s.end+1 { // One more may be a FIN that was lost.
		s.end = s.reported
		if s.lastStep == 1 { // So may the last of many.
			s.end--
		}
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
