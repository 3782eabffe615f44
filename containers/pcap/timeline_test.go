package pcap_test

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	pt "github.com/binfs/binfs/containers/pcap/internal/pcaptest"
	"github.com/binfs/binfs/scripts/forge"
)

type line struct {
	Time                     time.Time
	EndTime                  time.Time `json:"end_time"`
	Path, Name               string
	Took                     json.Number
	Incomplete, Presumed     bool
	Unreadable               bool
	Side, Error              string
	Connection, Size, Status int
}

func (l line) outcome() string {
	if l.Unreadable {
		return l.Error + "unreadable"
	}
	return l.Error
}

// timelineOf returns the parsed lines of timeline.jsonl, and checks that each line's path is a
// directory of the tree.
func timelineOf(t *testing.T, tree tt.Tree) (lines []line) {
	t.Helper()
	for text := range strings.Lines(tree["timeline.jsonl"]) {
		var l line
		if err := json.Unmarshal([]byte(text), &l); err != nil || tree[l.Path] != "/" {
			t.Fatalf("%s: %v", text, err)
		}
		lines = append(lines, l)
	}
	return lines
}

// brief returns each line of a capture's timeline as its name, the numbers of its first and last
// packets, and its other fields. The segments must come from [timed], so that a packet's second is
// its number.
func brief(t *testing.T, data []byte) (lines []string) {
	t.Helper()
	packet := func(at time.Time) string {
		if at.IsZero() {
			return "?"
		}
		return fmt.Sprint(at.Unix() - forge.CaptureTime)
	}
	for _, l := range timelineOf(t, tt.Of(t, data, containers.Options{NoVerify: true})) {
		text := fmt.Sprintf("%s %s-%s", l.Name, packet(l.Time), packet(l.EndTime))
		if l.Took != "" {
			text += " took " + l.Took.String()
		}
		if l.Presumed {
			text += " presumed"
		}
		if l.Incomplete {
			text += " incomplete"
		}
		lines = append(lines, text)
	}
	return lines
}

// timed returns a connection that has one segment for each text, which the sides send
// in turn. The first text has second 0, the next that is not empty second 1, and so on.
func timed(texts ...string) (opening, sent pt.Segments) {
	talk := forge.NewTalk(1, false)
	opening = talk.Open()
	for i, text := range texts {
		sent = append(sent, talk.Send(i%2, []byte(text), 1400)...)
	}
	for i := range sent {
		sent[i].Delay = time.Duration(i) * time.Second
	}
	return opening, sent
}

func without(opening, sent pt.Segments, lost ...int) []byte {
	kept := slices.Clone(opening)
	for i, s := range sent {
		if !slices.Contains(lost, i) {
			kept = append(kept, s)
		}
	}
	return pt.Ethernet.Bytes(kept...)
}

// times.tsv has the times that tshark reports for the same capture.
func TestTimelineOfAWallet(t *testing.T) {
	var got, want []string
	var asked time.Time
	for _, l := range timelineOf(t, pt.SoundTree(t, tt.Sample(t, "wallet/wallet.pcap"))) {
		path := strings.Split(l.Path, "/")
		number, _, _ := strings.Cut(path[4], "-")
		got = append(got, fmt.Sprintf("%s %s %s %d %d %s", path[1], path[2], number, l.Time.UnixNano(), l.EndTime.UnixNano(), l.Name))
		if took, _ := time.ParseDuration(l.Took.String() + "s"); path[2] == "server" && took != l.EndTime.Sub(asked) {
			t.Errorf("%s took %s", l.Path, l.Took)
		}
		asked = l.EndTime
	}
	ours := strings.NewReplacer("request", "client", "response", "server", "/json_rpc\t", "", "/", "", ".bin", ".bin", ".", "")
	for row := range strings.Lines(string(tt.Sample(t, "wallet/times.tsv"))) {
		want = append(want, strings.Join(strings.Fields(ours.Replace(row)), " "))
	}
	tt.Equal(t, got, want)
}

