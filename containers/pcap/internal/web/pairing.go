package web

import (
	"net/http"
	"sort"

	"github.com/binfs/binfs/containers/pcap/internal/tcp"
)

// A slot is an element of the sequence of requests that a pairing walks through. It is either a
// captured request, or a place in the stream where any number of requests may have been lost.
type slot struct {
	start     int64 // an offset in the stream, or -1 for the time before a late start
	isRequest bool

	// These fields are set for a captured request.
	request int   // its index in side.messages
	ack     int64 // how many bytes of replies the client had received when it sent the request

	holdsOne bool // this is a place where at least one request was certainly lost
}

// A reply is what a pairing needs to know about an HTTP reply.
type reply struct {
	first  int64 // the offset at which it begins, including any interim replies
	ack    int64 // how many bytes of requests the server had received when it sent the reply
	status int
}

// assumptions is a set of assumptions that are true of nearly every client. They let a pairing find
// the request of a reply where counting alone cannot. An assumption is dropped for a connection
// that contradicts it.
type assumptions struct {
	// takesTurns assumes that the client waits for each reply before it sends the next request.
	takesTurns bool
	// idleAtStart assumes that if a capture starts late and begins with a request, no earlier
	// request was still waiting for its reply.
	idleAtStart bool
}

// A pairing finds the request that each reply answers. Replies come in the order of their requests,
// so counting is enough until a request or a reply may have been lost. After that the pairing goes
// by TCP's acknowledgements, since a reply cannot answer a request that the server had not yet
// received.
//
// side.split calls requestFor and then replyEnds for each reply in order, and loseReplies where
// replies may be missing. These three methods accept a nil pairing, which knows no requests.
type pairing struct {
	requests, replies *side
	allowed, used     assumptions // the assumptions that may be made, and those made so far

	next   int  // the index of the first slot that may still be unanswered
	inStep bool // the next reply is known to answer exactly the slot at next

	count       int   // how many replies there have been
	previousAck int64 // the ack of the previous reply
	answeredEnd int64 // the end of the previous reply, if it was paired and its end is known; or -1

	// The remaining fields record evidence against the assumptions. splitBoth acts on it.
	pipelined     bool // a request was sent before an earlier one was answered
	unasked       bool // there was a reply that, by this pairing, no request asked for
	leftOver      bool // bytes follow a whole reply, which may have been framed for the wrong request
	tunnelRefused bool // the last request asked for a tunnel, and the server refused
}

// newPairing returns a pairing for requests, which must have been split already. It notes that the
// client pipelines if two requests were sent with no new bytes of reply received between them.
func newPairing(requests, replies *side, allowed assumptions) *pairing {
	p := &pairing{
		requests: requests, replies: replies, allowed: allowed,
		inStep: requests.TCP.FromStart() && replies.TCP.FromStart(), previousAck: tcp.NoAck, answeredEnd: -1,
	}
	previous := int64(tcp.NoAck)
	for _, s := range requests.slots {
		if s.isRequest && s.ack != tcp.NoAck {
			p.pipelined, previous = p.pipelined || s.ack <= previous, s.ack
		}
	}
	return p
}

// requestFor returns the request that r answers, and advances the pairing past r. It returns the
// zero message if the request cannot be determined.
func (p *pairing) requestFor(r reply) message {
	if p == nil {
		return message{}
	}
	if r.status != http.StatusRequestTimeout { // A server may send 408 without any request.
		p.checkAsked()
		p.pipelined = p.pipelined || r.ack != tcp.NoAck && r.ack <= p.previousAck
	}
	slots := p.requests.slots
	received := sort.Search(len(slots), func(i int) bool { return slots[i].start >= r.ack }) - 1 // the last slot that had reached the server
	if r.status == http.StatusRequestTimeout && r.ack != tcp.NoAck && received < p.next {
		return message{}
	}
	i := p.choose(r, received)
	p.count, p.previousAck, p.inStep = p.count+1, r.ack, i >= 0
	if i < 0 {
		return message{}
	}
	p.next = i + 1
	if received > i && (slots[received].isRequest || slots[received].holdsOne) {
		p.pipelined = true
	}
	return p.requests.messages[slots[i].request]
}

