package web_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

const (
	requestsDir = "connections/0/client/messages"
	repliesDir  = "connections/0/server/messages"
)

// turnsOf is like pt.Exchange, but sends each text in one segment.
func turnsOf(texts ...string) []pt.Segments {
	talk := forge.NewTalk(1, false)
	turns := []pt.Segments{talk.Open()}
	for i, text := range texts {
		turns = append(turns, talk.Send(i%2, []byte(text), 1400))
	}
	return append(turns, talk.Close())
}

func expecting(body string) string {
	return "PUT /a HTTP/1.1\r\nExpect: 100-continue\r\n" + pt.Length(body) + "\r\n\r\n"
}

func TestAnExpectedBodyMayLookLikeARequest(t *testing.T) {
	for _, body := range []string{"word", pt.Post("/inner", "")} {
		for _, interim := range []string{pt.Continuing, ""} {
			tree := pt.SoundTree(t, pt.CaptureOf(expecting(body), interim, body, pt.Reply("A"), pt.Post("/b", ""), pt.Reply("B")))
			tt.Equal(t, tree[requestsDir+"/0-a/body.bin"], body)
			tt.Contains(t, tree[requestsDir+"/1-b/header.json"], `"method": "POST"`)
		}
	}
	tree := pt.SoundTree(t, pt.CaptureOf(expecting("word"), pt.Reply("early"), "word"+pt.Post("/b", ""), pt.Reply("B")))
	tt.Equal(t, tree[requestsDir+"/0-a/body.bin"], "word")
}

func TestARefusedBodyIsNoFault(t *testing.T) {
	const refusal = "HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n"
	for _, more := range [][]string{nil, {pt.Post("/b", ""), pt.Reply("B")}} {
		tree := pt.SoundTree(t, pt.CaptureOf(append([]string{expecting("body"), refusal}, more...)...))
		tt.Equal(t, pt.Names(tree, requestsDir+"/0-a"), "header.json partial.bin")
	}
	tt.Contains(t, pt.Audit(t, pt.CaptureOf(expecting("body"), pt.Continuing)), "incomplete message")
	tt.Contains(t, pt.Audit(t, pt.CaptureOf(expecting("body"))), "incomplete message")
}

func TestARangeIsNotDecoded(t *testing.T) {
	rangeOf := func(body string, n int, coding string) tt.Tree {
		r := pt.Reply(body[:n], pt.Length(body[:n]), "Content-Encoding: "+coding, fmt.Sprintf("Content-Range: bytes 0-%d/%d", n-1, len(body)))
		return pt.SoundTree(t, pt.CaptureOf(pt.Post("/a", ""), strings.Replace(r, "200 OK", "206 Partial Content", 1))).Below(repliesDir + "/0-a")
	}
	packed := pt.Compressed("gzip", pt.Document)
	tt.Equal(t, rangeOf(packed, 15, "gzip")["body.bin"], packed[:15])
	tt.Equal(t, rangeOf(pt.Document, 15, "identity")["body.bin"], pt.Document[:15])
	tt.Equal(t, rangeOf(packed, len(packed), "gzip")["root/status"], "OK")
}

func TestAPathMayHaveSpaces(t *testing.T) {
	tree := pt.SoundTree(t, pt.CaptureOf(pt.Post("/a b", ""), pt.Reply("A")))
	tt.Contains(t, tree[requestsDir+"/0-a b/header.json"], `"path": "/a b"`)

	// The capture starts late, and "GET /a or " is the end of an earlier body, not the start of the
	// request.
	tree = pt.TreeOf(t, turnsOf("GET /a or "+pt.Post("/b", ""), pt.Reply("B"))[1:]...)
	tt.Contains(t, tree[requestsDir+"/0-b/header.json"], `"path": "/b"`)
}

func TestOnlyALateStartIsCalledOne(t *testing.T) {
	turns := turnsOf("PROXY UNKNOWN\r\n"+pt.Post("/a", ""), pt.Reply("A"))
	tt.Contains(t, pt.WarningsOf(t, pt.Ethernet.Bytes(slices.Concat(turns...)...)), "http: the 15 bytes before")
	tt.Contains(t, pt.WarningsOf(t, pt.Ethernet.Bytes(slices.Concat(turns[1:]...)...)), "starts late")
}

func TestAMethodAfterAGapNeedsProof(t *testing.T) {
	const rest, incomplete = "PATCH /b HTTP/1.1\r\n\r\n", `"incomplete": true`
	header := func(turns []pt.Segments) string { return pt.TreeOf(t, turns...)[requestsDir+"/0-b/header.json"] }
	tt.Contains(t, header(slices.Delete(turnsOf(pt.Post("/a", ""), pt.Reply("A"), "PROP", "", rest), 1, 4)), incomplete)
	tt.Contains(t, header(turnsOf("X-" + rest)[1:]), incomplete)

	// The first reply shows that the lost request ended where this one begins.
	tt.Equal(t, tt.Compact(t, header(slices.Delete(turnsOf(pt.Post("/a", ""), pt.Reply("A"), rest), 1, 2))),
		`{"method":"PATCH","path":"/b","headers":{},"offset":58}`)
}

func TestALateStartAmongPipelinedRequests(t *testing.T) {
	const head = "HEAD /c HTTP/1.1\r\n\r\n"
	turns := turnsOf(pt.Post("/a", ""), "", pt.Post("/b", "")+head, pt.Reply("A")+pt.Reply("B")+pt.Reply(""))
	tt.Equal(t, pt.Names(pt.TreeOf(t, turns[2:]...), repliesDir), "0-reply 1-reply 2-reply")

	// The capture misses the first request. If replies were paired with requests in order, the
	// second reply would be the answer to HEAD, and its body would be left over. The third would
	// then take the fourth for its body, so there would seem to be as many replies as requests.
	turns = turnsOf(pt.Post("/a", ""), "", pt.Post("/b", "")+head+pt.Post("/d", ""), pt.Reply("A")+pt.Reply("B")+pt.Reply("", pt.Length(pt.Reply("D")))+pt.Reply("D"))
	tt.Equal(t, pt.Names(pt.TreeOf(t, turns[2:]...), repliesDir), "0-reply 1-reply 2-reply 3-reply")

	// One request is missing at the start and one reply at the end. There are as many replies as
	// requests, but they must not be paired.
	turns = turnsOf(pt.Post("/a", ""), "", pt.Post("/b", "")+pt.Post("/c", ""), pt.Reply("A")+pt.Reply("B"))
	tt.Equal(t, pt.Names(pt.TreeOf(t, turns[2:5]...), repliesDir), "0-reply 1-reply")
}

func TestATimeoutMayCrossARequest(t *testing.T) {
	const timeout = "HTTP/1.1 408 Request Timeout\r\nContent-Length: 0\r\n\r\n"
	tt.Equal(t, pt.Names(pt.TreeOf(t, turnsOf("", timeout, pt.Post("/a", ""))...), repliesDir), "0-reply")
	tt.Equal(t, pt.Names(pt.TreeOf(t, turnsOf(pt.Post("/a", ""), timeout)...), repliesDir), "0-a")
}
