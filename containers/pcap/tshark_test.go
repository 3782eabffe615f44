package pcap_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers/internal/kit/format"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
	"github.com/binfs/binfs/scripts/forge"
)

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
	if _, err := exec.LookPath("tshark"); err != nil && os.Getenv("CI") == "" {
		t.Skip("tshark is not installed")
	}
	captures := [][]byte{tt.Sample(t, "captures/node.pcap"), tt.Sample(t, "captures/node-any.pcapng")}
	disordered := rapid.Custom(func(t *rapid.T) (packets segments) {
		for i := range uint16(6) {
			talk := forge.NewTalk(i%2+1, i%2 == 0)
			talk.Next[0] += uint32(i) << 20
			packets = append(packets, talk.Open()...)
			for turn := range 4 {
				packets = append(packets, disorder(t, talk, turn%2, forge.Noise(byte(turn), 300))...)
			}
			packets = append(packets, talk.Close()...)
		}
		return packets
	})
	for i, form := range everyForm() {
		if i%7 == 0 {
			captures = append(captures, form.Bytes(disordered.Example(i)...))
		}
	}
	for _, data := range captures {
		own := ownStreams(t, data)
		tt.Equal(t, own, tsharkStreams(t, data, max(2, len(own)/2)))
	}
}
