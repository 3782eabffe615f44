package pcap_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

func TestEveryForm(t *testing.T) {
	for _, form := range pt.EveryForm() {
		v4, v6 := forge.NewTalk(1, false), forge.NewTalk(2, true)
		data := form.Bytes(slices.Concat(v4.Open(), v6.Send(1, []byte("first"), 2), v4.Send(0, []byte("question"), 3), v4.Close())...)
		tree := tt.Of(t, data, containers.Options{})
		tt.Equal(t, tt.Compact(t, tree["header.json"]), fmt.Sprintf(`{"format":"pcap","size":%d,"packet_count":12,"connection_count":2,"skipped":{}}`, len(data)))
		tt.Equal(t, tt.Compact(t, tree["connections/1/header.json"]),
			`{"client":"[2001:db8::2]:7","server":"[2001:db8::1]:2","start":"2023-11-14T22:13:20.5Z","protocol":"other","gaps":[]}`)
		tt.Equal(t, tree["connections/0/client/stream.bin"]+tree["connections/1/client/stream.bin"], "questionfirst")
		tt.Equal(t, pt.Names(tree, "connections/0")+pt.Audit(t, data), "client header.json")
	}
}

func TestRecordedNodes(t *testing.T) {
	tree := tt.Of(t, tt.Sample(t, "captures/node.pcap"), containers.Options{})
	tt.Equal(t, pt.Names(tree, "connections/1/server/messages"), "0-json_rpc 1-get_hashes.bin 2-get_blocks_by_height.bin 3-get_output_distribution.bin")
	tt.Equal(t, tree["connections/1/server/messages/1-get_hashes.bin/root/status"], "OK")
	tt.Equal(t, tree["connections/0/server/messages/0-handshake/root/node_data/my_port"], "21080\n")
	other := tt.Of(t, tt.Sample(t, "captures/node-any.pcapng"), containers.Options{})
	for _, side := range []string{"0/client", "0/server", "1/client", "1/server"} {
		tt.Equal(t, other.Below("connections/"+side), tree.Below("connections/"+side))
	}
}

func TestStaysAFileInsideAContainer(t *testing.T) {
	data := tt.Sample(t, "captures/node.pcap")
	tree := tt.Of(t, forge.CCFF(forge.Section{Name: "c", Data: data}), containers.Options{Recursive: true})
	tt.Equal(t, tree["sections/c"], string(data))
}

func TestLossesFailAnAudit(t *testing.T) {
	talk := forge.NewTalk(1, false)
	opening, sent, answer := talk.Open(), talk.Send(0, []byte("0123456789"), 5), talk.Send(1, []byte("ok"), 5)
	snapped, headless := slices.Clone(sent), slices.Clone(sent)
	snapped[1].Snapped, headless[1].Snapped = 2, 20
	whole := pt.Ethernet.Bytes(slices.Concat(opening, sent)...)
	for want, data := range map[string][]byte{
		"gap in the TCP stream at offset 8 (2 bytes that the client": pt.Ethernet.Bytes(slices.Concat(opening, snapped)...),
		"gap in the TCP stream at offset 5 (5 bytes that the client": pt.Ethernet.Bytes(slices.Concat(opening, sent[:1], answer)...),
		"packet snapped within its headers":                          pt.Ethernet.Bytes(slices.Concat(opening, headless)...),
		"the file ends inside a packet":                              whole[:len(whole)-3],
	} {
		tt.Contains(t, pt.Audit(t, data), want)
		var warnings []string
		tree := tt.Of(t, data, containers.Options{Warn: func(w string) { warnings = append(warnings, w) }})
		tt.Contains(t, fmt.Sprint(len(warnings), " ", tree["connections/0/client/stream.bin"]), "1 01234")
	}
}

func TestLevinResumesAfterAGap(t *testing.T) {
	message := func(command uint32, text string) []byte {
		return forge.Levin(command, forge.Request, forge.Epee(forge.Member{Key: "k", Value: forge.String(text)}))
	}
	// The second message loses a segment. Its body contains another Levin message, which must not
	// be taken for the next message of the stream.
	stream := slices.Concat(message(1001, "a"), message(1002, strings.Repeat("x", 50)+string(message(2001, "inner"))), message(1003, "c"))
	talk := forge.NewTalk(1, false)
	opening, sent := talk.Open(), talk.Send(0, stream, 10)
	tree := pt.TreeOf(t, opening, slices.Delete(slices.Clone(sent), 10, 11), talk.Send(1, stream[:20], 99))
	tt.Equal(t, pt.Names(tree, "connections/0/client/messages"), "0-handshake 1-ping")
	tt.Equal(t, tree["connections/0/client/messages/1-ping/root/k"], "c")
	tt.Equal(t, tree["connections/0/server/trailing.bin"], string(stream[:20]))

	for _, part := range [][]byte{stream, stream[3:], stream[:45]} {
		got := pt.TreeOf(t, forge.NewTalk(1, false).Send(0, append(part, message(1003, "")[:40]...), 7))
		tt.Equal(t, got.Below("connections/0/client"), tt.Of(t, append(part, message(1003, "")[:40]...), containers.Options{}).Below("."))
	}
}

func TestTooManyConnections(t *testing.T) {
	data, syn := pt.Ethernet.Bytes(), forge.NewTalk(1, false).Open()[0]
	for range limit.Connections + 1 {
		syn.Seq += 1000
		data = pt.Ethernet.Append(data, syn)
	}
	tt.Contains(t, tt.Of(t, data, containers.Options{})["connections"], "connection count over the limit")
}

func FuzzCapture(f *testing.F) {
	peer, wallet := forge.NewTalk(1, true), forge.NewTalk(2, false)
	packets := slices.Concat(peer.Open(), peer.Send(1, forge.Levin(1001, forge.Request, forge.Epee()), 20), wallet.Send(0, []byte(pt.Post("/a.bin", "")), 99),
		wallet.Send(1, []byte(pt.Reply(pt.Chunked("x"), "Transfer-Encoding: chunked", "Content-Encoding: gzip")), 50), peer.Close())
	var seeds [][]byte
	for _, form := range pt.EveryForm() {
		seeds = append(seeds, form.Bytes(packets...))
	}
	tt.Fuzz(f, "", seeds...)
}
