package packet

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// The flags of a TCP segment.
const (
	FIN = 0x01
	SYN = 0x02
	RST = 0x04
	ACK = 0x10
)

// A Segment is one TCP packet. Its checksum is not checked, since a machine that leaves checksums
// to its network card captures its own packets without valid ones.
type Segment struct {
	From, To netip.AddrPort
	// Tunnel is a hash that identifies the tunnels that carried the segment, or 0 if there were
	// none. Most tunnels give both directions of a connection the same hash, but some do not: MPLS
	// labels, for example, differ by direction.
	Tunnel   uint64
	Seq, Ack uint32
	Flags    byte
	// Sent is the length of the payload as it was sent. Payload is the range of the capture file
	// that contains the payload, and is shorter than Sent if the packet was snapped.
	Sent    int64
	Payload wire.Span

	link  *link
	ticks uint64
}

// Time returns when the segment was captured.
func (s *Segment) Time() time.Time { return s.link.time(s.ticks) }

var be, le = binary.BigEndian, binary.LittleEndian

// A frame is a packet, or a reassembled datagram, whose headers are being parsed from the outside
// in.
//
// Each method that is named after a protocol parses that protocol's header at f.at, and then calls
// the method for the next header. It returns true if parsing reached TCP, and then f.segment is
// filled in. Otherwise it returns false, and f.reason says why.
type frame struct {
	data     []byte // the frame's first bytes, at most limit.PacketHeaders
	at       int    // the offset at which the next header begins
	captured int    // how many bytes of the frame are in the file
	sent     int    // how many bytes the frame had on the wire

	// macs and addresses come from the innermost Ethernet header and IP header so far. Each is the
	// header's two addresses, one after the other.
	macs, addresses []byte
	depth           int // how many tunnels have been entered

	segment  Segment
	reason   reason
	fragment fragmentHeader // if the reason is awaitsFragments
}

// skip records why the frame yields no TCP segment. It always returns false, so that a protocol's
// method can return the result.
func (f *frame) skip(why reason) bool {
	f.reason = why
	return false
}

// rest returns the bytes of f.data from the next header on.
func (f *frame) rest() []byte { return f.data[min(f.at, len(f.data)):] }

// peek returns the next n bytes without advancing. If they are not all there, it sets f.reason and
// returns nil.
func (f *frame) peek(n int) []byte {
	switch {
	case f.at+n <= len(f.data):
		return f.data[f.at : f.at+n]
	case f.at+n > f.sent:
		f.reason = tooShort
	case f.at+n > f.captured:
		f.reason = snapped
	default:
		f.reason = longHeaders
	}
	return nil
}

// take is like peek, but steps over the bytes.
func (f *frame) take(n int) []byte {
	b := f.peek(n)
	f.at += n
	return b
}

// setLength shortens or extends the frame so that it ends n bytes after f.at, as an IP header
// states. Any bytes beyond that are link-layer padding or a checksum.
func (f *frame) setLength(n int) {
	f.sent = f.at + n
	f.captured = min(f.captured, f.sent)
	f.data = f.data[:min(len(f.data), f.sent)]
}

// enter records that parsing goes into a tunnel, by mixing the tunnel's identity into
// f.segment.Tunnel. ends is the addresses of the tunnel's two ends, one after the other, and id is
// any identifier in its header. Either may be nil. The addresses are sorted, so that both
// directions get the same hash. enter returns false if the frame is already limit.Tunnels deep.
func (f *frame) enter(ends, id []byte) bool {
	if f.depth == limit.Tunnels {
		return f.skip(tooDeep)
	}
	f.depth++
	low, high := ends[:len(ends)/2], ends[len(ends)/2:]
	if bytes.Compare(low, high) > 0 {
		low, high = high, low
	}
	for _, part := range [...][]byte{low, high, id} {
		f.segment.Tunnel = xxh3.HashSeed(part, f.segment.Tunnel)
	}
	return true
}

// tcp parses a TCP header into f.segment. It leaves f.at at the start of the payload, from which
// deliver sets the segment's Payload.
func (f *frame) tcp() bool {
	const throughFlags, minSize = 14, 20
	if f.at+minSize > f.sent {
		return f.skip(damagedTCP)
	}
	b := f.peek(throughFlags)
	if b == nil {
		return false
	}
	size := int(b[12]>>4) * 4
	f.at += size
	if size < minSize || f.at > f.sent {
		return f.skip(damagedTCP)
	}
	var from, to netip.Addr
	if a := f.addresses; len(a) == 8 {
		from, to = netip.AddrFrom4([4]byte(a)), netip.AddrFrom4([4]byte(a[4:]))
	} else {
		from, to = netip.AddrFrom16([16]byte(a)), netip.AddrFrom16([16]byte(a[16:]))
	}
	s := &f.segment
	s.From, s.To = netip.AddrPortFrom(from, be.Uint16(b)), netip.AddrPortFrom(to, be.Uint16(b[2:]))
	s.Seq, s.Ack, s.Flags, s.Sent = be.Uint32(b[4:]), be.Uint32(b[8:]), b[13], int64(f.sent-f.at)
	return true
}
