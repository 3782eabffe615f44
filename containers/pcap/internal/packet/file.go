// Package packet reads the TCP segments of a pcap or pcapng file. It says where
// each payload is, and holds none. Libraries for these formats do the opposite.
package packet

import (
	"encoding/binary"
	"math/bits"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// The magics of pcap, in each byte order, and of pcapng.
const (
	MagicMicro    = "\xd4\xc3\xb2\xa1"
	MagicMicroBig = "\xa1\xb2\xc3\xd4"
	MagicNano     = "\x4d\x3c\xb2\xa1"
	MagicNanoBig  = "\xa1\xb2\x3c\x4d"
	MagicNextGen  = "\x0a\x0d\x0d\x0a"
)

// A pcap file is a header, and then a record header before each packet.
const (
	fileHeaderSize   = 24
	recordHeaderSize = 16
)

// A link is an interface on which packets were captured.
type link struct {
	kind      uint16
	snapshot  uint32 // the most bytes kept of a packet, or 0
	perSecond uint64 // ticks of its clock
	epoch     int64  // seconds to add to its clock
}

func (l link) time(ticks uint64) time.Time {
	hi, lo := bits.Mul64(ticks%l.perSecond, uint64(time.Second))
	nanos, _ := bits.Div64(hi, lo, l.perSecond)
	return time.Unix(l.epoch+int64(ticks/l.perSecond), int64(nanos))
}

// A Reader reads one file from front to back.
type Reader struct {
	// Count is how many packets of any kind have been read.
	Count int64
	// Cut is set if the file ends inside a packet. Unread is set if a packet that
	// may hold TCP could not be read as such.
	Cut, Unread error

	in      format.Input
	c       *wire.Cursor
	order   binary.ByteOrder
	links   []link
	nextGen bool
}

// NewReader reads the file's header.
func NewReader(in format.Input) (*Reader, error) {
	r := &Reader{in: in, c: in.Cursor(in.Whole()), order: binary.LittleEndian}
	b := r.c.Only(fileHeaderSize, "file header")
	magic := string(b[:len(MagicMicro)])
	if r.nextGen = magic == MagicNextGen; r.nextGen {
		r.beginSection(0, b[8:])
		defer func() { r.c = in.Cursor(in.Whole()) }()
		return r, r.c.Err()
	}
	if magic == MagicMicroBig || magic == MagicNanoBig {
		r.order = binary.BigEndian
	}
	l := link{kind: uint16(r.order.Uint32(b[20:])), perSecond: 1e6}
	if magic == MagicNano || magic == MagicNanoBig {
		l.perSecond = 1e9
	}
	if major := r.order.Uint16(b[4:]); major != 2 {
		r.c.Fail(4, "unsupported version", "%d; binfs reads 2", major)
	}
	if _, known := linkHeaders[l.kind]; !known {
		r.c.Abort(r.unknownLink(20, l))
	}
	r.links = []link{l}
	return r, r.c.Err()
}

// Each calls use with every TCP segment, which is valid only during the call.
func (r *Reader) Each(use func(*Segment) error) error {
	wire.Expect(r.in.Data, r.in.Whole())
	read, s := r.readRecord, new(Segment)
	if r.nextGen {
		read = r.readBlock
	}
	for r.c.Rest().Len > 0 && r.c.Err() == nil && r.Cut == nil {
		if read(s) && r.c.Err() == nil {
			r.c.Abort(use(s))
		}
	}
	return r.c.Err()
}

// holds reports whether n more bytes are there, and if not notes the cut.
func (r *Reader) holds(at int64, n uint32) bool {
	if rest := r.c.Rest().Len; int64(n) > rest {
		r.Cut = r.in.Damage(at, "the file ends inside a packet", "after %d whole ones; %d bytes are missing", r.Count, int64(n)-rest)
	}
	return r.Cut == nil
}

// readRecord reports whether the next packet is a TCP segment, and fills s if so.
func (r *Reader) readRecord(s *Segment) bool {
	at := r.c.Offset()
	if !r.holds(at, recordHeaderSize) {
		return false
	}
	b, l := r.c.Bytes(recordHeaderSize, "record header"), r.links[0]
	ticks := uint64(r.order.Uint32(b))*l.perSecond + uint64(r.order.Uint32(b[4:]))
	captured, sent := r.order.Uint32(b[8:]), r.order.Uint32(b[12:])
	if captured > limit.Packet {
		r.c.Fail(at+8, "packet length over the limit", "%d bytes, at most %d", captured, limit.Packet)
	}
	return r.c.Err() == nil && r.holds(at, captured) && r.readPacket(s, l, ticks, captured, sent)
}

func (r *Reader) readPacket(s *Segment, l link, ticks uint64, captured, sent uint32) bool {
	// Reading all of a usual packet keeps the cursor reading in large pieces.
	const headerRoom = 2048
	r.Count++
	at, room := r.c.Offset(), min(captured, headerRoom)
	*s = Segment{link: l, ticks: ticks}
	f := frame{data: r.c.Bytes(int(room), "packet"), sent: int(min(max(sent, captured), limit.Packet))}
	isTCP := f.decode(l.kind, s)
	r.c.Skip(uint64(captured-room), "packet")

	if _, known := linkHeaders[l.kind]; !known && r.Unread == nil {
		r.Unread = r.unknownLink(at, l)
	} else if f.flaw != "" && r.Unread == nil {
		r.Unread = r.in.Damage(at, f.flaw, "packet %d", r.Count)
	}
	s.Payload = wire.Span{Off: at + int64(f.at), Len: max(0, min(s.Sent, int64(captured)-int64(f.at)))}
	return isTCP
}

func (r *Reader) unknownLink(at int64, l link) error {
	return r.in.Damage(at, "unsupported link type", "%d; binfs reads Ethernet, Linux cooked, raw IP and loopback", l.kind)
}
