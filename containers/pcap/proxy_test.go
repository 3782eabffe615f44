package pcap_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

// A handshake is what a client and a SOCKS proxy send in turn.
type handshake struct {
	proxy string
	turns []string
}

const (
	granted4 = "\x00\x5a\x00\x00\x00\x00\x00\x00"
	granted5 = "\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00"
)

var handshakes = []handshake{
	{`{"kind":"socks4","target":"192.0.2.9:18081"}`, []string{"\x04\x01\x46\xa1\xc0\x00\x02\x09me\x00", granted4}},
	{`{"kind":"socks5","target":"192.0.2.9:80"}`, []string{"\x05\x01\x00", "\x05\x00", "\x05\x01\x00\x01\xc0\x00\x02\x09\x00\x50", granted5}},
	{`{"kind":"socks5","target":"example.org:80"}`, []string{
		"\x05\x02\x00\x02", "\x05\x02", "\x01\x02me\x06secret", "\x01\x00", "\x05\x01\x00\x03\x0bexample.org\x00\x50", "\x05\x00\x00\x03\x01x\x00\x00",
	}},
}

func (h handshake) sent(side int) (all string) {
	for i := side; i < len(h.turns); i += 2 {
		all += h.turns[i]
	}
	return all
}

func TestBehindSOCKS(t *testing.T) {
	ping := string(forge.Levin(1003, forge.Request, []byte(pt.Document)))
	for _, h := range handshakes {
		for _, inside := range []struct {
			protocol, names, status string
			turns                   []string
		}{
			{"http", "leading.bin messages stream.bin", "messages/0-a.bin/root/status", []string{pt.Post("/a.bin", pt.Document), pt.Reply(pt.Document)}},
			{"levin", "header.json leading.bin messages", "messages/0-ping/root/status", []string{ping, ping}},
			{"other", "leading.bin stream.bin", "", []string{"\x16\x03\x01", "\x16\x03\x03"}},
		} {
			tree := pt.SoundTree(t, pt.CaptureOf(slices.Concat(h.turns, inside.turns)...))
			tt.Contains(t, tt.Compact(t, tree["connections/0/header.json"]), `"protocol":"`+inside.protocol+`","proxy":`+h.proxy)
			for side, dir := range []string{"connections/0/client", "connections/0/server"} {
				tt.Equal(t, pt.Names(tree, dir), inside.names)
				tt.Equal(t, tree[dir+"/leading.bin"], h.sent(side))
				if inside.status != "" {
					tt.Equal(t, tree[dir+"/"+inside.status], "OK")
				}
				if inside.protocol != "levin" {
					tt.Equal(t, tree[dir+"/stream.bin"], h.sent(side)+inside.turns[side])
				}
			}
		}
	}
	if header := pt.SoundTree(t, pt.CaptureOf(handshakes[0].turns[0], "another protocol"))["connections/0/header.json"]; strings.Contains(header, "proxy") {
		t.Error("a chance likeness is taken for SOCKS: ", header)
	}
}

const (
	connect     = "CONNECT example.org:443 HTTP/1.1\r\n\r\n"
	established = "HTTP/1.1 200 Connection established\r\n\r\n"
	upgrade     = "GET /feed HTTP/1.1\r\nUpgrade: websocket\r\n\r\n"
	switching   = "HTTP/1.1 101 Switching Protocols\r\n\r\n"
)

func TestAfterConnectOrUpgrade(t *testing.T) {
	quoting := "\x81\x7f" + pt.Post("/quoted", "") // A tunnel's data is not searched for messages.
	for _, opening := range [][]string{{connect, established}, {upgrade, switching}, {connect, "HTTP/1.1 407 Who\r\nContent-Length: 1\r\n\r\n?", connect, established}} {
		tree := pt.SoundTree(t, pt.CaptureOf(append(opening, quoting, "hello")...))
		tt.Equal(t, tree["connections/0/client/trailing.bin"]+tree["connections/0/server/trailing.bin"], quoting+"hello")
	}
	tree := pt.SoundTree(t, pt.CaptureOf(connect, established, pt.Post("/a", ""), pt.Reply("A"), upgrade, switching))
	tt.Equal(t, pt.Names(tree, "connections/0/server/messages"), "0-example.org:443 1-a 2-feed")

	tt.Equal(t, pt.SoundTree(t, pt.CaptureOf(connect, established, pt.Post("/a", ""), pt.Reply("A"), "bye\x00\x00"))["connections/0/client/trailing.bin"], "bye\x00\x00")

	refused := pt.CaptureOf(upgrade, pt.Reply(""), "\x00\x00\x00\x00\x00"+pt.Post("/a", ""), pt.Reply("A"))
	tt.Equal(t, pt.Names(tt.Of(t, refused, containers.Options{}), "connections/0/server/messages"), "0-feed 1-a")
	tt.Contains(t, pt.Audit(t, refused), "bytes that are no whole message")
}

func TestRawHasEveryStream(t *testing.T) {
	for _, text := range []string{pt.Post("/a", ""), string(forge.Levin(1003, forge.Request, nil)), "other"} {
		tt.Equal(t, tt.Of(t, pt.CaptureOf(text), containers.Options{Raw: true})["connections/0/client/stream.bin"], text)
	}
}

// FuzzStreams reads any two streams, less the segments that a mask leaves out.
func FuzzStreams(f *testing.F) {
	for _, h := range handshakes {
		f.Add(h.sent(0)+pt.Post("/a", "x"), h.sent(1)+pt.Reply("y"), uint64(0))
	}
	f.Add(connect+"PROPPATCH /a HTTP/1.1\r\nA: b\r\n c\r\nExpect: x\r\n\r\n"+upgrade, established+pt.Continuing+pt.Reply(pt.Chunked("y"), "Transfer-Encoding: gzip, chunked")+switching, uint64(1<<5))
	f.Fuzz(func(t *testing.T, client, server string, lost uint64) {
		var kept pt.Segments
		for i, s := range pt.AskAndAnswer(client, server) {
			if lost>>i&1 == 0 {
				kept = append(kept, s)
			}
		}
		for path, text := range tt.Of(t, pt.Ethernet.Bytes(kept...), containers.Options{Raw: true, Audit: true}) {
			if strings.HasSuffix(path, "/header.json") && !strings.Contains(path, "/root/") {
				tt.ValidJSON(t, tt.Tree{"header.json": text})
			}
		}
	})
}
