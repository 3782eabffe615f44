package tcp

import (
	"math"
	"net/netip"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
)

// nearby is the greatest distance, in bytes, between a sequence number and its expected value at
// which the number is still believed when no data confirms it.
const nearby = 16 << 20

// A Side is one end of a connection and the stream that it sent. If a byte was captured more than
// once, the first copy counts. The offsets in Gaps and in the exported methods count from the first
// byte of the stream.
type Side struct {
	Address netip.AddrPort
	// Gaps are the bytes that were sent but not captured, in order.
	Gaps []wire.Span

	// The offsets in the fields below count from the sequence number base. Unlike sequence numbers
	// they do not wrap, and they may be negative.
	pieces   pieceList
	late     []piece // pieces that arrived after later bytes; finish merges them in
	unbroken int64   // pieces has no hole from this offset on
	start    int64   // the offset of the stream's first byte
	end      int64   // the end of all that is known to have been sent
	dataEnd  int64   // like end, but going only by segments that carry data
	// reported is how far the stream has advanced according to this side's empty segments and the
	// peer's acknowledgements. It is kept even if no packet of this side was captured. Both sources
	// count a FIN as one byte. lastStep is the amount by which reported last grew.
	reported, lastStep int64
	peer               *Side // set by finish
	base               uint32

	hasBase   bool
	seen      bool // a segment sent by this side was captured
	fromStart bool // start is known from the handshake
	finished  bool // this side sent a FIN, at the offset end
}

// An outcome says how a segment fitted into its stream.
type outcome uint8

const (
	inOrder     outcome = iota // it continues the stream, or adds nothing to it
	outOfOrder                 // it arrived late, or follows a hole
	beforeStart                // its data lies before the start of the stream, and is dropped
)

// Size returns how many bytes the side sent, including those in gaps.
func (s *Side) Size() int64 { return s.end - s.start }

// FromStart reports whether the capture began before the side's first byte.
func (s *Side) FromStart() bool { return s.fromStart }

// Finished reports whether the side was seen to end its stream with a FIN.
func (s *Side) Finished() bool { return s.finished }

// offset converts a sequence number to an offset. Since sequence numbers wrap, it chooses the
// offset that is within 2 GiB of s.end.
func (s *Side) offset(seq uint32) int64 { return s.end + int64(int32(seq-s.base-uint32(s.end))) }

// covers reports whether seq lies between the side's SYN and its FIN, as far as those are known. It
// allows slack bytes beyond the end, and also before the start if the true start was missed.
func (s *Side) covers(seq uint32, slack int64) bool {
	off, first := s.offset(seq), s.start-1
	if !s.fromStart {
		first -= slack
	}
	return first <= off && off <= s.end+1+slack
}

// setBase makes seq the sequence number of offset 0, unless the side has a base already.
func (s *Side) setBase(seq uint32) {
	if !s.hasBase {
		s.base, s.hasBase = seq, true
	}
}

// restart makes the stream an empty one that starts at off. The side must not have sent any data.
func (s *Side) restart(off int64) { s.start, s.end, s.dataEnd, s.reported = off, off, off, off }

// expect sets the start of a side whose own SYN was missed. seq is the number with which the peer
// acknowledged that SYN.
func (s *Side) expect(seq uint32) {
	s.setBase(seq)
	s.restart(s.offset(seq))
	s.fromStart = true
}

// acknowledge records that the stream is said to have reached seq, and returns seq as an offset. A
// number that is too far ahead to believe (see nearby) is not recorded.
func (s *Side) acknowledge(seq uint32) int64 {
	s.setBase(seq)
	known := max(s.end, s.reported) // If no data was captured, only reported shows the progress.
	off := known + int64(int32(seq-s.base-uint32(known)))
	if s.reported < off && off < known+nearby {
		s.reported, s.lastStep = off, off-s.reported
	}
	return off
}

// add adds a segment that this side sent to its stream. ack is the segment's acknowledgement as an
// offset in the peer's stream, or NoAck.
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
		// A FIN takes up one sequence number. Some systems count that number when they retransmit
		// the FIN, and some send a byte of padding with that number as a keep-alive. Neither
		// extends the stream.
		return inOrder
	case s.finished && isFIN && off+seg.Sent == s.end-1 && s.dataEnd < s.end:
		s.end-- // The earlier FIN was such a retransmission, numbered one too high.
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

// findStart adjusts the start of a side whose SYN was missed, given that a segment with data or a
// FIN begins at off.
//
// If only empty segments came before, s.start is their sequence number, and data that begins later
// shows that bytes were lost. There are two exceptions, in which the stream starts at off instead:
// a difference of one, because a keep-alive is numbered one less than the next byte, and a
// difference that is too large to believe.
func (s *Side) findStart(off int64) {
	isFirst := s.Size() == 0 && !s.finished
	if isFirst && (off <= s.start+1 || off > s.start+nearby) {
		s.start, s.end, s.dataEnd = off, off, off
	}
	s.start = min(s.start, off)
}

// addPiece appends to s.pieces the part of p that lies beyond the last piece. A part that may fill
// an earlier hole goes to s.late.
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

// finish merges the late pieces into s.pieces, extends the stream over bytes that were reported but
// never captured, and computes s.Gaps.
func (s *Side) finish(peer *Side) {
	s.peer = peer
	if len(s.late) > 0 {
		s.pieces, s.late = s.pieces.filledIn(s.late), nil
	}
	if !s.finished && s.reported > s.end+1 { // A single extra byte may be a FIN that was not captured.
		s.end = s.reported
		if s.lastStep == 1 { // So may a last step of a single byte.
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
