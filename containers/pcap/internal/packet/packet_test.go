package packet_test

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

func open(data []byte) (*packet.Reader, error) {
	return packet.NewReader(format.Input{Format: "pcap", Data: io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))})
}

// read describes each segment that has data, then what was skipped, and any error.
func read(data []byte) (lines []string) {
	r, err := open(data)
	if err == nil {
		err = r.Each(func(s *packet.Segment) (bool, error) {
			if s.Sent > 0 {
				lines = append(lines, fmt.Sprintf("%v to %v: %s", s.From, s.To, data[s.Payload.Off:s.Payload.End()]))
			}
			return true, nil
		})
	}
	for _, s := range r.Skipped() {
		lines = append(lines, fmt.Sprint(s.Count, " ", s.Reason))
	}
	if err := cmp.Or(err, r.Cut); err != nil {
		lines = append(lines, err.Error())
	}
	return lines
}

var (
	sent = pt.AskAndAnswer("q", "a")
	want = []string{"192.0.2.1:1 to 192.0.2.2:7: q", "192.0.2.2:7 to 192.0.2.1:1: a"}
)

func TestSectionsMayDiffer(t *testing.T) {
	first, second := forge.Capture{NextGen: true, Link: forge.Cooked}, forge.Capture{NextGen: true, BigEndian: true, Link: forge.RawIP}
	tt.Equal(t, read(append(first.Bytes(sent[:4]...), second.Bytes(sent[4:]...)...)), want)
}

func TestEveryTunnelInEveryOther(t *testing.T) {
	for i, inner := range forge.TunnelKinds {
		for _, outer := range forge.TunnelKinds {
			data := pt.Ethernet.Packets(pt.Through(sent, forge.Tunnel{Kind: inner, IPv6: i%2 == 0}, forge.Tunnel{Kind: outer})...)
			if got := read(data); !slices.Equal(got, want) {
				t.Errorf("%s in %s gives %q", inner, outer, got)
			}
		}
	}
}

func TestTunnelsNestToTheLimit(t *testing.T) {
	nested := func(depth int) []string {
		return read(pt.Ethernet.Packets(pt.Through(sent, slices.Repeat([]forge.Tunnel{{Kind: "vxlan"}}, depth)...)...))
	}
	tt.Equal(t, nested(limit.Tunnels), want)
	tt.Equal(t, nested(limit.Tunnels+1), []string{"8 tunnels nested over the limit"})
}

func TestWhatNSHAndTZSPMayCarryBesides(t *testing.T) {
	const afterUDP = 28
	for _, c := range []struct {
		kind, want string
		offset     int
		value      byte
	}{
		{"nsh", "1 next protocol 254", 3, 254},
		{"nsh", "1 packet shorter than its headers", 1, 0xff},
		{"tzsp", "1 udp", afterUDP, 2},
		{"tzsp", "1 tzsp", afterUDP + 3, 18},
		{"tzsp", "1 packet shorter than its headers", afterUDP + 6, 200},
	} {
		p := forge.Tunnel{Kind: c.kind}.Wrap(sent[3].Packet())
		p.Data[c.offset] = c.value
		tt.Equal(t, read(pt.Ethernet.Packets(p)), []string{c.want})
	}
}

// linkHeaders has, for each link type, what may precede an IPv4 packet.
func linkHeaders() map[uint16][]string {
	const snap, mac = "\xaa\xaa\x03\x00\x00\x00\x08\x00", "\x02\x00\x00\x00\x00\x01"
	const wifi = "\x88\x01\x00\x00" + mac + mac + mac + "\x00\x00\x00\x00"
	zeros := func(n int) string { return strings.Repeat("\x00", n) }
	return map[uint16][]string{
		1: {
			mac + mac + "\x88\xa8\x00\x01\x91\x00\x00\x02\x81\x00\x00\x03\x08\x00", mac + mac + "\x00\x50" + snap,
			"\x01\x00\x0c\x00\x00\x00" + mac + "\x00\x50\xaa\xaa\x03" + zeros(9) + mac + mac + "\x08\x00",
		},
		6:   {"\x10\x40" + mac + mac + snap, "\x10\x40" + mac + "\x82" + mac[1:] + "\x04\x00\x00\x10" + snap},
		9:   {"\xff\x03\x00\x21", "\x00\x21", "\x21"},
		10:  {"\x50" + mac + mac + snap},
		51:  {"\x11\x00\x00\x01\x00\x50\x00\x21"},
		100: {snap},
		104: {"\x0f\x00\x08\x00"},
		105: {wifi + snap, wifi + zeros(2) + snap},
		107: {"\x18\x41\x03\xcc", "\x18\x41\x08\x00", "\x18\x41\x03\x00\x80" + snap[3:]},
		109: {zeros(12)},
		117: {"\x3d" + zeros(63)},
		127: {"\x00\x00\x11\x00\x03\x00\x00\x00" + zeros(9) + wifi + snap},
		192: {"\x00\x00\x08\x00\x69\x00\x00\x00" + wifi + snap},
		204: {"\x01\xff\x03\x00\x21"},
		219: {"\x00\x01\x01\x40"},
		226: {zeros(24)},
		239: {"\x02\x00\x00\x00\x05\x00\x0a\x00" + zeros(4) + "\x50\x00\x09\x00"},
		258: {"\x6c\x00\x00\x00\x01\x00\x00\x00\x0c\x00\x00\x00" + zeros(96)},
	}
}

