package tcp

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math"
	"slices"
	"sort"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A piece is a range of a stream whose bytes are contiguous in the capture file: the payload of one
// segment, or a part of that payload.
type piece struct {
	off  int64     // in the stream
	file wire.Span // in the capture file
	ack  int64     // the segment's acknowledgement, as an offset in the peer's stream, or NoAck
}

func (p piece) end() int64 { return p.off + p.file.Len }

// within returns the part of p that lies between two offsets of the stream. The result may be
// empty.
func (p piece) within(from, to int64) piece {
	from, to = max(from, p.off), min(to, p.end())
	return piece{from, wire.Span{Off: p.file.Off + from - p.off, Len: max(0, to-from)}, p.ack}
}

// markEvery is the number of pieces between two marks. It bounds how many pieces a search has to
// decode.
const markEvery = 32

// A pieceList is a list of pieces in stream order. Since a capture can have many millions, they are
// delta-encoded in about six bytes each. A piece is four varints: its distance from the end of the
// previous piece in the stream, the same distance in the file, its length, and the difference
// between its ack and that of the previous piece.
type pieceList struct {
	encoded []byte
	marks   []mark
	count   int
	last    piece
}

// A mark is a checkpoint from which a pieceList can be decoded without starting at the beginning.
type mark struct {
	at     int   // an index into pieceList.encoded
	before piece // the piece that precedes the one encoded there
}

// add appends p, which must not begin before the end of the last piece.
func (l *pieceList) add(p piece) {
	l.count++
	if l.count%markEvery == 0 {
		l.marks = append(l.marks, mark{len(l.encoded), l.last})
	}
	for _, n := range [...]int64{p.off - l.last.end(), p.file.Off - l.last.file.End(), p.file.Len, p.ack - l.last.ack} {
		l.encoded = binary.AppendVarint(l.encoded, n)
	}
	l.last = p
}

// from yields, in order, the pieces that end after the stream offset off.
func (l *pieceList) from(off int64) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		var m mark
		if i := sort.Search(len(l.marks), func(i int) bool { return l.marks[i].before.end() > off }); i > 0 {
			m = l.marks[i-1]
		}
		rest := l.encoded[m.at:]
		next := func() int64 {
			n, size := binary.Varint(rest)
			rest = rest[size:]
			return n
		}
		for p := m.before; len(rest) > 0; {
			p = piece{p.end() + next(), wire.Span{Off: p.file.End() + next(), Len: next()}, p.ack + next()}
			if p.end() > off && !yield(p) {
				return
			}
		}
	}
}

// filledIn returns a copy of l whose holes are filled from the pieces in late. Where a late piece
// overlaps a piece of l, the piece of l wins. filledIn sorts late in place.
func (l *pieceList) filledIn(late []piece) (all pieceList) {
	slices.SortStableFunc(late, func(a, b piece) int { return cmp.Compare(a.off, b.off) })
	covered := int64(math.MinInt64)
	fillUpTo := func(end int64) {
		for ; len(late) > 0 && late[0].off < end; late = late[1:] {
			if p := late[0].within(covered, end); p.file.Len > 0 {
				all.add(p)
				covered = p.end()
			}
			if late[0].end() > end {
				return // The rest of late[0] may fill the next hole.
			}
		}
	}
	for p := range l.from(math.MinInt64) {
		fillUpTo(p.off)
		all.add(p)
		covered = p.end()
	}
	fillUpTo(math.MaxInt64)
	return all
}
