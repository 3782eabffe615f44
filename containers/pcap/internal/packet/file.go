// Package packet reads a pcap or pcapng file and extracts its TCP segments, looking through any
// tunnels. It counts the other packets by the reason why they were skipped. Package pcap calls
// [Reader.Each] to pass the segments to package tcp, and [Reader.Times] to find the times for its
// timeline.
//
// The package does not use gopacket because binfs needs to know where each payload is, not what it
// contains. A [Segment] gives its payload as a range of the capture file, also after IP fragments
// have been reassembled. Package tcp can therefore index a stream in a few bytes for each packet,
// and read the payloads from the file on demand. gopacket's readers return a copy of each packet's
// bytes and no file offset, so the streams would have to be kept in memory or copied to disk.
//
// Begin with file.go, which has the read loop. pcap.go and pcapng.go read the two file formats.
// frame.go defines the frame, whose methods in link.go, ethernet.go, ip.go and the other files each
// parse one protocol. fragments.go reassembles IP datagrams, and deliver.go passes on the result.
//
// A packet is snapped if the capture kept only its first bytes, because of the snapshot length.
//
// The package reads these layers:
//
//   - Links: Ethernet, Linux cooked 1 and 2, raw IP, loopback, PPP, Cisco HDLC, Frame
//     Relay, ATM with LLC, FDDI, Token Ring, pflog, NFLOG, PKTAP, enc, ipnet, and
//     unencrypted 802.11, also with radiotap or PPI.
//   - Tags, which do not count as tunnels: stacks of VLAN tags, Cisco ISL, VN-Tag and 802.1BR.
//   - Tunnels on a link: PPPoE, MAC in MAC, NSH, and MPLS with IP or Ethernet inside.
//   - IPv4 and IPv6, with extension headers, AH and fragments.
//   - Tunnels in IP: IPv4 or IPv6 in either version, MPLS, EtherIP, and GRE with IP, Ethernet,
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

// A Reader reads one capture file from start to end. It makes a single pass, with either
// [Reader.Each] or [Reader.Times].
type Reader struct {
	// Count is how many packets of any kind have been read.
	Count int64
	// Cut is the error that describes the truncation, if the file ends inside a packet. Each and
	// Times stop there, but do not return this error.
	Cut error

	in    format.Input
	c     *wire.Cursor
	order binary.ByteOrder
	links []*link // the interfaces, by number
	// recordSizes are the sizes that a record header may have in this dialect of pcap. It is nil
	// for pcapng.
	recordSizes []int
	timesOnly   bool // set by Times: packets are located but not parsed

	// These fields describe the packet that was read last.
	frame   frame
	offset  int64 // of the packet's first byte in the file
	isTCP   bool
	hasTime bool

	use       func(*Segment) (placed bool, err error) // the argument of Each
	skipped   map[reason]*Skipped
	datagrams map[datagramKey]*datagram // the newest datagram with each key
	waiting   []*datagram               // the datagrams that have not expired, oldest first
}

// NewReader checks the header of a capture file, and returns a Reader that stands before the first
// packet.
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

// Each reads the whole file and calls use with every TCP segment. The segment is valid only during
// the call. If use returns false for placed, the packet is counted as skipped. If use returns an
// error, Each stops reading and returns the error.
func (r *Reader) Each(use func(*Segment) (placed bool, err error)) error {
	r.use = use
	for read := r.begin(); r.more(); {
		if read() && r.c.Err() == nil {
			r.c.Abort(r.deliverPacket())
		}
	}
	// A transient read error takes precedence over damage, since the caller may choose to tolerate
	// damage and must not miss the failed read.
	if err := r.expireDatagrams(true); err != nil && !wire.IsTransient(r.c.Err()) {
		return err
	}
	return r.c.Err()
}

// begin prepares a pass over the file. It returns a function that reads the next pcap record or
// pcapng block, and reports whether that was a packet.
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

// holds reports whether at least n more bytes remain in the file. If not, it sets r.Cut to an error
// at the offset at.
func (r *Reader) holds(at int64, n uint32) bool {
	if rest := r.c.Rest().Len; int64(n) > rest {
		r.Cut = r.in.Damage(at, "the file ends inside a packet", "after %d whole ones; %d bytes are missing", r.Count, int64(n)-rest)
	}
	return r.Cut == nil
}

// readPacket parses the headers of the packet at the cursor into r.frame, and moves the cursor past
// the packet. ticks is the packet's timestamp on the clock of l. captured is the packet's length in
// the file, and sent is its original length.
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

// deliverPacket expires old datagrams, and then delivers the packet that was read last.
func (r *Reader) deliverPacket() error {
	if len(r.waiting) > 0 {
		if err := r.expireDatagrams(false); err != nil {
			return err
		}
	}
	return r.deliver(&r.frame, r.isTCP, &origin{Place: Place{r.Count, r.offset}, packets: 1})
}
