// Package packet reads the TCP segments of a pcap or pcapng file, through any
// tunnels, and counts the other packets. It says where each payload is, and holds
// none. Libraries for these formats do the opposite.
//
// It reads these layers:
//
//   - Links: Ethernet, Linux cooked 1 and 2, raw IP, loopback, PPP, Cisco HDLC, Frame
//     Relay, ATM with LLC, FDDI, Token Ring, pflog, NFLOG, PKTAP, enc, ipnet, and
//     unencrypted 802.11, also with radiotap or PPI.
//   - Tags, which are no tunnels: stacks of VLAN tags, Cisco ISL, VN-Tag and 802.1BR.
//   - Tunnels on a link: PPPoE, MAC in MAC, NSH, and MPLS with IP or Ethernet inside.
//   - IP 4 and 6, with extension headers, AH and fragments.
//   - Tunnels in IP: either version in either, MPLS, EtherIP, and GRE with IP, Ethernet,
//     ERSPAN, PPTP or WCCP inside.
//   - Tunnels in UDP, on their usual ports: VXLAN and VXLAN-GPE, Geneve, GTP-U, L2TPv2,
//     TZSP, GRE and MPLS. On any port: VXLAN, and TCP in bare IP.
package packet

import (
	"encoding/binary"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A Reader reads one file from front to back.
type Reader struct {
	// Count is how many packets of any kind have been read.
	Count int64
	// Cut is set if the file ends inside a packet.
	Cut error

	in    format.Input
	c     *wire.Cursor
	order binary.ByteOrder
	links []*link
	// recordSizes are the sizes that pcap's record header may have. pcapng has none.
	recordSizes []int
	timesOnly   bool // no packet is looked into

	// The packet that was read last.
	frame   frame
	offset  int64
	isTCP   bool
	hasTime bool

	use       func(*Segment) (placed bool, err error)
	skipped   map[reason]*Skipped
	datagrams map[datagramKey]*datagram
	waiting   []*datagram // oldest first
}

// NewReader reads the file's header.
func NewReader(in format.Input) (*Reader, error) {
	r := &Reader{in: in, c: in.Cursor(in.Whole()), skipped: map[reason]*Skipped{}, datagrams: map[datagramKey]*datagram{}}
	b := r.c.Only(fileHeaderSize, "file header")
	if string(b[:len(magicNextGen)]) != magicNextGen {
		r.readFileHeader(b)
		return r, r.c.Err()
	}
	r.beginSection(0, b[8:])
	err := r.c.Err()
	r.c = in.Cursor(in.Whole())
	return r, err
}

// Each calls use with every TCP segment, which is valid only during the call. A
// segment for which use has no place is counted as skipped.
func (r *Reader) Each(use func(*Segment) (placed bool, err error)) error {
	r.use = use
	for read := r.begin(); r.more(); {
		if read() && r.c.Err() == nil {
			r.c.Abort(r.deliverPacket())
		}
	}
	// A failed read must come before damage, which the caller may put up with.
	if err := r.expireDatagrams(true); err != nil && !wire.IsTransient(r.c.Err()) {
		return err
	}
	return r.c.Err()
}

// begin returns the function that reads on, and reports whether that was a packet.
func (r *Reader) begin() (read func() bool) {
	wire.Expect(r.in.Data, r.in.Whole())
	if r.recordSizes == nil {
		return r.readBlock
	}
	size := r.chooseRecordSize()
	r.hasTime = true
	return func() bool { return r.readRecord(size) }
}

func (r *Reader) more() bool { return r.c.Rest().Len > 0 && r.c.Err() == nil && r.Cut == nil }

// holds reports whether n more bytes are there, and if not notes the cut.
func (r *Reader) holds(at int64, n uint32) bool {
	if rest := r.c.Rest().Len; int64(n) > rest {
		r.Cut = r.in.Damage(at, "the file ends inside a packet", "after %d whole ones; %d bytes are missing", r.Count, int64(n)-rest)
	}
	return r.Cut == nil
}

// readPacket takes the headers off the packet at the cursor.
func (r *Reader) readPacket(l *link, ticks uint64, captured, sent uint32) {
	r.Count++
	room := min(captured, limit.PacketHeaders)
	r.offset = r.c.Offset()
	f := &r.frame
	f.data, f.at, f.macs, f.depth = r.c.Bytes(int(room), "packet"), 0, nil, 0
	f.captured, f.sent = int(captured), int(min(max(sent, captured), limit.Packet))
	f.segment.link, f.segment.ticks, f.segment.Tunnel = l, ticks, 0
	r.isTCP = !r.timesOnly && f.link(l.kind)
	if !r.isTCP && f.reason == awaitsFragments {
		f.data, f.addresses = slices.Clone(f.data), slices.Clone(f.addresses) // The cursor reuses its buffer.
	}
	r.c.Skip(uint64(captured-room), "packet")
}

// deliverPacket passes on the packet that was read last.
func (r *Reader) deliverPacket() error {
	if len(r.waiting) > 0 {
		if err := r.expireDatagrams(false); err != nil {
			return err
		}
	}
	return r.deliver(&r.frame, r.isTCP, &origin{Place: Place{r.Count, r.offset}, packets: 1})
}
