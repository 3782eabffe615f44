// Package tcp sorts the TCP segments of a packet capture into connections, and reassembles the byte
// stream that each side of a connection sent. It keeps no payload in memory, only where each
// payload is in the capture file.
//
// Package pcap passes every segment to [Table.Add], calls [Table.Finish], and then reads each
// stream through [Side.Bytes]. Begin with table.go, which finds a segment's connection.
// connection.go follows the handshake, side.go and pieces.go put the bytes in order, and stream.go
// reads them.
//
// A gap is a range of a stream that was sent but not captured. An offset counts the bytes of a
// stream, and a position counts the bytes of the capture file.
//
// A connection is identified by its innermost addresses and by the tunnels that carry it. So two
// tunnels that carry the same addresses give two connections, and so does traffic that was captured
// both inside a tunnel and outside. The client is the side that sent the SYN or, if the handshake
// was missed, the side that sent the first data.
package tcp

import (
	"net/netip"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
)

// A Table collects the connections of a capture.
type Table struct {
	// Connections are in the order of their first packets.
	Connections []*Connection

	capture format.Input
	latest  map[route]*Connection // the newest connection on each route
	// tunnelled lists, for each pair of addresses, the last few connections that began inside any
	// tunnel. awaitingAnswer searches them.
	tunnelled map[ends][]*Connection
	// disorder counts the segments that arrived late or after a hole. They cost more memory than
	// segments that arrive in order, so their number is limited.
	disorder int

	// recentRoute and recent cache the entry of latest that the previous segment used, since
	// consecutive segments usually belong to the same connection.
	recentRoute route
	recent      *Connection
}

// ends are the two addresses of a connection, the lower one first.
type ends [2]netip.AddrPort

// A route is a pair of addresses, together with the hash of the tunnels that carry the traffic
// between them (see [packet.Segment]).
type route struct {
	ends   ends
	tunnel uint64
}

// NewTable returns an empty table.
func NewTable(capture format.Input) *Table {
	return &Table{capture: capture, latest: map[route]*Connection{}, tunnelled: map[ends][]*Connection{}}
}

// Add adds the capture's next segment to its connection, and creates the connection if need be.
// placed is false if the segment's data was dropped because it lies before the start of its stream.
// Add fails if the capture exceeds limit.Connections or limit.Disorder.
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

// connectionOf returns the connection to which seg belongs, and creates a new one if no known
// connection fits.
func (t *Table) connectionOf(seg *packet.Segment) (*Connection, error) {
	r := route{ends{seg.From, seg.To}, seg.Tunnel}
	if seg.From.Compare(seg.To) > 0 {
		r.ends = ends{seg.To, seg.From}
	}
	if r != t.recentRoute {
		t.recentRoute, t.recent = r, t.latest[r]
	}
	old := t.recent
	// If old was superseded by a connection that reuses its ports through a different tunnel, seg
	// may be the first answer in that newer connection, which then takes precedence.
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

// awaitingAnswer returns the connection, so far seen in one direction only and on a route other
// than r, of which seg is the first segment in the opposite direction. It returns nil if there is
// no such connection.
//
// The two directions of a connection may use different tunnels, or only one direction may use a
// tunnel. Then only the acknowledgement number shows that they belong together.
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

// Finish makes the connections ready to read. Add must not be called afterwards.
func (t *Table) Finish() {
	t.latest, t.tunnelled = nil, nil
	for _, c := range t.Connections {
		c.sides[0].finish(&c.sides[1])
		c.sides[1].finish(&c.sides[0])
	}
}
