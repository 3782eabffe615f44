// Package pcaptest has helpers for the tests of package pcap and its internal packages. They build
// captures and HTTP messages with package forge, and open the captures as trees.
package pcaptest

import (
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

// Segments are packets in the order of their capture.
type Segments = []forge.Segment

// Ethernet is the form of capture that most tests use: a pcap file of Ethernet frames.
var Ethernet = forge.Capture{Link: forge.Ethernet}

// TreeOf returns the tree of a capture of the packets.
func TreeOf(t tt.T, packets ...Segments) tt.Tree {
	t.Helper()
	return tt.Of(t, Ethernet.Bytes(slices.Concat(packets...)...), containers.Options{})
}

// Audit opens a capture as binfs verify does, and returns the failures, sorted and one on each
// line. It returns "" if there are none.
func Audit(t tt.T, data []byte) string {
	return strings.Join(slices.Sorted(maps.Values(tt.Of(t, data, containers.Options{Audit: true}).Failures())), "\n")
}

// WarningsOf reads the whole tree of a capture, and returns the warnings, one on each line.
func WarningsOf(t tt.T, data []byte) (lines string) {
	tt.Of(t, data, containers.Options{Warn: func(w string) { lines += w + "\n" }})
	return lines
}

// SoundTree returns the tree of a capture. It fails the test if the capture gives a warning or
// fails [Audit].
func SoundTree(t tt.T, data []byte) tt.Tree {
	t.Helper()
	tt.Equal(t, WarningsOf(t, data)+Audit(t, data), "")
	return tt.Of(t, data, containers.Options{})
}

// Names returns the names of the entries of dir, sorted and separated by spaces.
func Names(tree tt.Tree, dir string) string {
	all := slices.Sorted(maps.Keys(tree.Below(dir)))
	return strings.Join(slices.DeleteFunc(all, func(path string) bool { return strings.Contains(path, "/") }), " ")
}

// Document is a small epee document, for use as the body of a message.
var Document = string(forge.Epee(forge.Member{Key: "status", Value: forge.String("OK")}))

// Post returns an HTTP POST request with the given path and body.
func Post(path, body string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: example.org\r\nContent-Length: %d\r\n\r\n%s", path, len(body), body)
}

// Reply returns an HTTP reply with the status 200 and the given body and header lines. If no
// headers are given, the reply gets a Content-Length.
func Reply(body string, headers ...string) string {
	if len(headers) == 0 {
		headers = []string{Length(body)}
	}
	return "HTTP/1.1 200 OK\r\n" + strings.Join(headers, "\r\n") + "\r\n\r\n" + body
}

// Length returns a Content-Length header line for body.
func Length(body string) string { return fmt.Sprint("content-length: ", len(body)) }

// Chunked returns body in HTTP's chunked encoding, with chunk extensions and a trailer.
func Chunked(body string) (out string) {
	for part := range slices.Chunk([]byte(body), 11) {
		out += fmt.Sprintf("%x;name=value\r\n%s\r\n", len(part), part)
	}
	return out + "0\r\nTrailer: x\r\n\r\n"
}

// Compressed returns body compressed with the given encoding, which is "gzip", "deflate" or "zstd".
func Compressed(encoding, body string) string {
	var out strings.Builder
	var w io.WriteCloser
	switch encoding {
	case "gzip":
		w = gzip.NewWriter(&out)
	case "deflate":
		w = zlib.NewWriter(&out)
	default:
		w, _ = zstd.NewWriter(&out)
	}
	_, _ = io.WriteString(w, body)
	_ = w.Close()
	return out.String()
}

// Exchange returns the segments of a connection in which the client and the server take turns to
// send texts, the client first. The result has one element for the handshake, one for each text,
// and one for the close.
func Exchange(texts ...string) []Segments {
	talk := forge.NewTalk(1, false)
	turns := []Segments{talk.Open()}
	for i, text := range texts {
		turns = append(turns, talk.Send(i%2, []byte(text), 16))
	}
	return append(turns, talk.Close())
}

// Continuing is the interim HTTP reply 100 Continue.
const Continuing = "HTTP/1.1 100 Continue\r\n\r\n"

// CaptureOf returns a capture file of the [Exchange] of texts.
func CaptureOf(texts ...string) []byte {
	return Ethernet.Bytes(slices.Concat(Exchange(texts...)...)...)
}

// Through wraps each segment in the given tunnels, the innermost first.
func Through(sent Segments, tunnels ...forge.Tunnel) (packets []forge.Packet) {
	for _, s := range sent {
		p := s.Packet()
		for _, tunnel := range tunnels {
			p = tunnel.Wrap(p)
		}
		packets = append(packets, p)
	}
	return packets
}

// AskAndAnswer returns the segments of a whole connection in which the client sends question and
// the server sends answer. Every call uses the same addresses and initial sequence numbers.
func AskAndAnswer(question, answer string) Segments {
	return slices.Concat(Exchange(question, answer)...)
}

// Disorder cuts data into random segments that overlap, repeat and are out of order, as sent by the
// given side of talk.
func Disorder(t *rapid.T, talk *forge.Talk, side int, data []byte) (all Segments) {
	first := talk.Next[side]
	for range rapid.IntRange(1, 3).Draw(t, "copies") {
		talk.Next[side] = first
		all = append(all, talk.Send(side, data, rapid.IntRange(1, 40).Draw(t, "size"))...)
	}
	return rapid.Permutation(all).Draw(t, "order")
}

// EveryForm returns a form of capture for each combination of five common link types, both byte
// orders, both timestamp resolutions, and pcap or pcapng. The number of VLAN tags varies among
// them.
func EveryForm() (forms []forge.Capture) {
	for _, link := range []uint16{forge.Loopback, forge.Ethernet, forge.RawIP, forge.Cooked, forge.Cooked2} {
		for i := range 8 {
			forms = append(forms, forge.Capture{Link: link, VLANs: i % 3, BigEndian: i&1 != 0, Nano: i&2 != 0, NextGen: i&4 != 0})
		}
	}
	return forms
}
