package pcap_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

// streams returns what the two sides of each connection sent.
func streams(tree tt.Tree) (all string) {
	for number := range strings.FieldsSeq(pt.Names(tree, "connections")) {
		all += "[" + tree["connections/"+number+"/client/stream.bin"] + " " + tree["connections/"+number+"/server/stream.bin"] + "]"
	}
	return all
}

func ipPacket(protocol byte, payload []byte) forge.Packet {
	return forge.IP(netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"), protocol, payload)
}

func TestSkippedPacketsAreCounted(t *testing.T) {
	filler := make([]byte, 64)
	udp, unknown := ipPacket(17, forge.UDP(53, 4789, append([]byte{8}, filler...))), forge.Packet{Type: 0x88b5, Data: filler}
	harmless := append(udp.Fragments(1, 32), udp, forge.Packet{Type: 0x0806, Data: filler}, forge.Tunnel{Kind: "gre"}.Wrap(ipPacket(1, filler)))
	tt.Contains(t, tt.Compact(t, pt.SoundTree(t, pt.Ethernet.Packets(harmless...))["header.json"]), `"skipped":{"udp":4,"arp":1,"icmp":1}`)

	data := pt.Ethernet.Packets(udp, unknown, ipPacket(50, filler), forge.Tunnel{Kind: "vxlan"}.Wrap(unknown), ipPacket(253, filler))
	tt.Contains(t, tt.Compact(t, tt.Of(t, data, containers.Options{})["header.json"]), `{"udp":1,"ethertype 0x88b5":2,"esp":1,"ip protocol 253":1}`)
	tt.Equal(t, pt.WarningsOf(t, data)+pt.Audit(t, data), `test: pcap: skipped 2 packets that may hold TCP, from packet 2 on: ethertype 0x88b5
test: pcap: skipped 1 packet that may hold TCP, from packet 3 on: esp
test: pcap: skipped 1 packet that may hold TCP, from packet 5 on: ip protocol 253
`)
	tt.Contains(t, pt.Audit(t, forge.Capture{Link: 189, NextGen: true}.Packets(udp)), "link type 189")
}

func TestFragments(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		talk, text := forge.NewTalk(1, ipv6), strings.Repeat("0123456789", 6)
		opening, sent := pt.Through(talk.Open()), pt.Through(talk.Send(0, []byte(text+strings.ToUpper(fmt.Sprintf("%x", text[:30]))), 60))
		want := fmt.Sprintf("[%s%X ]", text, text[:30])
		first, second := sent[0].Fragments(7, 32), sent[1].Fragments(7, 32) // with the same id
		var nested []forge.Packet
		for _, p := range slices.Concat(first, second) {
			nested = append(nested, forge.Tunnel{Kind: "geneve"}.Wrap(p).Fragments(uint16(len(nested)), 24)...)
		}
		for _, fragments := range [][]forge.Packet{slices.Concat(first, second), {first[2], first[0], first[0], first[1], first[2], sent[1]}} {
			tt.Equal(t, streams(pt.SoundTree(t, pt.Ethernet.Packets(slices.Concat(opening, fragments)...))), want)
		}
		tt.Equal(t, streams(pt.SoundTree(t, pt.Ethernet.Packets(nested...))), want)

		for lost, kept := range map[int]string{0: "", 1: text[:12], 2: text[:44]} {
			data := pt.Ethernet.Packets(slices.Concat(opening, slices.Delete(slices.Clone(first), lost, lost+1), sent[1:])...)
			tt.Equal(t, streams(tt.Of(t, data, containers.Options{})), "["+kept+" ]")
			tt.Contains(t, pt.Audit(t, data), fmt.Sprint("gap in the TCP stream at offset ", len(kept)))
		}
		tt.Contains(t, pt.Audit(t, pt.Ethernet.Packets(first[1])), "ip fragment")
	}
}
