package web

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A message records where one request or final reply is in its stream, and what is known about it.
// The head is not kept; side.read parses it again.
type message struct {
	name string // "N-ENDPOINT" for a request and its reply, or "N-reply" if the request is unknown
	// start is the offset of the head, and end is the offset just after the body as it was sent.
	start, end int64
	// first is the offset of the interim replies that precede the message. If there are none, it
	// equals start.
	first int64
	// number is the message's index in side.messages. For a reply, request is the number of the
	// request that it answers; otherwise, or if that is not known, request is -1. presumed is set
	// if the value of request rests on the pairing's assumptions.
	number, request int
	presumed        bool
	// startInDoubt is set on a request whose method may lack its first letters, or may include
	// bytes of the previous body. See settleMethod.
	startInDoubt bool
	// whole is set if all of the message was captured. endKnown is set if end is right, which it
	// can be for a message that is not whole.
	whole, endKnown bool
	// refused is set on a request whose body the server declined, so that it was never sent.
	refused bool

	isRequest bool
	hasBody   bool
	isHEAD    bool
	isCONNECT bool
	// tunnels is set on a request that asks for a tunnel, by CONNECT or Upgrade, and on a reply
	// that grants one.
	tunnels bool
}

// A side is one direction of a connection, split into messages.
type side struct {
	Stream
	peer              *side // the other direction
	messages          []message
	leading, trailing wire.Span // the bytes before the first message, and after the last
	// trailingIsSound is set if the trailing bytes do not indicate damage: they are a tunnel's
	// data, or interim replies at the end of the capture.
	trailingIsSound bool
	flaw            error // the first incomplete message or stray bytes, apart from trailing

	// slots lists the side's requests, and the places where requests may have been lost. It is
	// needed only while the replies are paired.
	slots []slot
	// tunnelRefused is set if a request for a tunnel is known to have opened none.
	tunnelRefused bool
	// pairing is set if this side has the replies.
	pairing *pairing
}

// split reads the stream from s.Start to its end, and fills in s.messages, s.slots, s.leading and
// s.trailing. Where the end of a message is unknown, or no head follows it, split searches for the
// next head.
func (s *side) split() error {
	s.leading.Len = s.Start
	last := message{end: s.Start, endKnown: s.Start > 0 || s.TCP.FromStart()}
	if !last.endKnown {
		s.slots = append(s.slots, slot{start: -1})
	}
	off, interim := s.Start, int64(-1) // interim is where the latest interim replies began.
	for {
		h, inTunnel, err := s.nextHead(off, last)
		if err != nil {
			return err
		}
		if h == nil {
			s.trailingIsSound = inTunnel
			return s.finish(last, off, interim)
		}
		adjoins, err := s.isBlank(wire.Span{Off: off, Len: h.span.Off - off})
		if err != nil {
			return err
		}
		certain := true
		if found := h.span.Off; h.method != "" && (!adjoins || !last.endKnown) {
			certain = s.settleMethod(h)
			adjoins = adjoins && h.span.Off == found
		}
		if !adjoins {
			s.passOver(last, wire.Span{Off: off, Len: h.span.Off - off})
			interim = -1
		}
		if interim < 0 {
			interim = h.span.Off
		}
		if h.isInterim() {
			off = h.span.End()
			continue
		}

		last, err = s.add(h, interim, certain)
		if err != nil {
			return err
		}
		off, interim = last.end, -1
	}
}

// nextHead returns the first head at or after off, or nil if there is none. last is the previous
// message. If last began a tunnel that carries something other than HTTP, nextHead does not search,
// and sets inTunnel.
func (s *side) nextHead(off int64, last message) (h *head, inTunnel bool, err error) {
	if last.tunnels && off == last.end && !s.tunnelRefused {
		inTunnel, err = s.isOpaque(off)
		if inTunnel || err != nil {
			return nil, inTunnel, err
		}
	}
	h, err = s.seek(off)
	// A path with spaces is accepted only where a request is known to begin. Elsewhere, what looks
	// like its method and first words may be the end of a body.
	for h != nil && strings.Contains(h.path, " ") && (h.span.Off != off || !last.endKnown) {
		h, err = s.seek(h.span.Off + int64(len(h.method)))
	}
	return h, false, err
}

