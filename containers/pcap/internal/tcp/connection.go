package tcp

import (
	"slices"
	"time"

	"github.com/binfs/binfs/containers/pcap/internal/packet"
)

// A Connection is one TCP connection. If a pair of addresses and ports is reused, each use is a
// separate Connection.
type Connection struct {
	// Start is when the connection's first packet was captured.
	Start time.Time
	// sides has the sender of the first captured packet at index 0.
	sides    [2]Side
	client   uint8    // the client's index in sides
	evidence evidence // how client was determined
	reset    bool     // a RST was seen
	// A server may answer one SYN with several SYN-ACKs that have different sequence numbers.
	// established is set once it is known which SYN-ACK the client accepted. Until then the first
	// SYN-ACK is assumed, and rivals lists the offsets at which the server's stream would start
	// according to each of the later ones.
	established bool
	rivals      []int64
	// previous is the connection that used the same route before this one, or nil.
	previous *Connection
	// superseded is set once a later connection has this connection as its previous.
	superseded bool
}

// evidence is the kind of observation by which the client was told apart from the server. A greater
// value is stronger evidence, and overrides a lesser one.
type evidence uint8

const (
	byFirstPacket evidence = iota
	byFirstData
	bySYN
)

// Sides returns the client, and then the server.
func (c *Connection) Sides() [2]*Side { return [2]*Side{&c.sides[c.client], &c.sides[1-c.client]} }

// SawSYN reports whether a SYN or a SYN-ACK was captured, which makes it certain which side is the
// client.
func (c *Connection) SawSYN() bool { return c.evidence == bySYN }

// senderIndex returns the index in c.sides of the side that sent seg.
func (c *Connection) senderIndex(seg *packet.Segment) uint8 {
	if seg.From == c.sides[0].Address {
		return 0
	}
	return 1
}

func (c *Connection) senderAndPeer(seg *packet.Segment) (sender, peer *Side) {
	from := c.senderIndex(seg)
	return &c.sides[from], &c.sides[1-from]
}

func (c *Connection) closed() bool { return c.reset || c.sides[0].finished && c.sides[1].finished }

// wasHalfOpen reports whether the server answered the SYN with a bare ACK of an older
// connection, which the client then reset. The client goes on by repeating its SYN
// (RFC 9293, 3.5.1), and the numbers in that ACK mean nothing for this connection.
func (c *Connection) wasHalfOpen() bool {
	client, server := c.Sides()[0], c.Sides()[1]
	return c.reset && client.fromStart && client.Size() == 0 && server.seen && !server.fromStart && server.Size() == 0
}

// hasAck reports whether seg has a usable acknowledgement number. Zero is not taken for one, since
// tools that synthesize captures often leave the field at zero.
func hasAck(seg *packet.Segment) bool { return seg.Flags&packet.ACK != 0 && seg.Ack != 0 }

// owns reports whether seg, which has c's addresses, belongs to c rather than starting a new
// connection on the same ports.
func (c *Connection) owns(seg *packet.Segment) bool {
	sender, peer := c.senderAndPeer(seg)
	if seg.Flags&packet.SYN == 0 {
		if seg.Sent == 0 || seg.Flags&packet.RST != 0 || !sender.seen || len(c.rivals) > 0 {
			return true
		}
		off := sender.offset(seg.Seq)
		if off < sender.start-nearby {
			return !c.closed() && !sender.fromStart
		}
		return !c.closed() || off <= sender.end || !sender.finished && off <= sender.end+nearby
	}
	off, isAnswer := sender.offset(seg.Seq+1), seg.Flags&packet.ACK != 0
	switch {
	case sender.fromStart && off == sender.start:
		return isAnswer || !c.closed() || c.wasHalfOpen()
	case sender.fromStart: // A server may answer one SYN twice, with different numbers.
		return isAnswer && !c.closed() && peer.fromStart && peer.offset(seg.Ack) >= peer.start && peer.offset(seg.Ack) <= peer.end
	case sender.seen: // The SYN may have been overtaken.
		return off <= sender.start && off > sender.start-nearby
	}
	return !c.closed() && (isAnswer || peer.Size() == 0)
}

// hasBetterClaim reports whether seg belongs to c rather than to later, a newer connection on the
// same ports. That happens if seg is a delayed segment of c, or if later is only a stray SYN that
// both ends ignored.
func (c *Connection) hasBetterClaim(seg *packet.Segment, later *Connection) bool {
	if seg.Flags&(packet.SYN|packet.ACK) == packet.SYN {
		return false
	}
	if !later.fits(seg, nearby) {
		return c.fits(seg, 0) || !c.closed() && c.fits(seg, nearby)
	}
	sender, _ := c.senderAndPeer(seg)
	continues := sender.seen && sender.offset(seg.Seq) >= sender.end && (!c.closed() || seg.Sent == 0)
	return continues && c.fits(seg, 0) && !later.fits(seg, 0)
}

