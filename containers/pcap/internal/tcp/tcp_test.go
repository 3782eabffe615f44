package tcp_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/containers/internal/kit/format"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
	"github.com/binfs/binfs/scripts/forge"
)

// read returns the connections of a capture, and how many of its segments were skipped.
func read(t tt.T, data []byte) (in format.Input, connections []*tcp.Connection, unplaced int64) {
	t.Helper()
	in.Data = io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
	r, err := packet.NewReader(in)
	table := tcp.NewTable(in)
	if err != nil || r.Each(table.Add) != nil {
		t.Fatalf("the capture does not open")
	}
	table.Finish()
	for _, skipped := range r.Skipped() {
		unplaced += skipped.Count
	}
	return in, table.Connections, unplaced
}

// streams returns what the two sides of each connection sent, with "?" for each byte of a gap.
func streams(t tt.T, data []byte) (all string) {
	t.Helper()
	in, connections, unplaced := read(t, data)
	for _, c := range connections {
		var sent [2][]byte
		for i, side := range c.Sides() {
			for _, gap := range append(slices.Clip(side.Gaps), wire.Span{Off: side.Size()}) {
				from := int64(len(sent[i]))
				run, err := io.ReadAll(wire.Span{Off: from, Len: gap.Off - from}.Of(side.Bytes(in)))
				if err != nil {
					t.Fatalf("%v", err)
				}
				sent[i] = slices.Concat(sent[i], run, bytes.Repeat([]byte("?"), int(gap.Len)))
			}
		}
		all += fmt.Sprintf("[%s %s]", sent[0], sent[1])
	}
	return all + strings.Repeat(" unplaced", int(unplaced))
}

func streamsOf(t tt.T, packets ...pt.Segments) string {
	t.Helper()
	return streams(t, pt.Ethernet.Bytes(slices.Concat(packets...)...))
}

func TestArrival(t *testing.T) {
	talk := forge.NewTalk(1, false)
	opening, asked, answer := talk.Open(), talk.Send(0, []byte("one two 3!"), 4), talk.Send(1, []byte("answer"), 9)
	data := pt.Ethernet.Bytes(slices.Concat(opening, asked[:1], asked[2:], answer)...)
	in, connections, _ := read(t, data)
	client, server := connections[0].Sides()[0], connections[0].Sides()[1]
	for got, want := range map[tcp.Arrival]tcp.Arrival{
		client.Arrival(1):  {Span: wire.Span{Len: 4}, Position: int64(bytes.Index(data, []byte("ne ")))},
		client.Arrival(5):  {Span: wire.Span{Off: 8, Len: 2}, Position: int64(bytes.Index(data, []byte("3!")))},
		server.Arrival(0):  {Span: wire.Span{Len: 6}, Position: int64(bytes.Index(data, []byte("answer"))), Ack: 10},
		client.Arrival(10): {Position: math.MaxInt64, Ack: tcp.NoAck},
	} {
		tt.Equal(t, fmt.Sprint(got), fmt.Sprint(want))
	}
	_, err := io.ReadAll(client.Bytes(in))
	tt.Contains(t, fmt.Sprint(err), "bytes missing from the TCP stream at offset 4")
}

// These are the indexes of the segments that pt.AskAndAnswer returns.
const (
	atSYN = iota
	atSYNACK
	atACK
	atQuestion
	atAnswer
	atClientFIN
	atServerFIN
	atLastACK
)

// withCopy inserts, before one segment, a copy of another whose numbers are shifted.
func withCopy(sent pt.Segments, of, before int, seq, ack int32) []byte {
	s := sent[of]
	s.Seq, s.Ack = s.Seq+uint32(seq), s.Ack+uint32(ack)
	return pt.Ethernet.Bytes(slices.Insert(slices.Clone(sent), before, s)...)
}

func TestTheClientChoosesAmongSYNACKs(t *testing.T) {
	sent := pt.AskAndAnswer("question", "answer")
	for _, shift := range []int32{-1 << 30, -3, 3, 1 << 30} {
		for before := atSYNACK; before <= atClientFIN; before++ {
			tt.Equal(t, streams(t, withCopy(sent, atSYNACK, before, shift, 0)), "[question answer]")
		}
		// If the client sends nothing after its SYN, the server's data shows which SYN-ACK is
		// right.
		talk := forge.NewTalk(1, false)
		greets := slices.Concat(talk.Open()[:atACK], talk.Send(1, []byte("hello"), 9))
		tt.Equal(t, streams(t, withCopy(greets, atSYNACK, atSYNACK, shift, 0)), "[ hello]")
	}
}

