package pcap_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/internal/kit/format"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
	"github.com/binfs/binfs/scripts/forge"
)

func need(t *testing.T, program string) {
	if testing.Short() {
		t.Skip(program, "is slow to start")
	}
	if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") == "" {
		t.Skip(program, "is not installed")
	}
}

// ownStreams returns the hex of what each address sent, by connection.
func ownStreams(t *testing.T, data []byte) tt.Tree {
	in := format.Input{Data: io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))}
	r, err := packet.NewReader(in)
	table := tcp.NewTable(in)
	if err != nil || r.Each(table.Add) != nil {
		t.Fatal("the capture does not open")
	}
	table.Finish()
	streams := tt.Tree{}
	for number, c := range table.Connections {
		for _, side := range c.Sides() {
			sent, err := io.ReadAll(side.Bytes(in))
			if err != nil {
				t.Fatal(err)
			}
			streams[fmt.Sprint(number, " ", side.Address)] = hex.EncodeToString(sent)
		}
	}
	return streams
}

func tsharkStreams(t *testing.T, data []byte, count int) tt.Tree {
	cmd := exec.CommandContext(t.Context(), "tshark", "-q", "-n", "-r", "-")
	for number := range count {
		cmd.Args = append(cmd.Args, "-z", fmt.Sprint("follow,tcp,raw,", number))
	}
	cmd.Stdin = bytes.NewReader(data)
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	streams := tt.Tree{}
	for _, m := range regexp.MustCompile(`eq (\d+)\nNode 0: (.*)\nNode 1: (.*)\n([^=]*)`).FindAllStringSubmatch(string(out), -1) {
		for line := range strings.Lines(m[4]) {
			node := m[2]
			if line[0] == '\t' {
				node = m[3]
			}
			streams[m[1]+" "+node] += strings.TrimSpace(line)
		}
	}
	return streams
}

func TestStreamsAgreeWithTshark(t *testing.T) {
	need(t, "tshark")
	captures := [][]byte{tt.Sample(t, "captures/node.pcap"), tt.Sample(t, "captures/node-any.pcapng")}
	disordered := rapid.Custom(func(t *rapid.T) (packets pt.Segments) {
		for i := range uint16(6) {
			talk := forge.NewTalk(i%2+1, i%2 == 0)
			talk.Next[0] += uint32(i) << 20
			packets = append(packets, talk.Open()...)
			for turn := range 4 {
				packets = append(packets, pt.Disorder(t, talk, turn%2, forge.Noise(byte(turn), 300))...)
			}
			packets = append(packets, talk.Close()...)
		}
		return packets
	})
	for i, form := range pt.EveryForm() {
		if i%7 == 0 {
			captures = append(captures, form.Bytes(disordered.Example(i)...))
		}
	}
	for _, data := range captures {
		own := ownStreams(t, data)
		if len(own) == 0 {
			t.Fatal("no streams to compare")
		}
		tt.Equal(t, own, tsharkStreams(t, data, max(2, len(own)/2)))
	}
}

func TestTunnelsAgreeWithTshark(t *testing.T) {
	need(t, "tshark")
	var packets []forge.Packet
	for i, kind := range forge.TunnelKinds {
		if strings.HasPrefix(kind, "mpls ") { // tshark has to guess at Ethernet in MPLS, and guesses wrong here.
			continue
		}
		talk := forge.NewTalk(uint16(100+i), i%3 == 0)
		sent := slices.Concat(talk.Open(), talk.Send(0, forge.Noise(1, 300), 200), talk.Send(1, forge.Noise(2, 300), 200), talk.Close())
		for _, p := range pt.Through(sent, forge.Tunnel{Kind: kind, ID: 1, IPv6: i%2 == 0}) {
			packets = append(packets, p.Fragments(uint16(len(packets)), 128)...)
		}
	}
	data, count := pt.Ethernet.Packets(packets...), len(forge.TunnelKinds)-2
	tt.Equal(t, ownStreams(t, data), tsharkStreams(t, data, count))
}

func TestOtherFileFormats(t *testing.T) {
	need(t, "editcap")
	sample := tt.Sample(t, "captures/node.pcap")
	convert := func(format string) []byte {
		in, out := filepath.Join(t.TempDir(), "in"), filepath.Join(t.TempDir(), "out")
		if err := os.WriteFile(in, sample, 0o600); err != nil {
			t.Fatal(err)
		}
		if text, err := exec.CommandContext(t.Context(), "editcap", "-F", format, in, out).CombinedOutput(); err != nil {
			t.Fatal(err, string(text))
		}
		data, err := os.ReadFile(out)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	want := pt.SoundTree(t, sample).Below("connections")
	for _, format := range []string{"modpcap", "nokiapcap", "rh6_1pcap", "suse6_3pcap", "nsecpcap"} {
		tt.Equal(t, pt.SoundTree(t, convert(format)).Below("connections"), want)
	}
	for format, name := range map[string]string{
		"snoop": "snoop", "netmon1": "NetMon", "netmon2": "NetMon", "5views": "5View", "lanalyzer": "LANalyzer", "nettl": "nettl",
		"ngsniffer": "Sniffer", "ngwsniffer_2_0": "Sniffer", "observer": "Observer", "visual": "Visual Networks",
	} {
		_, err := tt.Try(t, convert(format), containers.Options{})
		tt.Contains(t, fmt.Sprint(err), name+" capture: convert it with editcap -F pcapng")
	}
}