func onLink(link uint16, header string, sent pt.Segments) []byte {
	form := forge.Capture{Link: link}
	data := form.Bytes()
	for _, p := range pt.Through(sent) {
		data = form.AppendFrame(data, append([]byte(header), p.Data...), 0)
	}
	return data
}

func TestLinkTypes(t *testing.T) {
	for link, headers := range linkHeaders() {
		for _, header := range headers {
			t.Run(fmt.Sprint(link), func(t *testing.T) { tt.Equal(t, read(onLink(link, header, sent)), want) })
		}
	}
	garbled := []byte(linkHeaders()[127][0])
	garbled[16] = 0x40
	tt.Equal(t, read(onLink(127, string(garbled), sent)), []string{"8 802.11 with a bad checksum"})
}

func TestTimesAreThoseOfFragments(t *testing.T) {
	data := pt.Ethernet.Packets(pt.AskAndAnswer("first.......last", "")[3].Packet().Fragments(1, 32)...)
	data[24]++ // the seconds of the first record
	r, _ := open(data)
	var got []string
	err := r.Times(2, func(i int) int64 { return int64(bytes.Index(data, []byte([]string{"first", "last"}[i]))) },
		func(i int, at time.Time) { got = append(got, fmt.Sprint(i, at.Unix()-forge.CaptureTime)) })
	tt.Equal(t, fmt.Sprint(got, err), "[0 1 1 0] <nil>")
}

func TestAFragmentedSegmentWithoutAPlaceIsCounted(t *testing.T) {
	r, _ := open(pt.Ethernet.Packets(pt.AskAndAnswer("first.......last", "")[3].Packet().Fragments(1, 32)...))
	// Reject each segment that has data. Segments without data are accepted, as they always are in
	// a real connection.
	err := r.Each(func(s *packet.Segment) (bool, error) { return s.Sent == 0, nil })
	var got []string
	for _, s := range r.Skipped() {
		got = append(got, fmt.Sprint(s.Count, " ", s.Reason))
	}
	tt.Equal(t, fmt.Sprint(got, err), "[2 tcp outside its stream] <nil>")
}

// The number of a PPPoE session is unique only between two Ethernet addresses.
func TestPPPoESessionsOfOtherStationsStayApart(t *testing.T) {
	frame := forge.Tunnel{Kind: "pppoe"}.Wrap(sent[3].Packet()).Frame()
	data := pt.Ethernet.Bytes()
	for _, f := range [][]byte{frame, slices.Concat(frame[6:12], frame[:6], frame[12:]), tt.Patch(frame, 11, 9)} {
		data = pt.Ethernet.AppendFrame(data, f, 0)
	}
	r, _ := open(data)
	var tunnels []uint64
	err := r.Each(func(s *packet.Segment) (bool, error) {
		tunnels = append(tunnels, s.Tunnel)
		return true, nil
	})
	if err != nil || len(tunnels) != 3 || tunnels[0] != tunnels[1] || tunnels[0] == tunnels[2] {
		t.Errorf("a frame, its reply and another station's are in the tunnels %x: %v", tunnels, err)
	}
}

func TestDamagedFiles(t *testing.T) {
	old, next := pt.Ethernet.Bytes(sent[0]), forge.Capture{NextGen: true, Link: forge.RawIP}.Bytes(sent[0])
	for want, data := range map[string][]byte{
		"truncated file header":                     old[:20],
		"the file ends inside a packet":             old[:50],
		"unsupported link type at offset 20 (189":   tt.Patch(old, 20, 189),
		"packet length over the limit at offset 32": tt.Patch(old, 35, 0x7f),
		"damaged byte-order mark":                   tt.Patch(next, 8, 0),
		"impossible block length at offset 72":      tt.Patch(next, 72, 4),
		"packet of an unknown interface":            tt.Patch(next, 76, 2),
		"packet longer than its block":              tt.Patch(next, 88, 99),
		"block lengths differ":                      tt.Patch(next, len(next)-4, 0),
	} {
		tt.Contains(t, fmt.Sprint(read(data)), "[pcap: "+want)
	}
}

// FuzzPackets reads two frames of any link type.
func FuzzPackets(f *testing.F) {
	for _, kind := range forge.TunnelKinds {
		p := forge.Tunnel{Kind: kind, IPv6: len(kind)%2 == 0}.Wrap(sent[3].Packet())
		fragments := p.Fragments(1, 48)
		f.Add(uint16(forge.Ethernet), p.Frame(), p.Frame(), uint8(0))
		f.Add(uint16(forge.Ethernet), fragments[0].Frame(), fragments[len(fragments)-1].Frame(), uint8(1))
	}
	for link, headers := range linkHeaders() {
		f.Add(link, append([]byte(headers[0]), sent[3].Packet().Data...), []byte{}, uint8(0))
	}
	f.Fuzz(func(t *testing.T, link uint16, first, second []byte, snapped uint8) {
		form := forge.Capture{Link: link, NextGen: true}
		data := form.AppendFrame(form.AppendFrame(form.Bytes(), first, min(int(snapped), len(first))), second, 0)
		tree := tt.Of(t, data, containers.Options{Raw: true})
		tt.ValidJSON(t, tree)
		if strings.Contains(tt.Compact(t, tree["header.json"]), `"connection_count":0,"skipped":{}`) {
			t.Fatal("the packets are neither in a connection nor counted")
		}
	})
}