func TestTimelineInEveryForm(t *testing.T) {
	opening, sent := timed(pt.Post("/a", ""), pt.Reply("A"))
	sent[1].Delay = 1500*time.Microsecond + 7
	for _, form := range pt.EveryForm() {
		fraction := map[bool]string{false: "015", true: "01500007"}[form.Nano]
		tt.Contains(t, tt.Of(t, form.Bytes(append(opening, sent...)...), containers.Options{})["timeline.jsonl"], fmt.Sprintf(
			`{"time": "2023-11-14T22:13:20.5%sZ", "end_time": "2023-11-14T22:13:20.5%[1]sZ", "path": "connections/0/server/messages/0-a", "name": "a", "took": 0.0%[1]s, "connection": 0, "side": "server", "size": 1, "status": 200}`+"\n", fraction))
	}
}

func TestTimelineOfHTTP(t *testing.T) {
	call, answer := pt.Post("/json_rpc", `{"method":"get_info"}`), pt.Reply("long")
	opening, sent := timed(call[:60], "", call[60:], answer[:40], "", answer[40:], pt.Post("/b", ""), pt.Reply("B"))
	for name, c := range map[string]struct {
		data []byte
		want []string
	}{
		"whole":         {without(opening, sent), []string{"get_info 0-1", "get_info 2-3 took 2", "b 4-4", "b 5-5 took 1"}},
		"cut reply":     {without(opening, sent[:3]), []string{"get_info 0-1", "get_info 2-? incomplete"}},
		"late start":    {without(nil, sent[4:]), []string{"b 4-4", "b 5-5 took 1 presumed"}},
		"lost request":  {without(opening, sent, 4), []string{"get_info 0-1", "get_info 2-3 took 2", "reply 5-5"}},
		"retransmitted": {without(opening, pt.Segments{sent[0], sent[1], withDelay(sent[1], 9)}), []string{"get_info 0-1"}},
		"clock set back": {
			without(opening, append(sent[:4:4], sent[4], withDelay(sent[5], 1))), []string{"get_info 0-1", "b 1-1", "get_info 2-3 took 2", "b 4-4"},
		},
		"damaged file": {append(without(opening, sent[:2]), strings.Repeat("\xff", 99)...), []string{"get_info 0-1"}},
	} {
		t.Run(name, func(t *testing.T) { tt.Equal(t, brief(t, c.data), c.want) })
	}

	opening, sent = timed(call[:80], "", call[80:], answer)
	tt.Equal(t, brief(t, without(opening, sent, 1)), []string{"json_rpc 0-? incomplete", "json_rpc 2-2"})
	opening, sent = timed("PROP", "", "PATCH /a HTTP/1.1\r\n\r\n")
	tt.Equal(t, brief(t, without(opening, sent, 0)), []string{"a ?-? incomplete"})
}

func TestAMessageEndsWithThePacketThatCompletesIt(t *testing.T) {
	call, answer := pt.Post("/a", "body"), pt.Reply("long")
	opening, sent := timed(call[:20], "", call[20:], answer[:20], "", answer[20:30], "", answer[30:])
	for want, order := range map[string][]int{
		"a 0-1, a 2-4 took 3": {0, 1, 2, 4, 3},
		"a 0-1, a 4-4 took 3": {0, 1, 3, 4, 2},
		"a 1-1, a 2-4 took 3": {1, 0, 2, 3, 4, 3},
		"a 0-4, a 1-3":        {0, 2, 3, 4, 1},
	} {
		var arrived pt.Segments
		for second, i := range order {
			arrived = append(arrived, withDelay(sent[i], second))
		}
		tt.Equal(t, strings.Join(brief(t, without(opening, arrived)), ", "), want)
	}
}

func TestWithoutAHandshakeTheClientSendsTheRequests(t *testing.T) {
	answer := pt.Reply("long")
	opening, sent := timed(pt.Post("/a", ""), answer[:20], "", answer[20:], pt.Post("/b", ""), answer)
	want := tt.Of(t, without(opening, sent), containers.Options{})["connections/0/header.json"]
	want, _, _ = strings.Cut(want, `"start"`)
	for _, part := range []pt.Segments{sent, sent[1:], sent[2:], sent[1:3], sent[2:4], sent[3:4]} {
		tree := tt.Of(t, without(nil, part), containers.Options{})
		tt.Contains(t, tree["connections/0/header.json"], want)
		for _, l := range timelineOf(t, tree) {
			if strings.Contains(tree[l.Path+"/header.json"], `"method"`) != strings.Contains(l.Path, "client") {
				t.Errorf("%s is on the wrong side", l.Path)
			}
		}
	}
}