// fits reports whether seg's sequence and acknowledgement numbers lie within what the two sides
// have sent, or at most slack bytes outside. It is false if neither number can be checked.
func (c *Connection) fits(seg *packet.Segment, slack int64) bool {
	sender, peer := c.senderAndPeer(seg)
	checksSeq, checksAck := sender.seen || sender.fromStart, hasAck(seg) && (peer.seen || peer.fromStart)
	return (checksSeq || checksAck) && (!checksSeq || sender.covers(seg.Seq, slack)) && (!checksAck || peer.covers(seg.Ack, slack))
}

// isAnsweredBy reports whether seg is the first segment from a side of c that has been silent so
// far, and has numbers that fit what the other side has sent.
func (c *Connection) isAnsweredBy(seg *packet.Segment) bool {
	sender, _ := c.senderAndPeer(seg)
	return !sender.seen && !c.reset && (c.fits(seg, 0) || seg.Flags&packet.SYN == 0 && c.fits(seg, nearby))
}

// add updates the state of the handshake from seg, and passes seg to the side that sent it.
func (c *Connection) add(seg *packet.Segment) outcome {
	if seg.Flags&packet.RST != 0 {
		c.reset = true
		return inOrder
	}
	from := c.senderIndex(seg)
	sender, peer := &c.sides[from], &c.sides[1-from]
	isSYN, isAnswer := seg.Flags&packet.SYN != 0, seg.Flags&packet.ACK != 0
	if isSYN && !isAnswer && c.wasHalfOpen() {
		sender.restart(sender.start)
		*peer, c.reset, c.established = Side{Address: peer.Address}, false, false
	}
	switch {
	case isSYN && sender.fromStart && sender.offset(seg.Seq+1) != sender.start:
		return c.addRival(sender, seg)
	case isSYN && isAnswer && c.evidence < bySYN:
		c.client, c.evidence = 1-from, bySYN
		if !peer.seen && hasAck(seg) {
			peer.expect(seg.Ack)
		}
	case isSYN && c.evidence < bySYN:
		c.client, c.evidence = from, bySYN
	case seg.Sent > 0 && c.evidence < byFirstData:
		c.client, c.evidence = from, byFirstData
	}
	if !c.established && !isSYN {
		c.establish(seg)
	}
	ack := int64(NoAck)
	if hasAck(seg) {
		// If the SYN-ACK was missed, the client's acknowledgement of it shows where the server's
		// stream starts.
		answersSYN := c.evidence == bySYN && from == c.client && sender.seen && sender.offset(seg.Seq) == sender.start
		if answersSYN && !peer.seen && !peer.fromStart {
			peer.expect(seg.Ack)
		}
		ack = peer.acknowledge(seg.Ack)
	}
	return sender.add(seg, ack)
}

// addRival records a SYN-ACK whose sequence number differs from that of the first SYN-ACK. Any data
// in the segment is dropped.
func (c *Connection) addRival(server *Side, seg *packet.Segment) outcome {
	const kept = 16 // A server repeats its SYN-ACK about five times.
	if !c.established && len(c.rivals) < kept {
		c.rivals = append(c.rivals, server.offset(seg.Seq+1))
	}
	if seg.Sent > 0 {
		return beforeStart
	}
	return inOrder
}

// establish marks c as established if seg shows which SYN-ACK the client accepted, and moves the
// start of the server's stream to match. The accepted SYN-ACK is the one that the client
// acknowledges, or the one that the server's data follows.
func (c *Connection) establish(seg *packet.Segment) {
	server := c.Sides()[1]
	if !server.seen {
		return
	}
	start := server.start
	switch {
	case seg.From != server.Address:
		start = server.offset(seg.Ack)
		if !hasAck(seg) || start != server.start && !slices.Contains(c.rivals, start) {
			return
		}
	case seg.Sent == 0 && seg.Flags&packet.FIN == 0:
		return
	default:
		off := server.offset(seg.Seq)
		for _, rival := range c.rivals {
			if rival <= off && off-rival < nearby && (start < rival || start > off) {
				start = rival
			}
		}
	}
	if start != server.start && server.Size() == 0 {
		server.restart(start)
	}
	c.established, c.rivals = true, nil
}