// passOver records that span, which lies between the message last and the next head, belongs to no
// message. At the start of the stream such bytes become s.leading. Anywhere else they are a flaw.
func (s *side) passOver(last message, span wire.Span) {
	s.noteLoss(last, span)
	if s.pairing != nil && last.whole && !s.hasGap(span) {
		s.pairing.leftOver = true
	}
	if first := s.run(0); span.Off == s.Start && first.Off == 0 {
		s.leading.Len = min(span.End(), first.Len)
	} else {
		s.flaw = cmp.Or(s.flaw, s.strayBytes(span))
	}
}

func (s *side) strayBytes(span wire.Span) error {
	return s.Damage(span.Off, "bytes that are no whole message", "%d", span.Len)
}

// noteLoss records that messages may have been lost in span, which follows the message last. It
// adds a slot for lost requests, and informs the pairing of lost replies.
func (s *side) noteLoss(last message, span wire.Span) {
	holdsOne := last.endKnown && span.Len >= minMessage && s.hasGap(span)
	s.slots = append(s.slots, slot{start: span.Off, holdsOne: holdsOne})
	s.pairing.loseReplies(holdsOne && !last.tunnels)
}

// finish records what follows the last message as s.trailing. off is the end of that message, or of
// any interim replies after it. interim is the offset of those interim replies, or -1.
func (s *side) finish(last message, off, interim int64) error {
	rest := wire.Span{Off: off, Len: s.Data.Size() - off}
	blank, err := s.isBlank(rest)
	switch {
	case !blank:
		s.trailing = s.run(off)
		if !s.trailingIsSound {
			s.noteLoss(last, rest)
		}
	case interim >= 0: // The capture ends before the final reply.
		s.trailing, s.trailingIsSound = s.run(interim), true
	}
	return err
}

// add appends the message with the head h to s.messages, and returns it. It names the message,
// finds the end of its body, and pairs a reply with its request. first is the offset of any interim
// replies before h, or else that of h. certain is false if the start of a request's method is in
// doubt.
func (s *side) add(h *head, first int64, certain bool) (m message, err error) {
	if len(s.messages) == limit.HTTPMessages {
		return m, s.Damage(h.span.Off, "message count over the limit", "at most %d", limit.HTTPMessages)
	}
	m = message{first: first, start: h.span.Off, end: h.span.End(), whole: true, endKnown: true, isRequest: h.method != ""}
	m.number, m.request = len(s.messages), -1
	// A request's slot is placed at the end of its method, which is certain even if the start is
	// not.
	at := m.start + int64(len(h.method))
	ack := s.TCP.Arrival(at).Ack
	if m.isRequest {
		m.name = fmt.Sprintf("%d-%s", len(s.messages), tree.Label(h.endpoint()))
		m.isHEAD, m.isCONNECT = h.method == http.MethodHead, h.method == http.MethodConnect
		m.tunnels = m.isCONNECT || h.get("Upgrade") != ""
		err = s.frameRequest(h, &m)
		m.whole, m.startInDoubt, m.hasBody = m.whole && certain, !certain, m.end > h.span.End()
		s.slots = append(s.slots, slot{start: at, isRequest: true, request: len(s.messages), ack: ack})
	} else {
		request := s.pairing.requestFor(reply{m.first, ack, h.status})
		m.name = cmp.Or(request.name, fmt.Sprintf("%d-reply", len(s.messages)))
		if request.isRequest {
			m.request, m.presumed = request.number, s.pairing.used != assumptions{}
		}
		m.tunnels = h.status == http.StatusSwitchingProtocols || request.isCONNECT && h.status/100 == 2
		err = s.frameReply(h, &m, request)
		s.pairing.replyEnds(m, request)
	}
	if !m.whole && !m.refused {
		s.flaw = cmp.Or(s.flaw, s.Damage(m.start, "incomplete message", "%s", m.name))
	}
	s.messages = append(s.messages, m)
	return m, err
}