func withDelay(s forge.Segment, seconds int) forge.Segment {
	s.Delay = time.Duration(seconds) * time.Second
	return s
}

func TestTimelineOfLevin(t *testing.T) {
	ask := string(tt.Patch(forge.Levin(1002, forge.Request, forge.Epee()), 16, 1))
	answer, notice := string(forge.Levin(1002, forge.Response, forge.Epee())), forge.Levin(2002, forge.Request, forge.Epee())
	fragments := forge.Fragments(notice, 30)
	opening, sent := timed(ask, ask, answer, answer, string(fragments[0]), "", string(fragments[1]), answer[:40])
	tt.Equal(t, brief(t, without(opening, sent)), []string{
		"timed-sync 0-0", "timed-sync 1-1", "timed-sync 2-2 took 1", "timed-sync 3-3 took 3", "new-transactions 4-5", "timed-sync 6-? incomplete",
	})

	tooks := func(data []byte) []string {
		return slices.DeleteFunc(brief(t, data), func(line string) bool { return !strings.Contains(line, "took") })
	}
	opening, sent = timed(ask, answer, ask, answer, ask, answer)
	tt.Equal(t, tooks(without(nil, sent[3:])), []string{"timed-sync 5-5 took 1 presumed"})
	for _, lost := range [][]int{{1}, {1, 2}, {0, 3, 2}} {
		want := []string{"timed-sync 5-5 took 1 presumed"}
		tt.Equal(t, tooks(without(opening, sent, lost...)), want)
	}
	opening, sent = timed(ask, "", ask, answer, "", answer)
	tt.Equal(t, tooks(without(opening, sent)), []string{"timed-sync 2-2 took 2", "timed-sync 3-3 took 2"})
	_, sent = timed(ask, "", ask, answer, ask, answer)
	tt.Equal(t, tooks(without(nil, sent)), []string{})
}

func TestASimplePacketHasNoTime(t *testing.T) {
	form, le := forge.Capture{Link: forge.Ethernet, NextGen: true}, binary.LittleEndian
	opening, sent := timed(pt.Post("/a", ""), pt.Reply("A"))
	frame := sent[0].Packet().Frame()
	body := append(le.AppendUint32(nil, uint32(len(frame))), append(frame, make([]byte, -len(frame)&3)...)...)
	size := le.AppendUint32(nil, uint32(len(body)+12))
	data := form.Append(slices.Concat(form.Bytes(opening...), le.AppendUint32(nil, 3), size, body, size), sent[1])
	tt.Equal(t, brief(t, data), []string{"a 1-1", "a ?-?"})
}

func TestFollowATransaction(t *testing.T) {
	const id = "f9b5fc4b4a8189afd62ebf3046d70f5bf06faaf2384af832f583ff43d8395677"
	tree := tt.Of(t, tt.Sample(t, "wallet/wallet.pcap"), containers.Options{Decode: true, Warn: func(w string) { t.Error(w) }}).Below("connections/0")
	tt.Contains(t, tree["server/messages/14-get_transaction_pool_hashes.bin/decoded.json"], id)
	for _, dir := range []string{"client/messages/13-sendrawtransaction", "server/messages/15-gettransactions", "server/messages/18-getblocks.bin"} {
		tt.Contains(t, tree[dir+"/decoded.json"], id)
		tt.Contains(t, tree[dir+"/transactions/"+id+".json"], `"txnFee": 2605200000`)
	}
}

