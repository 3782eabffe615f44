// Package pcaptest has what the tests of captures share.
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

// Ethernet is the usual form of a capture.
var Ethernet = forge.Capture{Link: forge.Ethernet}

// TreeOf returns the tree of a capture of the packets.
func TreeOf(t tt.T, packets ...Segments) tt.Tree {
	t.Helper()
	return tt.Of(t, Ethernet.Bytes(slices.Concat(packets...)...), containers.Options{})
}

// Audit returns what verify would say.
func Audit(t tt.T, data []byte) string {
	return strings.Join(slices.Sorted(maps.Values(tt.Of(t, data, containers.Options{Audit: true}).Failures())), "\n")
}

// WarningsOf returns what reading the whole tree warns of, a line each.
func WarningsOf(t tt.T, data []byte) (lines string) {
	tt.Of(t, data, containers.Options{Warn: func(w string) { lines += w + "\n" }})
	return lines
}

// SoundTree returns the tree of a capture that must give no warning, and pass an audit.
func SoundTree(t tt.T, data []byte) tt.Tree {
	t.Helper()
	tt.Equal(t, WarningsOf(t, data)+Audit(t, data), "")
	return tt.Of(t, data, containers.Options{})
}

// Names returns the entries of a directory.
func Names(tree tt.Tree, dir string) string {
	all := slices.Sorted(maps.Keys(tree.Below(dir)))
	return strings.Join(slices.DeleteFunc(all, func(path string) bool { return strings.Contains(path, "/") }), " ")
}

// Document is a small body of epee.
var Document = string(forge.Epee(forge.Member{Key: "status", Value: forge.String("OK")}))

// Post returns a request.
func Post(path, body string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: example.org\r\nContent-Length: %d\r\n\r\n%s", path, len(body), body)
}

// Reply has a Content-Length unless there are other headers.
func Reply(body string, headers ...string) string {
	if len(headers) == 0 {
		headers = []string{Length(body)}
	}
	return "HTTP/1.1 200 OK\r\n" + strings.Join(headers, "\r\n") + "\r\n\r\n" + body
}

// Length returns the header that states a body's.
func Length(body string) string { return fmt.Sprint("content-length: ", len(body)) }

// Chunked returns a body in chunks, with extensions and a trailer.
func Chunked(body string) (out string) {
	for part := range slices.Chunk([]byte(body), 11) {
		out += fmt.Sprintf("%x;name=value\r\n%s\r\n", len(part), part)
	}
	return out + "0\r\nTrailer: x\r\n\r\n"
}

// Compressed returns a body in gzip, deflate or zstd.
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

// Exchange returns the segments of each text, which the sides send in turn.
func Exchange(texts ...string) []Segments {
	talk := forge.NewTalk(1, false)
	turns := []Segments{talk.Open()}
	for i, text := range texts {
		turns = append(turns, talk.Send(i%2, []byte(text), 16))
	}
	return append(turns, talk.Close())
}

// Continuing is an interim reply.
const Continuing = "HTTP/1.1 100 Continue\r\n\r\n"

// CaptureOf returns the file of an [Exchange].
func CaptureOf(texts ...string) []byte {
	return Ethernet.Bytes(slices.Concat(Exchange(texts...)...)...)
}

// Through wraps segments in tunnels, innermost first.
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

// AskAndAnswer returns a whole connection, always with the same addresses and numbers.
func AskAndAnswer(question, answer string) Segments {
	return slices.Concat(Exchange(question, answer)...)
}

// Disorder cuts a stream into segments that overlap, repeat and overtake each other.
func Disorder(t *rapid.T, talk *forge.Talk, side int, data []byte) (all Segments) {
	first := talk.Next[side]
	for range rapid.IntRange(1, 3).Draw(t, "copies") {
		talk.Next[side] = first
		all = append(all, talk.Send(side, data, rapid.IntRange(1, 40).Draw(t, "size"))...)
	}
	return rapid.Permutation(all).Draw(t, "order")
}

// EveryForm returns each way to write a capture.
func EveryForm() (forms []forge.Capture) {
	for _, link := range []uint16{forge.Loopback, forge.Ethernet, forge.RawIP, forge.Cooked, forge.Cooked2} {
		for i := range 8 {
			forms = append(forms, forge.Capture{Link: link, VLANs: i % 3, BigEndian: i&1 != 0, Nano: i&2 != 0, NextGen: i&4 != 0})
		}
	}
	return forms
}
