package packet

import "bytes"

func (f *frame) pppoe() bool {
	b := f.take(6)
	if b == nil {
		return false
	}
	if code := b[1]; code != 0 {
		return f.skip(harmless("pppoe discovery"))
	}
	return f.enter(f.macs, b[2:4]) && f.ppp()
}

func (f *frame) ppp() bool {
	// The two ends may agree to leave out the address and control bytes, and the first byte of the
	// protocol number. The last byte of a protocol number is always odd, which shows where it ends.
	if bytes.HasPrefix(f.rest(), []byte{0xff, 0x03}) {
		f.at += 2
	}
	b := f.peek(2)
	if b == nil {
		return false
	}
	protocol, size := be.Uint16(b), 2
	if b[0]&1 != 0 {
		protocol, size = uint16(b[0]), 1
	}
	f.at += size
	switch {
	case protocol == 0x21, protocol == 0x57:
		return f.ip()
	case protocol == 0x281, protocol == 0x283:
		return f.mpls()
	case protocol >= 0x8000, protocol == 0x207: // The latter is CDP.
		return f.skip(harmless("ppp control"))
	}
	return f.skip(suspect("ppp protocol 0x%04x").with(protocol))
}

func (f *frame) mpls() bool {
	var room [32]byte
	labels := room[:0]
	for bottom := false; !bottom; {
		b := f.take(4)
		if b == nil {
			return false
		}
		labels, bottom = append(labels, b[0], b[1], b[2]>>4), b[2]&1 != 0
	}
	b := f.peek(ethernetSize)
	if b == nil || !f.enter(nil, labels) {
		return false
	}

	// MPLS does not say what it carries. The first four bits of the payload are meant to show that,
	// but Ethernet may come with or without a control word, and without one it can begin with any
	// bits.
	const controlWord = 4
	first, kind := b[0]>>4, be.Uint16(b[12:])
	switch {
	case first == 0 && f.isEthernet(f.at+controlWord):
		return f.take(controlWord) != nil && f.ethernet()
	case f.isEthernet(f.at):
		return f.ethernet()
	case f.isIP(f.at):
		return f.ip()
	case kind == typeARP, kind == typeMPLS, kind == typePPPoE, isVLAN(kind), first == 4 && b[0] < 0x45:
		return f.ethernet()
	case first == 0:
		return f.take(controlWord) != nil && f.ethernet()
	case first == 4, first == 6:
		return f.ip()
	}
	return f.skip(suspect("mpls payload"))
}

// gre parses GRE version 0, and version 1 as PPTP uses it.
func (f *frame) gre() bool {
	const (
		hasChecksum, hasRouting, hasKey, hasSequence, hasAck, version = 0x8000, 0x4000, 0x2000, 0x1000, 0x80, 0x7
		typeKeepAlive, typeNHRP, typeWCCP                             = 0, 0x2001, 0x883e
	)
	b := f.take(4)
	if b == nil {
		return false
	}
	flags, kind := be.Uint16(b), be.Uint16(b[2:])
	if flags&hasRouting != 0 || flags&version > 1 {
		return f.skip(suspect("other gre"))
	}
	isPPTP := flags&version == 1
	if flags&hasChecksum != 0 {
		f.at += 4
	}
	var key []byte
	if flags&hasKey != 0 {
		key = f.take(4)
		if key == nil {
			return false
		}
		if isPPTP {
			key = key[2:] // The first half is the payload's length.
		}
	}
	if flags&hasSequence != 0 {
		f.at += 4
	}
	if isPPTP && flags&hasAck != 0 {
		f.at += 4
	}

	switch {
	case kind == typeKeepAlive, kind == typeNHRP, f.at == f.sent:
		return f.skip(harmless("gre control"))
	case !f.enter(f.addresses, key):
		return false
	case kind == typeERSPAN2 && flags&hasSequence == 0: // ERSPAN type I has no header.
		return f.ethernet()
	case kind == typeWCCP:
		if !f.isIP(f.at) {
			f.at += 4 // Version 2 has a header.
		}
		return f.ip()
	}
	return f.etherType(kind)
}

func (f *frame) erspan2() bool {
	b := f.take(8)
	return b != nil && f.enterSession(b) && f.ethernet()
}

func (f *frame) erspan3() bool {
	const frameIP = 2
	b := f.take(12)
	if b == nil || !f.enterSession(b) {
		return false
	}
	if hasSubheader := b[11]&1 != 0; hasSubheader {
		f.at += 8
	}
	if b[10]>>2&0x1f == frameIP {
		return f.ip()
	}
	return f.ethernet()
}

// enterSession enters the tunnel that the session id in an ERSPAN header identifies.
func (f *frame) enterSession(erspan []byte) bool {
	return f.enter(nil, []byte{erspan[2] & 3, erspan[3]})
}

// nsh reads a Network Service Header.
func (f *frame) nsh() bool {
	b := f.peek(8)
	if b == nil {
		return false
	}
	f.at += max(len(b), 4*int(b[1]&0x3f))
	return f.enter(nil, b[4:7]) && f.nextProtocol(b[3])
}

// nextProtocol parses the protocol that a "next protocol" field announces. NSH and VXLAN-GPE use
// the same numbers in that field.
func (f *frame) nextProtocol(number byte) bool {
	types := [...]uint16{1: typeIPv4, 2: typeIPv6, 3: typeEthernet, 4: typeNSH, 5: typeMPLS}
	if number == 0 || int(number) >= len(types) {
		return f.skip(suspect("next protocol %d").with(uint16(number)))
	}
	return f.etherType(types[number])
}