func TestStraySYNsTakeNoData(t *testing.T) {
	sent := pt.AskAndAnswer("question", "answer")
	for _, shift := range []int32{-1 << 30, -500, 500, 1 << 30} {
		for _, of := range []int{atSYN, atSYNACK} {
			for before := atACK; before <= atClientFIN; before++ {
				tt.Equal(t, streams(t, withCopy(sent, of, before, shift, shift)), "[question answer][ ]")
			}
		}
	}
}

func TestDataOutsideItsStreamIsNotLostInSilence(t *testing.T) {
	sent := pt.AskAndAnswer("question", "answer")
	tt.Equal(t, streams(t, withCopy(sent, atQuestion, atAnswer, -100, 0)), "[question answer] unplaced")
	tt.Equal(t, streams(t, withCopy(sent, atQuestion, atAnswer, -1<<30, 0)), "[question answer][question ]")
}

func TestAFINMayBeRepeatedOneHigher(t *testing.T) {
	sent := pt.AskAndAnswer("question", "answer")
	for _, before := range []int{atServerFIN, atLastACK, len(sent)} {
		tt.Equal(t, streams(t, withCopy(sent, atServerFIN, before, 1, 0)), "[question answer]")
	}
	tt.Equal(t, streams(t, withCopy(sent, atServerFIN, atLastACK, 2, 0)), "[question answer??]")
}

// A FIN takes up a sequence number, so its acknowledgement looks like that of one more byte.
func TestALostFINIsNoGap(t *testing.T) {
	sent := pt.AskAndAnswer("question", "answer")
	// The client acknowledges the answer, and then the FIN.
	tt.Equal(t, streamsOf(t, sent[:atServerFIN], sent[atLastACK:]), "[question answer]")
	// It acknowledges both at once.
	tt.Equal(t, streamsOf(t, sent[:atClientFIN], sent[atLastACK:]), "[question answer]")
	// If the answer is lost too, the gap is as long as the answer.
	tt.Equal(t, streamsOf(t, sent[:atAnswer], sent[atClientFIN:atServerFIN], sent[atLastACK:]), "[question ??????]")
}

func TestLossBeforeTheFirstData(t *testing.T) {
	talk := forge.NewTalk(1, false)
	opening, sent := talk.Open(), talk.Send(1, []byte("0123456789"), 5)
	tt.Equal(t, streamsOf(t, pt.Segments{opening[atSYN], opening[atACK], sent[1]}), "[ ?????56789]")

	talk = forge.NewTalk(1, false)
	opening, sent = talk.Open(), talk.Send(0, []byte("0123456789"), 5)
	tt.Equal(t, streamsOf(t, opening[atACK:], sent[1:]), "[?????56789 ]")
}

func TestWhatOnlyAcknowledgementsShowIsAGap(t *testing.T) {
	turns := pt.Exchange("ask", "reply", "more", "answer")
	only := func(from int, turns ...pt.Segments) pt.Segments {
		return slices.DeleteFunc(slices.Concat(turns...), func(s forge.Segment) bool { return s.From != forge.NewTalk(1, false).Ends[from] })
	}
	tt.Equal(t, streamsOf(t, only(0, turns...)), "[askmore ???????????]")
	tt.Equal(t, streamsOf(t, only(1, turns...)), "[??????? replyanswer]")
	tt.Equal(t, streamsOf(t, only(0, turns[1:4]...)), "[askmore ?????]")
	tt.Equal(t, streamsOf(t, only(0, pt.Exchange("ask")...)), "[ask ]")

	// The gap may be longer than sequence numbers can count.
	talk := forge.NewTalk(1, false)
	sent := only(0, talk.Open())
	const step, steps = 10 << 20, 500
	for range steps {
		talk.Next[1] += step
		sent = append(sent, talk.Send(0, []byte("a"), 1)...)
	}
	_, connections, _ := read(t, pt.Ethernet.Bytes(sent...))
	tt.Equal(t, fmt.Sprint(connections[0].Sides()[1].Gaps), fmt.Sprint([]wire.Span{{Len: step * steps}}))
}

