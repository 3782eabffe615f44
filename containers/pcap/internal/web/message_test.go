package web_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

func TestRecordedFaults(t *testing.T) {
	for name := range strings.FieldsSeq(`plain connect folded-header mpls other-method pppoe second-fin second-syn-ack socks4a socks5 transfer-gzip vxlan`) {
		t.Run(name, func(t *testing.T) {
			replies := pt.SoundTree(t, tt.Sample(t, "faults/"+name+".pcap")).Below("connections/0/server/messages")
			tt.Equal(t, replies["0-get_info.bin/root/status"]+replies["1-get_info.bin/root/status"], "OK")
		})
	}
	pt.SoundTree(t, tt.Sample(t, "faults/websocket.pcap"))
	tt.Contains(t, pt.Audit(t, tt.Sample(t, "faults/cut-without-length.pcap")), "incomplete message")
	replies := tt.Of(t, tt.Sample(t, "faults/lost-reply.pcap"), containers.Options{}).Below("connections/0/server/messages")
	tt.Equal(t, replies["0-reply/root/status"]+" "+replies["1-c.bin/root/status"], "b.bin c.bin")
}

func TestHeads(t *testing.T) {
	hints := "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n"
	tree := pt.SoundTree(t, pt.CaptureOf("X-PATCH /a HTTP/1.1\r\nA: one \r\n\t two: 2\r\n three\r\nB: b\r\n\r\n", pt.Continuing+hints+pt.Reply("A"), pt.Post("/b", ""), pt.Continuing))
	tt.Equal(t, tt.Compact(t, tree["connections/0/client/messages/0-a/header.json"]),
		`{"method":"X-PATCH","path":"/a","headers":{"A":"one two: 2 three","B":"b"},"offset":0}`)
	tt.Equal(t, tt.Compact(t, tree["connections/0/server/messages/0-a/header.json"]),
		`{"status":200,"reason":"OK","headers":{"content-length":"1"},"offset":65,"interim":[`+
			`{"status":100,"reason":"Continue","headers":{},"offset":0},{"status":103,"reason":"Early Hints","headers":{"Link":"</a>"},"offset":25}]}`)
	tt.Equal(t, tree["connections/0/server/trailing.bin"], pt.Continuing)
}

func TestTransferCodings(t *testing.T) {
	for _, r := range []string{
		pt.Reply(pt.Chunked(pt.Compressed("gzip", pt.Document)), "Transfer-Encoding: gzip, chunked"),
		pt.Reply(pt.Chunked(pt.Compressed("gzip", pt.Compressed("zstd", pt.Document))), "Transfer-Encoding: gzip", "Content-Encoding: zstd", "Transfer-Encoding: chunked"),
		pt.Reply(pt.Compressed("deflate", pt.Document), "Transfer-Encoding: deflate", "Content-Length: 3"),
		pt.Reply(pt.Document, pt.Length(pt.Document), pt.Length(pt.Document), "Content-Encoding: UTF-8"),
		pt.Reply(pt.Document, pt.Length(pt.Document), "Transfer-Encoding: binary") + "\r\n",
	} {
		tt.Equal(t, pt.SoundTree(t, pt.CaptureOf(pt.Post("/a", ""), r))["connections/0/server/messages/0-a/root/status"], "OK")
	}
}

func TestAReplyWithoutALengthNeedsAFIN(t *testing.T) {
	sent := pt.AskAndAnswer(pt.Post("/a", ""), pt.Reply("body", "Connection: close"))
	open, reset := sent[:len(sent)-2], sent[len(sent)-2]
	reset.Flags = forge.RST | forge.ACK
	tt.Equal(t, pt.Names(pt.TreeOf(t, sent, pt.Segments{reset}), "connections/0/server/messages/0-a"), "body.bin header.json")
	for _, tree := range []tt.Tree{pt.TreeOf(t, open), pt.TreeOf(t, open, pt.Segments{reset})} {
		tt.Equal(t, tree["connections/0/server/messages/0-a/partial.bin"], "body")
		tt.Contains(t, tree["connections/0/server/messages/0-a/header.json"], `"incomplete": true`)
	}
}

func TestABodyThatWasNeverSentTakesNoOtherMessage(t *testing.T) {
	tree := pt.TreeOf(t, pt.Exchange("PUT /a HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n", pt.Reply("no"), pt.Post("/b", ""), pt.Reply("B"))...)
	tt.Equal(t, pt.Names(tree, "connections/0/client/messages/0-a"), "header.json partial.bin")
	tt.Equal(t, tree["connections/0/server/messages/1-b/body.bin"], "B")

	lostHEAD := slices.Delete(pt.Exchange("HEAD /a HTTP/1.1\r\n\r\n", pt.Reply("", "Content-Length: 9"), pt.Post("/b", ""), pt.Reply("B")), 1, 2)
	tt.Equal(t, pt.TreeOf(t, lostHEAD...)["connections/0/server/messages/0-b/body.bin"], "B")
}

func TestAGapMayCutAMethod(t *testing.T) {
	talk := forge.NewTalk(1, false)
	opening, sent := talk.Open(), talk.Send(0, []byte("PROPPATCH /a HTTP/1.1\r\n\r\n"), 4)
	tt.Contains(t, pt.TreeOf(t, opening, sent[1:])["connections/0/client/messages/0-a/header.json"], `"incomplete": true`)
}

func TestPipelining(t *testing.T) {
	// Each reply comes only after the next request, which looks like taking turns.
	turns := pt.Exchange(pt.Post("/a", "")+pt.Post("/b", ""), pt.Reply("A"), pt.Post("/c", ""), pt.Reply("B"), pt.Post("/d", ""), pt.Reply("C")+pt.Reply("D"))
	tt.Equal(t, pt.Names(pt.TreeOf(t, turns...), "connections/0/server/messages"), "0-a 1-b 2-c 3-d")
	tt.Equal(t, pt.Names(pt.TreeOf(t, turns[1:]...), "connections/0/server/messages"), "0-a 1-b 2-c 3-d")
	tt.Equal(t, pt.Names(pt.TreeOf(t, turns[3:]...), "connections/0/server/messages"), "0-reply 1-reply 2-reply")
	tt.Equal(t, pt.Names(pt.TreeOf(t, slices.Delete(turns, 2, 3)...), "connections/0/server/messages"), "0-reply 1-reply 2-reply")
}

func TestAClientThatSpeaksNoHTTPHasLostNothing(t *testing.T) {
	const refusal = "HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n"
	for _, sent := range []string{"\x16\x03\x01\x00\x05hello", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"} {
		data := pt.Ethernet.Bytes(pt.AskAndAnswer(sent, refusal)...)
		tt.Equal(t, pt.Audit(t, data), "")
		tt.Contains(t, pt.WarningsOf(t, data), fmt.Sprint(len(sent), " left-over bytes at offset 0 are shown as trailing.bin"))
	}
	tt.Contains(t, pt.Audit(t, pt.Ethernet.Bytes(pt.AskAndAnswer("GET / HTTP/1.1\r\nHo", refusal)...)), "no whole message")
}