func TestTimelineTellsFailuresFromSuccesses(t *testing.T) {
	status := func(text string) string {
		nested := forge.Member{Key: "a", Value: forge.Object(forge.Member{Key: "status", Value: forge.String("nested")})}
		return string(forge.Epee(nested, forge.Member{Key: "status", Value: forge.String(text)}))
	}
	withStatus := func(line, body string) string { return strings.Replace(pt.Reply(body), "200 OK", line, 1) }
	const rpcError = `{"id":0,"jsonrpc":"2.0","error":{"code":-32601,"message":"Method not found"}}`
	zipped := pt.Compressed("gzip", rpcError)
	for reply, want := range map[string]string{
		pt.Reply(`{"result":{"status":"OK"}}`):                                "200 26 ",
		withStatus("399 Odd", ""):                                             "399 0 ",
		withStatus("400 Bad", ""):                                             "400 0 400 Bad",
		withStatus("401 ", "<html>"):                                          "401 6 401 Unauthorized",
		withStatus("500 Oops", rpcError):                                      "500 77 500 Oops: Method not found (code -32601)",
		pt.Reply(rpcError):                                                    "200 77 Method not found (code -32601)",
		pt.Reply(pt.Chunked(rpcError), "Transfer-Encoding: chunked"):          "200 77 Method not found (code -32601)",
		pt.Reply(zipped, pt.Length(zipped), "Content-Encoding: gzip"):         "200 77 Method not found (code -32601)",
		pt.Reply(`[{"result":1},{"error":{"code":-2}},{"error":"later"}]`):    "200 54 (code -2)",
		pt.Reply(`{"error":"no"}`):                                            "200 14 no",
		pt.Reply(`{"error":{}}`):                                              "200 12 an error without a message",
		pt.Reply(`{"error":null,"result":1}`):                                 "200 25 ",
		pt.Reply(`{"error":{"code":0,"message":""}}`):                         "200 33 ",
		pt.Reply(`{"result":{"status":"BUSY"}}`):                              "200 28 BUSY",
		pt.Reply(`{"status":"Failed"}`):                                       "200 19 Failed",
		pt.Reply(status("a" + strings.Repeat("é", 200))):                      "200 440 a" + strings.Repeat("é", 127) + "...",
		pt.Reply(`{"status":""}`):                                             "200 13 an empty status",
		pt.Reply(`{"result":[{"status":"x"}],"a":{"status":"x"},"status":1}`): "200 57 ",
		pt.Reply(`{"result.status":"x"}`):                                     "200 21 ",
		pt.Reply(status("OK")):                                                "200 40 ",
		pt.Reply(status("BUSY")):                                              "200 42 BUSY",
		pt.Reply(status("BUSY")[:40]):                                         "200 40 unreadable",
		pt.Reply(rpcError[:70]):                                               "200 70 unreadable",
		pt.Reply("abc", pt.Length("abc"), "Content-Encoding: br"):             "200 3 unreadable",
		pt.Reply("plain text"):                                                "200 10 ",
		pt.Reply(`[{"result":{"status":"BUSY"}}]`):                            "200 30 BUSY",
		pt.Reply(rpcError)[:60]:                                               "200 21 ",
	} {
		lines := timelineOf(t, tt.Of(t, pt.CaptureOf(pt.Post("/json_rpc", `{"method":"m","status":"x"}`), reply), containers.Options{}))
		asked, answered := lines[0], lines[1]
		tt.Equal(t, fmt.Sprintf("%s %d %d %s", asked.Side, asked.Status, asked.Size, asked.Error), "client 0 27 ")
		tt.Equal(t, fmt.Sprintf("%s %d %d %s", answered.Side, answered.Status, answered.Size, answered.outcome()), "server "+want)
	}

	const request, response = 1, 2
	ping := func(flags uint32, code int32, body string) string {
		return string(tt.Patch(forge.Levin(1003, flags, []byte(body)), 21, binary.LittleEndian.AppendUint32(nil, uint32(code))...))
	}
	first := pt.AskAndAnswer(pt.Post("/", ""), pt.Reply(`{"error":"not JSON-RPC"}`))
	second := slices.Concat(pt.Exchange(ping(request, -1, status("x")), ping(response, 1, status("OK"))+ping(response, -6, "")+
		ping(response, 1, status("BUSY"))+ping(response, 1, status("BUSY")[:40]))...)
	for i := range second {
		second[i].Seq, second[i].Ack = second[i].Seq+1<<30, second[i].Ack+1<<30 // The ports are used again.
	}
	var got []string
	for _, l := range timelineOf(t, pt.TreeOf(t, first, second)) {
		got = append(got, fmt.Sprintf("%d %s %d %s", l.Connection, l.Side, l.Size, l.outcome()))
	}
	tt.Equal(t, got, []string{"0 client 0 ", "0 server 24 ", "1 client 39 ", "1 server 40 ", "1 server 0 return code -6", "1 server 42 BUSY", "1 server 40 unreadable"})
}
