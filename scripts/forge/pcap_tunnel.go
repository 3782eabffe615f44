package forge

import (
	"net/netip"
	"slices"
)

// A Packet is what an Ethernet frame carries.
type Packet struct {
	Type uint16 // an EtherType
	Data []byte
	// Reply is set if it goes from the server to the client.
	Reply bool
}

// The EtherTypes of IP.
const (
	TypeIPv4 = 0x0800
	TypeIPv6 = 0x86dd
)

// IP returns a packet of either version.
func IP(from, to netip.Addr, protocol byte, payload []byte) Packet {
	p := Packet{Type: TypeIPv4, Reply: from.Compare(to) > 0}
	header := append(be.AppendUint16([]byte{0x45, 0}, uint16(20+len(payload))), 0, 0, 0x40, 0, 64, protocol, 0, 0)
	if from.Is6() {
		p.Type = TypeIPv6
		header = append(be.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(payload))), protocol, 64)
	}
	p.Data = slices.Concat(header, from.AsSlice(), to.AsSlice(), payload)
	return p
}

// UDP returns a datagram without a checksum.
func UDP(from, to uint16, payload []byte) []byte {
	return slices.Concat(be.AppendUint16(be.AppendUint16(be.AppendUint16(nil, from), to), uint16(8+len(payload))), []byte{0, 0}, payload)
}

// Frame returns the packet in an Ethernet frame.
func (p Packet) Frame() []byte {
	return slices.Concat(be.AppendUint16([]byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}, p.Type), p.Data)
}

// Fragments splits an IP packet into pieces of a size that is a multiple of 8. It
// leaves any other packet whole.
func (p Packet) Fragments(id uint16, size int) (fragments []Packet) {
	headerSize := map[uint16]int{TypeIPv4: 20, TypeIPv6: 40}[p.Type]
	if headerSize == 0 {
		return []Packet{p}
	}
	payload := p.Data[headerSize:]
	for offset := 0; offset < len(payload); offset += size {
		part, header, more := payload[offset:min(offset+size, len(payload))], slices.Clone(p.Data[:headerSize]), 0
		if offset+size < len(payload) {
			more = 1
		}
		if p.Type == TypeIPv4 {
			be.PutUint16(header[2:], uint16(headerSize+len(part)))
			be.PutUint16(header[4:], id)
			be.PutUint16(header[6:], uint16(more<<13|offset/8))
		} else {
			header = be.AppendUint32(be.AppendUint16(append(header, header[6], 0), uint16(offset|more)), uint32(id))
			be.PutUint16(header[4:], uint16(8+len(part)))
			header[6] = 44
		}
		fragments = append(fragments, Packet{p.Type, append(header, part...), p.Reply})
	}
	return fragments
}

// A Tunnel wraps packets. Its kind is one of [TunnelKinds].
type Tunnel struct {
	Kind string
	// ID identifies the tunnel. It goes into the tunnel's header, or into its addresses if the
	// header has no field for it.
	ID   byte
	IPv6 bool
}

// TunnelKinds are the kinds of [Tunnel]. In mpls, gtp and pptp, each direction has an id of its own.
var TunnelKinds = []string{
	"pppoe", "mpls", "mpls ethernet", "mpls control word", "ip in ip", "gre", "gre ethernet", "erspan 1", "erspan 2", "erspan 3",
	"pptp", "vxlan", "vxlan gpe", "geneve", "gtp", "l2tp", "mac in mac", "nsh", "nsh ethernet", "tzsp",
}