// A server that still has an older connection on the same ports answers a SYN with that
// connection's sequence numbers.
func TestRecoveryFromAHalfOpenConnection(t *testing.T) {
	sent := pt.AskAndAnswer("question", "answer")
	challenge, reset := sent[atLastACK], sent[atSYN]
	challenge.From, challenge.To, challenge.Seq, challenge.Ack = reset.To, reset.From, 777, reset.Seq+5000
	reset.Flags, reset.Seq = forge.RST, challenge.Ack
	data := pt.Ethernet.Bytes(slices.Concat(pt.Segments{sent[atSYN], challenge, reset}, sent)...)
	tt.Equal(t, streams(t, data), "[question answer]")
}

func TestReassembly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		talk, data := forge.NewTalk(1, false), forge.Noise(1, rapid.IntRange(1, 400).Draw(t, "length"))
		opening := talk.Open()[rapid.IntRange(0, 2).Draw(t, "missed"):]
		first := talk.Next[1]
		talked := slices.Concat(talk.Send(0, []byte("hello"), 9), pt.Disorder(t, talk, 1, data))

		// Lose some segments, and work out which bytes are left.
		losses, got := rapid.IntRange(0, 4).Draw(t, "losses"), make([]bool, len(data))
		talked = talked[:max(1, len(talked)-losses)]
		for _, s := range talked[1:] {
			for i := range s.Data {
				got[s.Seq-first+uint32(i)] = true
			}
		}
		start := 0
		if len(opening) == 1 { // Without a SYN, a loss before the first captured byte cannot be detected.
			start = slices.Index(got, true)
			if start < 0 {
				return
			}
		}
		for i := range data {
			if !got[i] {
				data[i] = '?'
			}
		}
		tt.Equal(t, streamsOf(t, opening, talked, talk.Close()), "[hello "+string(data[start:])+"]")
	})
}

func TestFirstCopyCounts(t *testing.T) {
	talk := forge.NewTalk(1, false)
	opening, again := talk.Open(), *talk
	tt.Equal(t, streamsOf(t, opening, talk.Send(0, []byte("abcd"), 2), again.Send(0, []byte("XXXXef"), 9)), "[abcdef ]")
}

func TestReusedPorts(t *testing.T) {
	use := func(isn uint32, text string) (opening, data, closing pt.Segments) {
		talk := forge.NewTalk(1, false)
		talk.Next = [2]uint32{isn, isn + 7}
		return talk.Open(), talk.Send(0, []byte(text), 9), talk.Close()
	}
	open1, one, close1 := use(5000, "one")
	open2, two, _ := use(100, "two")
	_, far, _ := use(1<<30, "two")
	_, same, _ := use(5000, "two")
	for _, packets := range [][]pt.Segments{
		{open1, one, close1, open2, two}, {open1, one, open2, two}, {open1, open1, one, close1, open2[1:], two},
		{open1, one, close1, one, far}, {open1, one, close1, open1, same}, {one, open1, close1, open2, two},
	} {
		tt.Equal(t, streamsOf(t, packets...), "[one ][two ]")
	}
}

func TestOnlyOneDirectionIsTunnelled(t *testing.T) {
	for _, tunnelsReplies := range []bool{false, true} {
		packets := pt.Through(pt.AskAndAnswer("q", "a"))
		for i, p := range packets {
			if p.Reply == tunnelsReplies {
				packets[i] = forge.Tunnel{Kind: "mpls"}.Wrap(p)
			}
		}
		tt.Equal(t, streams(t, pt.Ethernet.Packets(packets...)), "[q a]")
	}
}

func TestTunnelsWithTheSameAddressesStayApart(t *testing.T) {
	for _, kind := range forge.TunnelKinds {
		for _, ipv6 := range []bool{false, true} {
			t.Run(fmt.Sprint(kind, ipv6), func(t *testing.T) {
				one := pt.Through(pt.AskAndAnswer("q1", "a1"), forge.Tunnel{Kind: kind, ID: 1, IPv6: ipv6})
				two := pt.Through(pt.AskAndAnswer("q2", "a2"), forge.Tunnel{Kind: kind, ID: 2, IPv6: ipv6})
				var packets []forge.Packet
				for i, bare := range pt.Through(pt.AskAndAnswer("q3", "a3")) {
					packets = append(packets, one[i], two[i], bare)
				}
				again := pt.Through(pt.AskAndAnswer("q4", "a4"), forge.Tunnel{Kind: kind, ID: 1, IPv6: ipv6})
				tt.Equal(t, streams(t, pt.Ethernet.Packets(append(packets, again...)...)), "[q1 a1][q2 a2][q3 a3][q4 a4]")
			})
		}
	}
}
