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

// A message is where one request or final reply is.
type message struct {
	name string
	// start is that of its head, and end that of its body as it was sent.
	start, end int64
	// first is the start of the interim replies before it, or else its own.
	first int64
	// number is its index among the side's messages. request is that of the one that it
	// answers, or -1, and presumed is set if that rests on the pairing's assumptions.
	number, request int
	presumed        bool
	// startInDoubt is set on a request whose method may be cut, or too long.
	startInDoubt bool
	// whole is set if all of it was captured, and endKnown if end is right even so.
	whole, endKnown bool
	// refused is set on a request whose body the server declined, so that it was never sent.
	refused bool

	isRequest bool
	hasBody   bool
	isHEAD    bool
	isCONNECT bool
	// tunnels is set on a request that asks to leave HTTP, and on a reply that agrees.
	tunnels bool
}

// A side is the messages of one direction.
type side struct {
	Stream
	peer              *side // the other direction
	messages          []message
	leading, trailing wire.Span
	// trailingIsSound is set if trailing is no sign of a fault, as in a tunnel.
	trailingIsSound bool
	flaw            error // the first reason why bytes before trailing are in no whole message

	// slots has its requests, and the places where some may be lost.
	slots []slot
	// tunnelRefused is set if a request for a tunnel is known to have opened none.
	tunnelRefused bool
	// pairing is set if this side has the replies.
	pairing *pairing
}

// split finds the messages.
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

// nextHead returns nil if there is none, or if a tunnel carries something else.
func (s *side) nextHead(off int64, last message) (h *head, inTunnel bool, err error) {
	if last.tunnels && off == last.end && !s.tunnelRefused {
		inTunnel, err = s.isOpaque(off)
		if inTunnel || err != nil {
			return nil, inTunnel, err
		}
	}
	h, err = s.seek(off)
	// Unless a request is known to begin here, the words before a space may be the end of a body.
	for h != nil && strings.Contains(h.path, " ") && (h.span.Off != off || !last.endKnown) {
		h, err = s.seek(h.span.Off + int64(len(h.method)))
	}
	return h, false, err
}

// passOver notes bytes before a head that are in no message.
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

// noteLoss takes bytes after the last message, in which others may be lost.
func (s *side) noteLoss(last message, span wire.Span) {
	holdsOne := last.endKnown && span.Len >= minMessage && s.hasGap(span)
	s.slots = append(s.slots, slot{start: span.Off, holdsOne: holdsOne})
	s.pairing.loseReplies(holdsOne && !last.tunnels)
}

// finish notes what follows the last head. That ends at off, with any body.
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

// add names a message, and finds its end.
func (s *side) add(h *head, first int64, certain bool) (m message, err error) {
	if len(s.messages) == limit.HTTPMessages {
		return m, s.Damage(h.span.Off, "message count over the limit", "at most %d", limit.HTTPMessages)
	}
	m = message{first: first, start: h.span.Off, end: h.span.End(), whole: true, endKnown: true, isRequest: h.method != ""}
	m.number, m.request = len(s.messages), -1
	// A request counts from the end of its method, which is certain even if its start is not.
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