// choose returns the index of the slot that r answers, or -1 if that is not known. received is the
// index of the last slot that had reached the server when it sent r. choose records in p.used any
// assumption on which the result rests.
func (p *pairing) choose(r reply, received int) int {
	slots := p.requests.slots
	if p.next == len(slots) {
		return -1
	}
	switch next := slots[p.next]; {
	case next.isRequest && (p.inStep || received == p.next):
		return p.next
	case next.holdsOne && p.inStep:
		return -1
	}
	if first := p.firstIfIdle(r); first >= 0 {
		p.used.idleAtStart = true
		return first
	}
	if received < p.next {
		return -1
	}
	// When a client that takes turns sends a request, it has received everything that precedes the
	// reply to that request, except perhaps for blank lines.
	if s := slots[received]; p.allowed.takesTurns && s.isRequest && r.first-maxBlank <= s.ack && s.ack <= r.first {
		p.used.takesTurns = true
		return received
	}
	if slots[p.next].isRequest {
		p.next++ // The reply answers this request or a later one.
	}
	return -1
}

// firstIfIdle applies the assumption idleAtStart. It returns the slot of the first request if the
// capture began with that request and r is the first thing that the server sent afterwards.
// Otherwise, or if the assumption is not allowed, it returns -1.
func (p *pairing) firstIfIdle(r reply) int {
	requests, slots := p.requests, p.requests.slots
	if !p.allowed.idleAtStart || p.count > 0 || r.first > p.replies.Start || len(requests.messages) == 0 {
		return -1
	}
	i := sort.Search(len(slots), func(i int) bool { return slots[i].start >= requests.Start })
	if i == len(slots) || !slots[i].isRequest || slots[i].ack != r.first && slots[i].ack != tcp.NoAck {
		return -1
	}
	if requests.TCP.Arrival(slots[i].start).Position > p.replies.TCP.Arrival(r.first).Position {
		return -1
	}
	return i
}

// replyEnds records the end of the reply m, once its body has been framed. m is the reply that
// requestFor was last called for, and request is what requestFor returned.
func (p *pairing) replyEnds(m, request message) {
	if p == nil {
		return
	}
	if request.tunnels && p.next == len(p.requests.slots) {
		p.tunnelRefused = !m.tunnels
	}
	p.answeredEnd = -1
	if p.inStep && m.endKnown {
		p.answeredEnd = m.end
	}
}

// loseReplies records that replies may be missing before the next one, so that counting cannot be
// trusted. surely says that at least one reply is certainly missing.
func (p *pairing) loseReplies(surely bool) {
	if p == nil {
		return
	}
	if surely {
		p.checkAsked()
	}
	p.inStep, p.answeredEnd = false, -1
}

// checkAsked is called when a further reply begins. If the previous reply was paired, there must be
// an unanswered request for the new reply, and the client must have sent that request before it
// received any of the new reply. If there is no such request, checkAsked sets p.unasked.
func (p *pairing) checkAsked() {
	slots := p.requests.slots
	if p.answeredEnd >= 0 && (p.next == len(slots) || slots[p.next].isRequest && slots[p.next].ack > p.answeredEnd+maxBlank) {
		p.unasked = true
	}
}

// stillAllowed returns p.allowed without the assumptions that the pairing used and the connection
// then contradicted.
func (p *pairing) stillAllowed() assumptions {
	allowed := p.allowed
	if p.used.takesTurns && (p.pipelined || p.unasked || p.leftOver) {
		allowed.takesTurns = false
	}
	// If the client pipelines, idleAtStart is believed only if there are as many replies as
	// requests, and the capture has no gaps and goes on to the server's FIN.
	nothingLost := len(p.requests.Gaps)+len(p.replies.Gaps) == 0 && p.replies.TCP.Finished()
	countsAgree := nothingLost && p.next == len(p.requests.slots) && p.count == len(p.requests.messages)
	if p.used.idleAtStart && (p.unasked || p.leftOver || p.pipelined && !countsAgree) {
		allowed.idleAtStart = false
	}
	return allowed
}
