package pcap

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
)

// An event is one message, as a line of timeline.jsonl describes it.
type event struct {
	path, name       string
	first, last      moment // its first byte, and the byte whose arrival completed it
	request          *event // the request that it answers, or nil
	presumed         bool   // request rests on an assumption; see format.Message
	connection, side int
	size             int64  // of its body
	status           int    // of an HTTP reply, or 0
	failure          string // what a reply says has gone wrong
	unreadable       bool   // a reply's body could not be read, so failure may be missing
}

// A moment is the position of a byte in the capture file, and the time at which the byte was
// captured.
type moment struct {
	position int64
	nanos    int64 // since 1970
}

// unknown is the value of either field of a moment when it is not known. It sorts after every real
// value.
const unknown = math.MaxInt64

// eventCost is about how many bytes of memory an event takes.
const eventCost = 200

// readTimeline returns the events of all connections, sorted by the time of their first bytes.
func (c *capture) readTimeline(ctx context.Context) ([]*event, error) {
	events, err := c.events(ctx)
	if err == nil {
		err = c.findTimes(events)
	}
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(events, func(a, b *event) int {
		return cmp.Or(cmp.Compare(a.first.nanos, b.first.nanos), cmp.Compare(a.first.position, b.first.position))
	})
	c.in.Store.Charge(eventCost * int64(len(events)))
	return events, nil
}

func (c *capture) writeTimeline(ctx context.Context, out io.Writer) error {
	events, err := c.timeline.Get(ctx)
	if err != nil {
		return err
	}
	w := jsonw.New(out)
	for _, e := range events {
		w.Line(func() { e.write(w) })
		w.EndLine()
	}
	return w.Flush()
}

// events returns an event for each message of each connection. Their moments have positions, but no
// times until findTimes has run.
func (c *capture) events(ctx context.Context) (events []*event, err error) {
	s, err := c.survey.Get(ctx)
	if err != nil {
		return nil, err
	}
	for number := range s.connections {
		conn, err := c.connection(number, s.connections[number])
		if err != nil {
			return nil, err
		}
		lists, err := conn.messages(ctx)
		if err != nil {
			return nil, err
		}
		sides := [2][]event{make([]event, len(lists[0])), make([]event, len(lists[1]))}
		for side, list := range lists {
			for i, m := range list {
				sides[side][i] = conn.event(side, m)
				if m.Request >= 0 {
					sides[side][i].request = &sides[1-side][m.Request]
				}
				events = append(events, &sides[side][i])
			}
		}
	}
	return events, nil
}

// event returns the event for the message m of the given side, without its times and its request.
func (c *connection) event(side int, m format.Message) event {
	path := fmt.Sprintf("connections/%d/%s/%s", c.number, sideNames[side], m.Path)
	e := event{
		path: path, name: m.Name, first: moment{unknown, unknown}, last: moment{unknown, unknown}, presumed: m.Presumed,
		connection: c.number, side: side, size: m.Size, status: m.Status, failure: m.Failure, unreadable: m.Unreadable,
	}
	from := m.Last // If the first byte is not known, only the last one counts.
	if m.First >= 0 {
		from, e.first.position = m.First, c.sides[side].Arrival(m.First).Position
	}
	if m.Last >= 0 {
		e.last.position = c.sides[side].Completion(wire.Span{Off: from, Len: m.Last + 1 - from})
	}
	return e
}

// findTimes fills in the times of the events' moments, with a second pass over the packets. The
// survey does not record times, because every use of a capture would then pay for them in memory.
func (c *capture) findTimes(events []*event) error {
	moments := make([]*moment, 0, 2*len(events))
	for _, e := range events {
		moments = append(moments, &e.first, &e.last)
	}
	moments = slices.DeleteFunc(moments, func(m *moment) bool { return m.position == unknown })
	slices.SortFunc(moments, func(a, b *moment) int { return cmp.Compare(a.position, b.position) })
	r, err := packet.NewReader(c.in)
	if err != nil {
		return err
	}
	err = r.Times(len(moments), func(i int) int64 { return moments[i].position }, func(i int, t time.Time) {
		if seconds := t.Unix(); 0 <= seconds && seconds < math.MaxInt64/int64(time.Second) {
			moments[i].nanos = t.UnixNano()
		}
	})
	if c.in.NoVerify && !wire.IsTransient(err) {
		return nil // The survey has warned of the same damage.
	}
	return err
}

func (e *event) write(w *jsonw.Writer) {
	writeTime := func(key string, m moment) {
		if m.nanos != unknown {
			w.Key(key).String(timeText(time.Unix(0, m.nanos)))
		}
	}
	writeTime("time", e.first)
	writeTime("end_time", e.last)
	w.Key("path").String(e.path)
	w.Key("name").String(e.name)
	if e.last.position == unknown {
		w.Key("incomplete").Bool(true)
	}
	if e.request != nil && e.request.last.nanos != unknown && e.last.nanos != unknown {
		// The duration can be negative, and is then left out: a server may answer before the
		// request is complete, and a clock may be set back.
		if took := time.Duration(e.last.nanos - e.request.last.nanos); took >= 0 {
			w.Key("took").Literal(secondsText(took))
		}
		if e.presumed {
			w.Key("presumed").Bool(true)
		}
	}
	w.Key("connection").Int(int64(e.connection))
	w.Key("side").String(sideNames[e.side])
	w.Key("size").Int(e.size)
	if e.status != 0 {
		w.Key("status").Int(int64(e.status))
	}
	if e.failure != "" {
		w.Key("error").String(e.failure)
	}
	if e.unreadable {
		w.Key("unreadable").Bool(true)
	}
}

func timeText(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// secondsText formats d as a decimal number of seconds, such as "1.5". It uses integers, because a
// float would not be exact.
func secondsText(d time.Duration) string {
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%d.%09d", d/time.Second, d%time.Second), "0"), ".")
}
