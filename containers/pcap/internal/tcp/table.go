// Package tcp sorts a capture's segments into connections, and finds the order
// of each side's bytes. It keeps only where in the file those are.
//
// A connection has the innermost addresses. Two tunnels that carry the same addresses
// give two connections, and so does traffic that was captured both inside a tunnel and
// outside. The client is the side that sent the SYN, or else the first data.
package tcp

import (
	"net/netip"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
)

// A Table is the connections of a capture.
type Table struct {
	// Connections are in the order of their first packets.
	Connections []*Connection

	capture format.Input
	latest  map[route]*Connection
	// tunnelled has the last few connections that began in any tunnel.
	tunnelled map[ends][]*Connection
	// disorder counts what takes more memory than a segment that comes in turn.
	disorder int

	// The previous segment's entry in latest, which is most often the next one's.
	recentRoute route
	recent      *Connection
}

// ends are the two addresses of a connection, the lower one first.
type ends [2]netip.AddrPort

type route struct {
	ends   ends
	tunnel uint64
}

// NewTable returns an empty table.
func NewTable(capture format.Input) *Table {
	return &Table{capture: capture, latest: map[route]*Connection{}, tunnelled: map[ends][]*Connection{}}
}

// Add takes the capture's next segment. It has no place for data that lies before
// the start of its stream.
func (t *Table) Add(seg *packet.Segment) (placed bool, err error) {
	c, err := t.connectionOf(seg)
	if err != nil {
		return false, err
	}
	outcome := c.add(seg)
	if outcome == outOfOrder {
		t.disorder++
	}
	if t.disorder > limit.Disorder {
		return false, t.capture.Damage(seg.Payload.Off, "too many segments out of order or after a gap", "the limit is %d", limit.Disorder)
	}
	return outcome != beforeStart, nil
}

func (t *Table) connectionOf(seg *packet.Segment) (*Connection, error) {
	r := route{ends{seg.From, seg.To}, seg.Tunnel}
	if seg.From.Compare(seg.To) > 0 {
		r.ends = ends{seg.To, seg.From}
	}
	if r != t.recentRoute {
		t.recentRoute, t.recent = r, t.latest[r]
	}
	old := t.recent
	// If the ports were taken anew by way of another tunnel, this may be the answer.
	if old != nil && (!old.superseded || t.awaitingAnswer(r, seg) == nil) {
		if old.previous != nil && old.previous.hasBetterClaim(seg, old) {
			return old.previous, nil
		}
		if old.owns(seg) {
			return old, nil
		}
	}

	c := t.awaitingAnswer(r, seg)
	if c == nil {
		if len(t.Connections) == limit.Connections {
			return nil, t.capture.Damage(seg.Payload.Off, "connection count over the limit", "at most %d", limit.Connections)
		}
		c = &Connection{Start: seg.Time(), sides: [2]Side{{Address: seg.From}, {Address: seg.To}}, previous: old}
		if old != nil {
			old.superseded = true
		}
		t.Connections = append(t.Connections, c)
		if r.tunnel != 0 {
			const kept = 64
			others := t.tunnelled[r.ends]
			t.tunnelled[r.ends] = append(others[max(0, len(others)-kept+1):], c)
		}
	}
	t.latest[r], t.recent = c, c
	return c, nil
}

// awaitingAnswer returns the connection whose other direction a segment begins,
// or nil. The two may take different tunnels, or only one of them any, and then
// nothing but the acknowledgement number ties them together.
func (t *Table) awaitingAnswer(r route, seg *packet.Segment) *Connection {
	for _, c := range t.tunnelled[r.ends] {
		if c != t.recent && c.isAnsweredBy(seg) {
			return c
		}
	}
	if r.tunnel == 0 {
		return nil
	}
	if c := t.latest[route{ends: r.ends}]; c != nil && c.isAnsweredBy(seg) {
		return c
	}
	return nil
}

// Finish makes the connections ready to read. Nothing may be added after.
func (t *Table) Finish() {
	t.latest, t.tunnelled = nil, nil
	for _, c := range t.Connections {
		c.sides[0].finish(&c.sides[1])
		c.sides[1].finish(&c.sides[0])
	}
}
