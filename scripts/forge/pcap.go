package forge

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// The flags of a TCP segment.
const (
	FIN = 0x01
	SYN = 0x02
	RST = 0x04
	ACK = 0x10
)

// A Segment is one packet of TCP.
type Segment struct {
	From, To netip.AddrPort
	Seq, Ack uint32
	Flags    byte
	Data     []byte
	// Snapped is how many bytes at its end are left out of the capture.
	Snapped int
	// Delay is added to the time at which the packet was captured.
	Delay time.Duration
}

// A Talk makes the segments of one TCP connection. Side 0 is the client, and side 1 the server.
type Talk struct {
	Ends [2]netip.AddrPort
	Next [2]uint32 // each side's next sequence number
}

// NewTalk returns a connection whose client has the given port, on an address that is reserved for
// documentation.
func NewTalk(port uint16, ipv6 bool) *Talk {
	client, server := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	if ipv6 {
		client, server = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
	}
	return &Talk{Ends: [2]netip.AddrPort{netip.AddrPortFrom(client, port), netip.AddrPortFrom(server, 7)}, Next: [2]uint32{1000, 1<<32 - 50}}
}

func (t *Talk) segment(side int, flags byte, data []byte) Segment {
	s := Segment{From: t.Ends[side], To: t.Ends[1-side], Seq: t.Next[side], Ack: t.Next[1-side], Flags: flags, Data: data}
	t.Next[side] += uint32(len(data))
	if flags&(SYN|FIN) != 0 {
		t.Next[side]++
	}
	return s
}

// Open returns the handshake.
func (t *Talk) Open() []Segment {
	return []Segment{t.segment(0, SYN, nil), t.segment(1, SYN|ACK, nil), t.segment(0, ACK, nil)}
}

// Send returns data in segments of the given size.
func (t *Talk) Send(side int, data []byte, size int) (segments []Segment) {
	for part := range slices.Chunk(data, size) {
		segments = append(segments, t.segment(side, ACK, part))
	}
	return segments
}

// Close returns the FINs.
func (t *Talk) Close() []Segment {
	return []Segment{t.segment(0, FIN|ACK, nil), t.segment(1, FIN|ACK, nil), t.segment(0, ACK, nil)}
}

// The link types of a capture.
const (
	Loopback = 0
	Ethernet = 1
	RawIP    = 101
	Cooked   = 113
	Cooked2  = 276
)

// A Capture says how to write packets.
type Capture struct {
	Link                     uint16
	VLANs                    int // tags, for Ethernet
	BigEndian, Nano, NextGen bool

	delay time.Duration // of the packet that is being written
}

// CaptureTime is a time in Unix seconds. A packet without a Delay was captured half a second after
// it.
const CaptureTime = 1_700_000_000

// Bytes returns a file, or one section of pcapng.
func (c Capture) Bytes(segments ...Segment) []byte { return c.Append(c.header(), segments...) }

func (c Capture) order() binary.AppendByteOrder {
	if c.BigEndian {
		return be
	}
	return le
}

func (c Capture) words(out []byte, words ...uint32) []byte {
	for _, w := range words {
		out = c.order().AppendUint32(out, w)
	}
	return out
}

func (c Capture) halves(out []byte, a, b uint16) []byte {
	return c.order().AppendUint16(c.order().AppendUint16(out, a), b)
}

func (c Capture) block(out []byte, kind uint32, body []byte) []byte {
	body = append(body, make([]byte, -len(body)&3)...)
	return c.words(append(c.words(out, kind, uint32(len(body)+12)), body...), uint32(len(body)+12))
}

// header returns the file's header. A pcapng file gets two interfaces, and the packets use the
// second.
func (c Capture) header() []byte {
	if !c.NextGen {
		magic := map[bool]uint32{false: 0xa1b2c3d4, true: 0xa1b23c4d}[c.Nano]
		return c.words(c.halves(c.words(nil, magic), 2, 4), 0, 0, 1<<18, uint32(c.Link))
	}
	out := c.block(nil, 0x0a0d0d0a, c.words(c.halves(c.words(nil, 0x1a2b3c4d), 1, 0), 1<<32-1, 1<<32-1))
	out = c.block(out, 1, c.words(c.halves(nil, Ethernet, 0), 1<<18))
	description := c.words(c.halves(nil, c.Link, 0), 1<<18)
	if c.Nano {
		description = append(c.halves(description, 9, 1), 9, 0, 0, 0, 0, 0, 0, 0)
	}
	return c.block(out, 1, description)
}

// Append adds packets to a file.
func (c Capture) Append(out []byte, segments ...Segment) []byte {
	for _, s := range segments {
		c.delay = s.Delay
		frame := c.frame(s.Packet())
		if c.Link == Ethernet && s.Snapped == 0 {
			frame = append(frame, make([]byte, max(0, 60-len(frame)))...) // the shortest frame
		}
		out = c.AppendFrame(out, frame, s.Snapped)
	}
	return out
}

// Packets is like Bytes, for packets of any kind.
func (c Capture) Packets(packets ...Packet) []byte {
	out := c.header()
	for _, p := range packets {
		out = c.AppendFrame(out, c.frame(p), 0)
	}
	return out
}

// AppendFrame adds a frame of the capture's link type. It leaves the given number of bytes off the
// frame's end.
func (c Capture) AppendFrame(out, frame []byte, snapped int) []byte {
	perSecond := uint64(1e6)
	if c.Nano {
		perSecond = 1e9
	}
	sent, kept := uint32(len(frame)), frame[:len(frame)-snapped]
	ticks := CaptureTime*perSecond + perSecond/2 + uint64(c.delay)/(1e9/perSecond)
	if c.NextGen {
		return c.block(out, 6, append(c.words(nil, 1, uint32(ticks>>32), uint32(ticks), uint32(len(kept)), sent), kept...))
	}
	return append(c.words(out, uint32(ticks/perSecond), uint32(ticks%perSecond), uint32(len(kept)), sent), kept...)
}

// Packet returns the segment in an IP packet.
func (s Segment) Packet() Packet {
	tcp := be.AppendUint16(be.AppendUint16(nil, s.From.Port()), s.To.Port())
	tcp = append(be.AppendUint32(be.AppendUint32(tcp, s.Seq), s.Ack), 5<<4, s.Flags, 0xff, 0xff, 0, 0, 0, 0)
	return IP(s.From.Addr(), s.To.Addr(), 6, append(tcp, s.Data...))
}

func (c Capture) frame(p Packet) []byte {
	etherType, family := be.AppendUint16(nil, p.Type), uint32(2)
	if p.Type == TypeIPv6 {
		family = 30
	}
	var link []byte
	switch c.Link {
	case Loopback:
		link = c.words(nil, family)
	case Ethernet:
		link = slices.Concat(make([]byte, 12), bytes.Repeat([]byte{0x81, 0, 0, 5}, c.VLANs), etherType)
	case Cooked:
		link = slices.Concat([]byte{0, 0, 0, 1}, make([]byte, 10), etherType)
	case Cooked2:
		link = slices.Concat(etherType, make([]byte, 7), []byte{1}, make([]byte, 10))
	}
	return append(link, p.Data...)
}
