package nearmiss

import (
	"bytes"
	"slices"
)

// captureFormats are the packet capture formats that Wireshark reads but binfs does not, as far as
// they have a magic number. They have to be recognised: otherwise such a capture of Monero's
// traffic would be mistaken for a raw stream of Monero's peer protocol, Levin, whose recording
// began in the middle of a message.
var captureFormats = []struct {
	name   string
	magics []string
}{
	{"a Sun snoop", []string{"snoop\x00\x00\x00"}},
	{"a Microsoft NetMon", []string{"RTSS", "GMBU"}},
	{"a Sniffer", []string{"TRSNIFF data"}},
	{"a NetXray or Windows Sniffer", []string{"XCP\x00", "VL\x00\x00"}},
	{"an AIX iptrace", []string{"iptrace 1.0", "iptrace 2.0"}},
	{"a Novell LANalyzer", []string{"\x01\x10\x4c\x00", "\x07\x10\x4c\x00"}},
	{"an HP-UX nettl", []string{"TR\x00\x64\x00", "\x00\x00\x00\x01\x00\x00\x00\x00\x00\x07\xd0\x00"}},
	{"a RADCOM", []string{"\x42\xd2\x00\x34\x12\x66\x22\x88"}},
	{"an EtherPeek or OmniPeek", []string{"\x7fver"}},
	{"a Visual Networks", []string{"\x05VNF"}},
	{"a Viavi Observer", []string{"ObserverPktBuffe"}},
	{"an InfoVista 5View", []string{"\xaa\xaa\xaa\xaa\x20\x00\x00\x00"}},
	{"a Tektronix K12", []string{"\x00\x00\x02\x00\x12\x05\x00\x10", "+---------+---------------+----------+"}},
	{"a Colasoft Capsa", []string{"cpse"}},
	{"a Bluetooth btsnoop", []string{"btsnoop\x00"}},
	{"a Catapult DCT2000", []string{"Session Transcript"}},
	{"an EyeSDN", []string{"EyeSDN"}},
	{"a Micropross", []string{"MPCSII"}},
	{"a Vector BLF", []string{"LOGG\x90\x00"}},
	{"an Aethra", []string{"V0208\x00"}},
	{"an Ixia lcap", []string{"\xac\x01\x00\x1c", "\x1c\x00\x01\xac", "\xab\x01\x00\x1c", "\x1c\x00\x01\xab"}},
}

// otherCapture describes a packet capture in a format that binfs does not read, with advice on
// converting it. It returns "" if head does not begin such a capture.
func otherCapture(head []byte) string {
	const advice = " capture: convert it with editcap -F pcapng FILE NEW.pcapng"
	for _, f := range captureFormats {
		if slices.ContainsFunc(f.magics, func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }) {
			return f.name + advice
		}
	}
	// NetScaler's magic follows a record header, whose size depends on the version.
	start := bytes.ToLower(head[:min(len(head), 48)])
	if bytes.Contains(start, []byte("netscaler ")) && bytes.Contains(start, []byte(" performance data")) {
		return "a NetScaler" + advice
	}
	return ""
}
