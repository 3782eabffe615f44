package packet

const (
	protocolTCP = 6
	protocolUDP = 17

	ipv4Size = 20
	ipv6Size = 40
)

// harmlessProtocols names the protocols above IP that carry no TCP.
var harmlessProtocols = [256]string{
	1: "icmp", 2: "igmp", 9: "igrp", 33: "dccp", 46: "rsvp", 54: "nhrp", 58: "icmpv6", 59: "no next header", 88: "eigrp", 89: "ospf",
	103: "pim", 112: "vrrp", 113: "pgm", 132: "sctp", 135: "mobility", 136: "udp-lite", 139: "hip",
}

// ip parses an IPv4 or IPv6 header. It chooses by the version in the header itself, whichever
// version the enclosing layer announced.
func (f *frame) ip() bool {
	b := f.peek(1)
	switch {
	case b == nil:
		return false
	case b[0]>>4 == 4:
		return f.ipv4()
	case b[0]>>4 == 6:
		return f.ipv6()
	}
	return f.skip(suspect("ip version %d").with(uint16(b[0] >> 4)))
}

func (f *frame) ipv4() bool {
	const moreFragments, fragmentOffset = 0x2000, 0x1fff
	b := f.peek(ipv4Size)
	if b == nil {
		return false
	}
	size, protocol := int(b[0]&0xf)*4, b[9]
	if size < ipv4Size && harmlessProtocols[protocol] == "" {
		return f.skip(damagedIP)
	}
	// With segmentation offload, a packet that the network card has yet to split may state a length
	// of 0.
	if length := int(be.Uint16(b[2:])); length > 0 {
		f.setLength(length)
	}
	f.at += size
	f.addresses = b[12:]
	if bits := be.Uint16(b[6:]); bits&(moreFragments|fragmentOffset) != 0 {
		return f.ipFragment(fragmentHeader{uint32(be.Uint16(b[4:])), protocol, int(bits&fragmentOffset) * 8, bits&moreFragments == 0})
	}
	return f.ipPayload(protocol)
}

func (f *frame) ipv6() bool {
	b := f.take(ipv6Size)
	if b == nil {
		return false
	}
	if length := int(be.Uint16(b[4:])); length > 0 {
		f.setLength(length)
	}
	f.addresses = b[8:]
	return f.ipPayload(b[6])
}

// ipPayload parses what follows an IPv4 or IPv6 header, given its IP protocol number.
func (f *frame) ipPayload(protocol byte) bool {
	switch protocol {
	case protocolTCP:
		return f.tcp()
	case protocolUDP:
		return f.udp()
	case 0, 43, 60: // IPv6's hop-by-hop options, routing and destination options
		b := f.peek(2)
		return b != nil && f.take(8*(int(b[1])+1)) != nil && f.ipPayload(b[0])
	case 51: // IPsec's authentication header
		b := f.peek(2)
		return b != nil && f.take(4*(int(b[1])+2)) != nil && f.ipPayload(b[0])
	case 44:
		b := f.take(8)
		return b != nil && f.ipFragment(fragmentHeader{be.Uint32(b[4:]), b[0], int(be.Uint16(b[2:]) &^ 7), b[3]&1 == 0})
	case 4, 41:
		return f.enter(f.addresses, nil) && f.ip()
	case 47:
		return f.gre()
	case 97: // EtherIP
		return f.take(2) != nil && f.enter(f.addresses, nil) && f.ethernet()
	case 137:
		return f.enter(f.addresses, nil) && f.mpls()
	case 143:
		return f.enter(f.addresses, nil) && f.ethernet()
	case 50:
		return f.skip(suspect("esp"))
	}
	if name := harmlessProtocols[protocol]; name != "" {
		return f.skip(harmless(name))
	}
	return f.skip(suspect("ip protocol %d").with(uint16(protocol)))
}

// ipFragment handles a packet that is marked as an IP fragment. Usually it sets f.fragment and the
// reason awaitsFragments, so that deliver reassembles the datagram. That is unnecessary if the
// fragment is the whole datagram, or if its protocol carries no TCP.
func (f *frame) ipFragment(h fragmentHeader) bool {
	if alone := h.offset == 0 && h.last; alone || harmlessProtocols[h.protocol] != "" {
		return f.ipPayload(h.protocol)
	}
	if f.at >= f.sent {
		return f.skip(damagedIP)
	}
	f.fragment = h
	return f.skip(awaitsFragments)
}

// isIP reports whether the bytes at the offset at look like an IP header whose stated length fits
// the rest of the frame. It serves to guess the payload of layers that do not say what they carry.
func (f *frame) isIP(at int) bool {
	const maxPadding = 32 // of a short Ethernet frame, with its checksum
	if at+ipv4Size > len(f.data) {
		return false
	}
	var length int
	switch b := f.data[at:]; {
	case b[0] >= 0x45 && b[0] <= 0x4f:
		length = int(be.Uint16(b[2:]))
	case b[0]>>4 == 6:
		length = ipv6Size + int(be.Uint16(b[4:]))
	}
	padding := f.sent - at - length
	return length >= ipv4Size && padding >= 0 && padding <= maxPadding
}

// isEthernet is like isIP, but looks for an Ethernet header that is followed by any VLAN tags and
// then IP.
func (f *frame) isEthernet(at int) bool {
	for at += ethernetSize; at <= len(f.data); at += 4 {
		if kind := be.Uint16(f.data[at-2:]); !isVLAN(kind) {
			return (kind == typeIPv4 || kind == typeIPv6) && f.isIP(at)
		}
	}
	return false
}
