package packet

import "bytes"

// udp parses a UDP header and looks for a tunnel in the payload. It recognizes a tunnel by its
// usual port or, on any other port, by headers that are too well-formed to be chance.
func (f *frame) udp() bool {
	const portDNS, portNTP, minPayload = 53, 123, 8
	b := f.take(8)
	if b == nil || f.sent-f.at < minPayload {
		return f.skip(plainUDP)
	}
	from, to := be.Uint16(b), be.Uint16(b[2:])
	// DNS and NTP clients pick their ports at random, and so sometimes use the port of a tunnel.
	if from == portDNS || to == portDNS || from == portNTP || to == portNTP {
		return f.skip(plainUDP)
	}
	for _, port := range [...]uint16{to, from} {
		if tunnel := udpTunnel(port); tunnel != nil {
			b = f.peek(minPayload)
			return b != nil && tunnel(f, b)
		}
	}
	switch rest := f.rest(); {
	case bytes.HasPrefix(rest, []byte{vxlanHasID, 0, 0, 0}) && f.isEthernet(f.at+8):
		return f.vxlan(rest)
	case f.isIP(f.at) && (rest[0] == 0x45 && rest[9] == protocolTCP || rest[0] == 0x60 && rest[6] == protocolTCP):
		return f.enter(f.addresses, nil) && f.ip() // as Teredo and Linux's FOU send it
	}
	return f.skip(plainUDP)
}

// udpTunnel returns the function that parses the tunnel which usually runs on port, or nil if there
// is no such tunnel. The function's argument b is the first eight bytes of the UDP payload.
func udpTunnel(port uint16) func(f *frame, b []byte) bool {
	switch port {
	case 4789, 8472: // The latter is Linux's default.
		return (*frame).vxlan
	case 4790:
		return (*frame).vxlanGPE
	case 6081:
		return (*frame).geneve
	case 2152:
		return (*frame).gtp
	case 1701:
		return (*frame).l2tp
	case 4754:
		return func(f *frame, _ []byte) bool { return f.gre() }
	case 6635:
		return func(f *frame, _ []byte) bool { return f.enter(f.addresses, nil) && f.mpls() }
	case 4500:
		return func(f *frame, b []byte) bool { return f.skipIf(be.Uint32(b) != 0, "esp") } // Zeros mark a key exchange.
	case 51820:
		return func(f *frame, b []byte) bool { return f.skipIf(le.Uint32(b) == 4, "wireguard") }
	case 1194:
		return func(f *frame, b []byte) bool { return f.skipIf(b[0]>>3 == 6 || b[0]>>3 == 9, "openvpn") }
	case 4341:
		return unreadTunnel("lisp")
	case 5072:
		return unreadTunnel("ayiya")
	case 5247:
		return unreadTunnel("capwap")
	case 37008:
		return (*frame).tzsp
	}
	return nil
}

// unreadTunnel returns a function for udpTunnel that skips every packet as suspect, for a tunnel
// protocol that this package cannot parse.
func unreadTunnel(name string) func(*frame, []byte) bool {
	return func(f *frame, _ []byte) bool { return f.skip(suspect(name)) }
}

// skipIf skips a packet that was sent on the port of a tunnel which cannot be read. If hasData is
// set, the packet may hide TCP and is counted as suspect under the name tunnel. Otherwise it is
// counted as harmless UDP.
func (f *frame) skipIf(hasData bool, tunnel string) bool {
	if hasData {
		return f.skip(suspect(tunnel))
	}
	return f.skip(plainUDP)
}

const vxlanHasID = 0x08

func (f *frame) vxlan(b []byte) bool {
	if b[0]&vxlanHasID == 0 && !f.isEthernet(f.at+8) {
		return f.skip(plainUDP)
	}
	f.at += 8
	return f.enter(f.addresses, b[4:7]) && f.ethernet()
}

func (f *frame) vxlanGPE(b []byte) bool {
	const hasNextProtocol = 0x04
	if b[0]&hasNextProtocol == 0 {
		return f.vxlan(b)
	}
	f.at += 8
	return f.enter(f.addresses, b[4:7]) && f.nextProtocol(b[3])
}

func (f *frame) geneve(b []byte) bool {
	if version := b[0] >> 6; version != 0 {
		return f.skip(plainUDP)
	}
	f.at += 8 + 4*int(b[0])
	return f.enter(f.addresses, b[4:7]) && f.etherType(be.Uint16(b[2:]))
}

// gtp reads GTP-U, which carries the traffic of mobile networks.
func (f *frame) gtp(b []byte) bool {
	const version1, hasOptions, hasExtension, typeData = 0x3, 0x07, 0x04, 0xff
	if b[0]>>4 != version1 || b[1] != typeData {
		return f.skip(plainUDP)
	}
	f.at += 8
	if b[0]&hasOptions != 0 {
		// The options and each extension end with the type of the next extension.
		last := f.take(4)
		for last != nil && b[0]&hasExtension != 0 && last[len(last)-1] != 0 {
			last = f.peek(1)
			if last != nil {
				last = f.take(4 * max(1, int(last[0])))
			}
		}
	}
	return f.enter(f.addresses, b[4:8]) && f.ip()
}

// l2tp parses L2TP version 2. Version 3 is skipped, since its headers depend on what the two ends
// have agreed.
func (f *frame) l2tp(b []byte) bool {
	const isControl, hasLength, hasSequence, hasOffset = 0x80, 0x40, 0x08, 0x02
	if version := b[1] & 0xf; version != 2 || b[0]&isControl != 0 {
		return f.skipIf(version == 3 && b[0]&isControl == 0, "l2tpv3")
	}
	ids := b[2:6]
	f.at += 6
	if b[0]&hasLength != 0 {
		ids = b[4:8]
		f.at += 2
	}
	if b[0]&hasSequence != 0 {
		f.at += 4
	}
	if b[0]&hasOffset != 0 {
		padding := f.take(2)
		if padding == nil {
			return false
		}
		f.at += int(be.Uint16(padding))
	}
	return f.enter(f.addresses, ids) && f.ppp()
}

// tzsp reads the TaZmen Sniffer Protocol, with which routers mirror their traffic.
func (f *frame) tzsp(b []byte) bool {
	const carriesEthernet, tagPadding, tagEnd = 1, 0, 1
	if b[0] != 1 || be.Uint16(b[2:]) != carriesEthernet {
		return f.skipIf(b[0] == 1, "tzsp")
	}
	f.at += 4
	for tag := f.peek(2); tag != nil; tag = f.peek(2) {
		f.at++
		if tag[0] == tagEnd {
			return f.enter(f.addresses, nil) && f.ethernet()
		}
		if tag[0] != tagPadding {
			f.at += 1 + int(tag[1])
		}
	}
	return false
}
