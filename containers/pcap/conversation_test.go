package pcap_test

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

var conversations = flag.Uint64("conversations", 500, "how many seeds TestConversations tries")

// A call is one request and its reply. Both have its id in a header.
type call struct {
	method string
	bodies [2]string
}

// A conversation is the calls of one connection, drawn from a seed.
type conversation struct {
	*rand.Rand
	calls map[string]call // by id, which is also the endpoint
	talk  *forge.Talk
	sent  pt.Segments
	size  int // of the largest segment
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func (c *conversation) send(side int, text string) {
	for text != "" {
		n := min(len(text), 1+c.IntN(c.size))
		c.sent, text = append(c.sent, c.talk.Send(side, []byte(text[:n]), n)...), text[n:]
	}
}

// frame returns the headers that say how a message's body is delimited, and the body in that form.
func (c *conversation) frame(body string) (headers, framed string) {
	switch c.IntN(4) {
	case 0:
		return "Transfer-Encoding: chunked\r\n\r\n", pt.Chunked(body)
	case 1:
		return "Transfer-Encoding: gzip,\r\n chunked\r\n\r\n", pt.Chunked(pt.Compressed("gzip", body))
	}
	return pt.Length(body) + "\r\n\r\n", body
}

func (c *conversation) drawCall() (request, reply string) {
	id := fmt.Sprint("call", len(c.calls))
	drawn := call{method: pick(c.Rand, "GET", "POST", "POST", "HEAD", "PATCH", "PROPPATCH", "PROPFIND", "FOO")}
	for side := range drawn.bodies {
		drawn.bodies[side] = strings.Repeat(fmt.Sprint(id, " of side ", side, " OK"), c.IntN(5))
	}
	headers, body := c.frame(drawn.bodies[0])
	request = fmt.Sprintf("%s /%s HTTP/1.1\r\nId: %s\r\n%s%s", drawn.method, id, id, headers, body)
	headers, body = c.frame(drawn.bodies[1])
	if drawn.method == "HEAD" {
		drawn.bodies[1], body = "", ""
	}
	c.calls[id] = drawn
	return request, fmt.Sprintf("%sHTTP/1.1 200 OK\r\nId: %s\r\n%s%s", pick(c.Rand, "", "", "", pt.Continuing), id, headers, body)
}

func drawConversation(seed uint64) *conversation {
	r := rand.New(rand.NewPCG(seed, 0))
	c := &conversation{Rand: r, calls: map[string]call{}, talk: forge.NewTalk(1, r.IntN(2) == 0), size: pick(r, 8, 60, 300, 1400, 1400)}
	c.talk.Next = [2]uint32{r.Uint32(), r.Uint32()}
	c.sent = c.talk.Open()
	for i, text := range pick(r, nil, nil, pick(r, handshakes...).turns, []string{connect, established}) {
		c.send(i%2, text)
	}
	pipelined := pick(r, 1, 1, 3)
	for range 1 + r.IntN(6) {
		var requests, replies string
		for range 1 + r.IntN(pipelined) {
			request, reply := c.drawCall()
			requests, replies = requests+request, replies+reply
		}
		c.send(0, requests)
		c.send(1, replies)
	}
	c.sent = append(c.sent, c.talk.Close()...)
	return c
}

// capture carries the segments through tunnels, and repeats, reorders and loses some.
func (c *conversation) capture(losses int) []byte {
	var tunnels []forge.Tunnel
	for range c.IntN(4) {
		tunnels = append(tunnels, forge.Tunnel{Kind: pick(c.Rand, forge.TunnelKinds...), ID: 1, IPv6: c.IntN(2) == 0})
	}
	var packets []forge.Packet
	fragmentSize := pick(c.Rand, 64, 4096, 4096)
	for i, p := range pt.Through(c.sent, tunnels...) {
		packets = append(packets, p.Fragments(uint16(i), fragmentSize)...)
	}
	for range losses {
		at := c.IntN(len(packets))
		packets = slices.Delete(packets, at, min(at+1+c.IntN(2), len(packets)-1))
	}
	for range c.IntN(8) {
		from := c.IntN(len(packets))
		p, to := packets[from], min(from+c.IntN(4), len(packets)-1)
		if c.IntN(2) == 0 {
			packets = slices.Delete(packets, from, from+1)
		}
		packets = slices.Insert(packets, to, p)
	}
	return pt.Ethernet.Packets(packets...)
}

// check compares each message that the tree shows as complete with what was sent. It returns how
// many of those messages are named after their request.
func (c *conversation) check(t *testing.T, tree tt.Tree) (named int) {
	for path, text := range tree {
		dir, isHeader := strings.CutSuffix(path, "/header.json")
		if !isHeader || !strings.Contains(dir, "/messages/") {
			continue
		}
		var header struct {
			Method     string
			Headers    struct{ ID string }
			Incomplete bool
		}
		if err := json.Unmarshal([]byte(text), &header); err != nil {
			t.Fatal(err)
		}
		id, name := header.Headers.ID, dir[strings.LastIndexByte(dir, '-')+1:]
		if name != "reply" && name != cmp.Or(id, "example.org:443") {
			t.Errorf("%s is of %q", dir, id)
		}
		if header.Incomplete || id == "" {
			continue
		}
		sent, side := c.calls[id], 1
		if header.Method != "" {
			side = 0
			tt.Equal(t, header.Method, sent.method)
		}
		if got, ok := tree[dir+"/body.bin"]; !ok || got != sent.bodies[side] {
			t.Errorf("%s has the body %q, want %q", dir, got, sent.bodies[side])
		}
		if name == id {
			named++
		}
	}
	return named
}

func TestConversations(t *testing.T) {
	sent, named := 0, 0 // in the captures with losses
	seeds := *conversations
	if testing.Short() {
		seeds /= 10
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			c := drawConversation(seed)
			if losses := int(seed % 4); losses > 0 {
				sent, named = sent+2*len(c.calls), named+c.check(t, tt.Of(t, c.capture(losses), containers.Options{}))
			} else if got := c.check(t, pt.SoundTree(t, c.capture(0))); got != 2*len(c.calls) {
				t.Errorf("%d of %d messages are whole and named, though nothing was lost", got, 2*len(c.calls))
			}
		})
	}
	if named < sent/2 {
		t.Errorf("only %d of %d messages survive a few losses", named, sent)
	}
}
