package packet

import (
	"math/bits"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// A link is an interface on which packets were captured.
type link struct {
	kind      uint16 // the link type
	snapshot  uint32 // the most bytes kept of a packet, or 0
	perSecond uint64 // how many ticks of its timestamps make a second
	epoch     int64  // seconds to add to its timestamps
}

// time converts a packet's timestamp to a time.
func (l *link) time(ticks uint64) time.Time {
	hi, lo := bits.Mul64(ticks%l.perSecond, uint64(time.Second))
	nanos, _ := bits.Div64(hi, lo, l.perSecond)
	return time.Unix(l.epoch+int64(ticks/l.perSecond), int64(nanos))
}

// isKnownLink reports whether frame.link supports a link type. It finds out by parsing an empty
// frame.
func isKnownLink(kind uint16) bool {
	var empty frame
	empty.link(kind)
	return empty.reason != unknownLink.with(kind)
}

// link parses the link-layer header of the given link type. The numbers are those of tcpdump.org's
// registry.
func (f *frame) link(kind uint16) bool {
	switch kind {
	case 1:
		return f.ethernet()
	case 113:
		return f.cooked(16, 14)
	case 276:
		return f.cooked(20, 0)
	case 12, 14, 101, 228, 229:
		return f.ip()
	case 0, 108: // BSD loopback. Its address family differs from system to system.
		return f.take(4) != nil && f.ip()
	case 109: // OpenBSD's enc
		return f.take(12) != nil && f.ip()
	case 226: // Solaris's ipnet
		return f.take(24) != nil && f.ip()
	case 117:
		return f.pflog()
	case 239:
		return f.nflog()
	case 258:
		return f.pktap()
	case 9, 50, 104:
		return f.serial()
	case 204: // PPP, after a byte for its direction
		return f.take(1) != nil && f.ppp()
	case 51:
		return f.pppoe()
	case 107:
		return f.frameRelay()
	case 219:
		return f.mpls()
	case 100, 106: // ATM
		return f.llc()
	case 10: // FDDI
		return f.take(13) != nil && f.llc()
	case 6:
		return f.tokenRing()
	case 105:
		return f.wifi()
	case 127:
		return f.radiotap()
	case 192:
		return f.ppi()
	}
	return f.skip(unknownLink.with(kind))
}

// cooked parses a Linux cooked header, which Linux puts on packets from any kind of interface. The
// header has size bytes, and its protocol field is at the offset typeAt.
func (f *frame) cooked(size, typeAt int) bool {
	const typeEthernet, typeLLC = 3, 4
	b := f.take(size)
	if b == nil {
		return false
	}
	switch kind := be.Uint16(b[typeAt:]); kind {
	case typeEthernet:
		return f.ethernet()
	case typeLLC:
		return f.llc()
	default:
		return f.etherType(kind)
	}
}

func (f *frame) pflog() bool {
	b := f.peek(1)
	return b != nil && f.take(align4(int(b[0]))) != nil && f.ip()
}

// nflog finds the packet among the attributes of a netfilter log message, and parses it. The
// attributes are in the byte order of the capturing machine. Since their type numbers are small,
// the order shows in which byte of the type is zero.
func (f *frame) nflog() bool {
	const headerSize, typePayload = 4, 9
	f.at += headerSize
	for b := f.take(4); b != nil; b = f.take(4) {
		size, kind := le.Uint16(b), le.Uint16(b[2:])
		if kind&0x3f == 0 {
			size, kind = be.Uint16(b), be.Uint16(b[2:])
		}
		if kind == typePayload {
			return f.ip()
		}
		f.at += max(0, align4(int(size))-len(b))
	}
	return false
}

// pktap parses the header that macOS puts on packets from any kind of interface.
func (f *frame) pktap() bool {
	b := f.peek(12)
	if b == nil {
		return false
	}
	f.at += max(len(b), int(min(le.Uint32(b), limit.PacketHeaders)))
	return f.link(le.Uint16(b[8:]))
}

// serial parses PPP or Cisco's HDLC. It chooses by the first byte, since captures of either
// protocol are found with the link type of the other.
func (f *frame) serial() bool {
	const ciscoUnicast, ciscoBroadcast = 0x0f, 0x8f
	b := f.peek(4)
	if b == nil {
		return false
	}
	if b[0] != ciscoUnicast && b[0] != ciscoBroadcast {
		return f.ppp()
	}
	f.at += len(b)
	return f.etherType(be.Uint16(b[2:]))
}

// frameRelay parses Frame Relay, either in the encapsulation of RFC 2427 or in Cisco's, which has
// an EtherType.
func (f *frame) frameRelay() bool {
	b := f.take(4)
	if b == nil {
		return false
	}
	switch kind := be.Uint16(b[2:]); kind {
	case 0x03cc, 0x038e:
		return f.ip()
	case 0x0300: // a byte of padding, then the byte that announces SNAP, then a SNAP header
		return f.take(1) != nil && f.snap()
	case 0x0308, 0x0309:
		return f.skip(harmless("frame relay control"))
	default:
		return f.etherType(kind)
	}
}

func (f *frame) tokenRing() bool {
	b := f.take(14)
	if b == nil {
		return false
	}
	if hasRoute := b[8]&0x80 != 0; hasRoute && len(f.rest()) > 0 {
		f.at += int(f.rest()[0] & 0x1f)
	}
	return f.llc()
}

func align4(n int) int { return (n + 3) &^ 3 }
