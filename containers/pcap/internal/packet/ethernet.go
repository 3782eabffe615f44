package packet

import "bytes"

// The EtherTypes that are needed in more than one place.
const (
	typeIPv4     = 0x0800
	typeARP      = 0x0806
	typeIPv6     = 0x86dd
	typeEthernet = 0x6558
	typeMPLS     = 0x8847
	typePPPoE    = 0x8864
	typeERSPAN2  = 0x88be
	typeNSH      = 0x894f

	// maxLength is the largest value of the type field that is a frame's length rather than an
	// EtherType.
	maxLength = 1500

	ethernetSize = 14
)

// harmlessTypes names the EtherTypes that carry no TCP.
var harmlessTypes = map[uint16]string{
	typeARP: "arp", 0x0842: "wake-on-lan", 0x2000: "cdp", 0x22f0: "avtp", 0x6002: "dec mop", 0x6003: "decnet", 0x8035: "rarp or slarp",
	0x809b: "appletalk", 0x80f3: "appletalk", 0x8137: "ipx", 0x8808: "ethernet control", 0x8809: "lacp", 0x8863: "pppoe discovery",
	0x888e: "eapol", 0x8892: "profinet", 0x88a2: "aoe", 0x88a4: "ethercat", 0x88ab: "powerlink", 0x88b8: "goose", 0x88ba: "sampled values",
	0x88cc: "lldp", 0x88d9: "lltd", 0x88e1: "homeplug", 0x88f7: "ptp", 0x8902: "cfm", 0x8906: "fcoe", 0x8914: "fcoe", 0x9000: "ethernet loopback",
}

func isVLAN(kind uint16) bool {
	return kind == 0x8100 || kind == 0x88a8 || kind == 0x9100 || kind == 0x9200
}

func (f *frame) ethernet() bool {
	b := f.take(ethernetSize)
	if b == nil {
		return false
	}
	f.macs = b[:12]
	kind := be.Uint16(b[12:])
	if kind <= maxLength && (b[0] == 1 || b[0] == 3) && string(b[1:5]) == "\x00\x0c\x00\x00" {
		return f.take(12) != nil && f.ethernet() // Cisco's ISL wraps a frame to give it a VLAN.
	}
	return f.typeOrLength(kind)
}

// typeOrLength parses what follows an Ethernet type field with the value kind. If the value is a
// length, as in IEEE 802.3, an LLC header follows.
func (f *frame) typeOrLength(kind uint16) bool {
	if kind <= maxLength {
		return f.llc()
	}
	return f.etherType(kind)
}

// etherType parses the protocol that the EtherType kind announces.
func (f *frame) etherType(kind uint16) bool {
	switch kind {
	case typeIPv4, typeIPv6:
		return f.ip()
	case typeMPLS, 0x8848:
		return f.mpls()
	case typePPPoE:
		return f.pppoe()
	case 0x880b:
		return f.ppp()
	case typeEthernet:
		return f.ethernet()
	case typeERSPAN2:
		return f.erspan2()
	case 0x22eb:
		return f.erspan3()
	case typeNSH:
		return f.nsh()
	case 0x88e7: // 802.1ah, or MAC in MAC
		b := f.take(4)
		return b != nil && f.enter(nil, b[1:]) && f.ethernet()
	case 0x8870: // a jumbo frame
		return f.llc()
	case 0x8926: // Cisco's VN-Tag
		return f.tag(4)
	case 0x893f: // 802.1BR
		return f.tag(6)
	}
	if isVLAN(kind) {
		return f.tag(2)
	}
	if name, ok := harmlessTypes[kind]; ok {
		return f.skip(harmless(name))
	}
	return f.skip(suspect("ethertype 0x%04x").with(kind))
}

// tag steps over a tag of size bytes and the type field after it, and parses the rest. A VLAN does
// not count as a tunnel, since a capture on a router's link shows the same packet in two VLANs.
func (f *frame) tag(size int) bool {
	b := f.take(size + 2)
	return b != nil && f.typeOrLength(be.Uint16(b[size:]))
}

// snapPrefix is the LLC header that announces a SNAP header.
var snapPrefix = []byte{0xaa, 0xaa, 0x03}

func (f *frame) llc() bool {
	const serviceIP = 0x06
	b := f.take(len(snapPrefix))
	switch {
	case b == nil:
		return false
	case bytes.Equal(b, snapPrefix):
		return f.snap()
	case b[0] == serviceIP && b[1] == serviceIP:
		return f.ip()
	}
	return f.skip(harmless("llc"))
}

// snap parses a SNAP header, which has nothing to do with snapped packets. The header is an
// organization's code and a protocol number, which for two of the codes is an EtherType.
func (f *frame) snap() bool {
	b := f.take(5)
	if b == nil {
		return false
	}
	switch owner := string(b[:3]); owner {
	case "\x00\x00\x00", "\x00\x00\xf8":
		return f.etherType(be.Uint16(b[3:]))
	case "\x00\x80\xc2": // IEEE 802.1
		return f.skip(suspect("bridged llc"))
	}
	return f.skip(harmless("llc"))
}