// Wrap returns the packet inside the tunnel.
func (t Tunnel) Wrap(p Packet) Packet {
	const protocolUDP, protocolGRE = 17, 47
	oneWayID := 2 * t.ID
	if p.Reply {
		oneWayID++
	}
	link := func(kind uint16, parts ...[]byte) Packet { return Packet{kind, slices.Concat(parts...), p.Reply} }
	gre := func(flags, kind uint16, parts ...[]byte) Packet {
		return t.between(0, p.Reply, protocolGRE, slices.Concat(be.AppendUint16(be.AppendUint16(nil, flags), kind), slices.Concat(parts...)))
	}
	udp := func(port uint16, parts ...[]byte) Packet {
		return t.between(0, p.Reply, protocolUDP, UDP(50000+uint16(oneWayID), port, slices.Concat(parts...)))
	}
	labels, sequence := []byte{0, 9, 0, 64, 1, oneWayID, 1, 64}, make([]byte, 4)

	// The kinds that carry only IP get anything else by way of GRE.
	ip := p
	if p.Type != TypeIPv4 && p.Type != TypeIPv6 {
		ip = gre(0, p.Type, p.Data)
	}
	version := map[uint16]struct{ protocol, ppp byte }{TypeIPv4: {4, 0x21}, TypeIPv6: {41, 0x57}}[ip.Type]
	ppp := append([]byte{0, version.ppp}, ip.Data...)

	switch t.Kind {
	case "pppoe":
		return link(0x8864, be.AppendUint16([]byte{0x11, 0, 1, t.ID}, uint16(len(ppp))), ppp)
	case "mpls":
		return link(0x8847, labels, ip.Data)
	case "mpls ethernet":
		return link(0x8847, labels, []byte{0x44}, p.Frame()[1:]) // Its address begins as IPv4 does.
	case "mpls control word":
		return link(0x8847, labels, sequence, p.Frame())
	case "ip in ip":
		return t.between(t.ID, p.Reply, version.protocol, ip.Data)
	case "gre":
		return gre(0xb000, p.Type, make([]byte, 4), []byte{0, 0, 0, t.ID}, sequence, p.Data)
	case "gre ethernet":
		return gre(0x2000, 0x6558, []byte{0, 0, t.ID, 0}, p.Frame())
	case "erspan 1":
		return t.between(t.ID, p.Reply, protocolGRE, append([]byte{0, 0, 0x88, 0xbe}, p.Frame()...))
	case "erspan 2":
		return gre(0x1000, 0x88be, sequence, []byte{0x10, 0, 0, t.ID, 0, 0, 0, 0}, p.Frame())
	case "erspan 3":
		return gre(0x1000, 0x22eb, sequence, []byte{0x20, 0, 0, t.ID, 0, 0, 0, 0, 0, 0, 0, 1}, make([]byte, 8), p.Frame())
	case "pptp":
		return gre(0x3081, 0x880b, be.AppendUint16(nil, uint16(len(ppp)-1)), []byte{0, oneWayID}, sequence, sequence, ppp[1:])
	case "vxlan":
		return udp(4789, []byte{8, 0, 0, 0, 0, 0, t.ID, 0}, p.Frame())
	case "vxlan gpe":
		return udp(4790, []byte{0x0c, 0, 0, 3, 0, 0, t.ID, 0}, p.Frame())
	case "geneve":
		return udp(6081, []byte{2, 0, 0x65, 0x58, 0, 0, t.ID, 0}, []byte{0xff, 0xff, 1, 1, 0, 0, 0, 0}, p.Frame())
	case "gtp":
		return udp(2152, be.AppendUint16([]byte{0x34, 0xff}, uint16(8+len(ip.Data))), []byte{0, 0, 0, oneWayID, 0, 0, 0, 0x85, 1, 0, 9, 0}, ip.Data)
	case "l2tp":
		return udp(1701, []byte{0, 2, 0, 1, 1, t.ID, 0xff, 3}, ppp)
	case "mac in mac":
		return link(0x88e7, []byte{0, 0, 0, t.ID}, p.Frame())
	case "nsh": // with the fixed context of metadata type 1
		return link(0x894f, []byte{0x0f, 0xc6, 1, map[uint16]byte{TypeIPv4: 1, TypeIPv6: 2}[ip.Type], 0, 0, t.ID, 255}, make([]byte, 16), ip.Data)
	case "nsh ethernet": // with no context
		return link(0x894f, []byte{0x0f, 0xc2, 2, 3, 0, 0, t.ID, 255}, p.Frame())
	case "tzsp": // with a tag of padding, one of two bytes, and the last
		return t.between(t.ID, p.Reply, protocolUDP, UDP(50000, 37008, append([]byte{1, 0, 0, 1, 0, 41, 2, 1, 1, 1}, p.Frame()...)))
	}
	panic("forge: unknown tunnel " + t.Kind)
}

// between returns a packet from one end of the tunnel to the other.
func (t Tunnel) between(id byte, reply bool, protocol byte, payload []byte) Packet {
	ends := [2]netip.Addr{netip.AddrFrom4([4]byte{198, 51, 100, id}), netip.AddrFrom4([4]byte{203, 0, 113, id})}
	if t.IPv6 {
		ends = [2]netip.Addr{netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 1, id}), netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 2, id})}
	}
	if reply {
		return IP(ends[1], ends[0], protocol, payload)
	}
	return IP(ends[0], ends[1], protocol, payload)
}
