package packet

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// The flags of a TCP segment.
const (
	FIN = 0x01
	SYN = 0x02
	RST = 0x04
	ACK = 0x10
)

// A Segment is one packet of TCP. Its checksum is not checked: a machine that
// leaves checksums to its network card captures its own packets without them.
type Segment struct {
	From, To netip.AddrPort
	Seq, Ack uint32
	Flags    byte
	// Sent is the payload's length, and Payload the part of it that was captured.
	Sent    int64
	Payload wire.Span

	link  link
	ticks uint64
}

// Time returns when the segment was captured.
func (s *Segment) Time() time.Time { return s.link.time(s.ticks) }

// A linkHeader precedes IP. typeAt is the offset of its EtherType, or -1.
type linkHeader struct{ size, typeAt int }

// linkHeaders is by the link types of tcpdump.org.
var linkHeaders = map[uint16]linkHeader{
	1:   {14, 12},               // Ethernet
	113: {16, 14}, 276: {20, 0}, // Linux cooked 1 and 2
	0: {4, -1}, 108: {4, -1}, // loopback
	12: {0, -1}, 14: {0, -1}, 101: {0, -1}, 228: {0, -1}, 229: {0, -1}, // raw IP
}

const (
	typeIPv4 = 0x0800
	typeIPv6 = 0x86dd

	protocolTCP = 6
)

var be = binary.BigEndian

// A frame is a packet whose headers are being taken off.
type frame struct {
	data []byte // its first bytes
	at   int    // where the next header begins
	sent int    // its whole length, less any padding once that is known
	flaw string // why it cannot be read, though it may be TCP
}

// peek returns the next n bytes, or nil.
func (f *frame) peek(n int) []byte {
	if f.at+n <= len(f.data) {
		return f.data[f.at:][:n]
	}
	if len(f.data) < f.sent {
		f.flaw = "packet snapped within its headers"
	}
	return nil
}

// decode reports whether the frame is TCP, and then stands at its payload.
func (f *frame) decode(linkType uint16, s *Segment) bool {
	h, known := linkHeaders[linkType]
	b := f.peek(h.size + 1)
	if !known || b == nil {
		return false
	}
	var etherType uint16
	switch f.at = h.size; {
	case h.typeAt >= 0:
		etherType = be.Uint16(b[h.typeAt:])
	case b[h.size]>>4 == 4:
		etherType = typeIPv4
	case b[h.size]>>4 == 6:
		etherType = typeIPv6
	}
	for ; etherType == 0x8100 || etherType == 0x88a8 || etherType == 0x9100; f.at += 4 { // VLAN tags
		if b = f.peek(4); b == nil {
			return false
		}
		etherType = be.Uint16(b[2:])
	}

	var from, to netip.Addr
	switch etherType {
	case typeIPv4:
		from, to = f.decodeIPv4()
	case typeIPv6:
		from, to = f.decodeIPv6()
	}
	if !from.IsValid() {
		return false
	}
	const needed, minSize = 14, 20 // up to the flags, and without options
	if b = f.peek(needed); b == nil {
		return false
	}
	size := int(b[12]>>4) * 4
	if f.at += size; size < minSize || f.at > f.sent {
		f.flaw = "damaged TCP header"
		return false
	}
	s.From, s.To = netip.AddrPortFrom(from, be.Uint16(b)), netip.AddrPortFrom(to, be.Uint16(b[2:]))
	s.Seq, s.Ack, s.Flags, s.Sent = be.Uint32(b[4:]), be.Uint32(b[8:]), b[13], int64(f.sent-f.at)
	return true
}

const fragmented = "TCP in IP fragments, which are not joined"

// decodeIPv4 returns no addresses unless a TCP header follows.
func (f *frame) decodeIPv4() (from, to netip.Addr) {
	b := f.peek(20)
	if b == nil || b[9] != protocolTCP {
		return from, to
	}
	const more, offset = 0x2000, 0x1fff
	fragment, size := be.Uint16(b[6:]), int(b[0]&0xf)*4
	if fragment&(more|offset) != 0 {
		f.flaw = fragmented
	} else if size < len(b) {
		f.flaw = "damaged IP header"
	}
	if fragment&offset != 0 || size < len(b) {
		return from, to
	}
	// A packet that the network card is yet to split may have no length.
	if length := int(be.Uint16(b[2:])); length > 0 {
		f.sent = f.at + length
	}
	f.at += size
	return netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
}

func (f *frame) decodeIPv6() (from, to netip.Addr) {
	const hopByHop, routing, fragment, authentication, destination = 0, 43, 44, 51, 60
	b := f.peek(40)
	if b == nil {
		return from, to
	}
	f.at += len(b)
	if length := int(be.Uint16(b[4:])); length > 0 {
		f.sent = f.at + length
	}
	for next := b[6]; next != protocolTCP; {
		extension := f.peek(8)
		switch {
		case extension == nil:
			return from, to
		case next == hopByHop || next == routing || next == destination:
			f.at += 8 * (int(extension[1]) + 1)
		case next == authentication:
			f.at += 4 * (int(extension[1]) + 2)
		case next == fragment && extension[0] == protocolTCP:
			if f.flaw, f.at = fragmented, f.at+8; be.Uint16(extension[2:])>>3 != 0 {
				return from, to
			}
		default:
			return from, to
		}
		next = extension[0]
	}
	return netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
}
