package web

import (
	"bytes"
	"net/http"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
)

// frameRequest finds where the body of the request with the head h ends, and updates m as frameBody
// does. It allows for a body that was announced but never sent.
func (s *side) frameRequest(h *head, m *message) error {
	if h.get("Expect") != "" && (h.isChunked() || h.length() > 0) {
		withheld, refused, err := s.bodyWithheld(h)
		if withheld || err != nil {
			m.whole, m.refused = false, refused
			return err
		}
	}
	return s.frameBody(h, m)
}

// bodyWithheld examines a request with an Expect header, which asks for permission to send its
// body. withheld reports that the body was never sent, and refused that the server was seen to
// answer with a final reply instead of 100 Continue.
func (s *side) bodyWithheld(h *head) (withheld, refused bool, err error) {
	end := h.span.End()
	ackOfHead, ackOfNext := s.TCP.Arrival(end-1).Ack, s.TCP.Arrival(end).Ack
	if ackOfNext != tcp.NoAck && ackOfNext <= ackOfHead { // The client did not wait for an answer.
		return false, false, nil
	}
	var answer *head
	if ackOfHead >= 0 && !s.peer.hasGap(wire.Span{Off: ackOfHead, Len: 1}) {
		answer, err = readHead(s.peer.Data, s.peer.run(ackOfHead))
	}
	if err != nil || answer != nil && answer.status == http.StatusContinue {
		return false, false, err
	}
	refused = answer != nil && !answer.isInterim()
	if end == s.Data.Size() {
		return true, refused, nil
	}
	next, err := readHead(s.Data, s.run(end))
	if next == nil || next.method == "" || next.span.Off != end {
		return false, false, err
	}
	// A body that is a single word runs into the method of the next request, and the two look like
	// one unknown method: the body "abc" followed by "GET" reads as "abcGET". Then the body was
	// sent.
	n := h.length()
	isWord := 0 < n && n < int64(len(next.method)) && isKnownMethod(next.method[n:]) && !isKnownMethod(next.method)
	return !isWord, refused, nil
}

// frameReply is like frameRequest for a reply. request is the request that the reply answers, or
// the zero message if that is not known. The request matters because a reply to HEAD, and a
// successful reply to CONNECT, have no body whatever their headers say.
func (s *side) frameReply(h *head, m *message, request message) error {
	if m.tunnels || request.isHEAD || h.status == http.StatusNoContent || h.status == http.StatusNotModified {
		return nil
	}
	if isSure := request.isRequest && !s.pairing.used.takesTurns; !isSure && h.length() != 0 {
		// The request may have been HEAD or CONNECT. If so, this reply has no body, and the next
		// reply follows its head directly.
		const replyStart = "HTTP/1."
		next, err := s.peek(m.end, int64(len(replyStart)))
		if err != nil || len(next) > 0 && bytes.HasPrefix([]byte(replyStart), next) {
			m.whole = len(next) == len(replyStart)
			return err
		}
	}
	return s.frameBody(h, m)
}

// frameBody advances m.end from the end of the head h to the end of the body, going by the chunked
// encoding or the Content-Length. It also updates m.whole and m.endKnown.
func (s *side) frameBody(h *head, m *message) (err error) {
	captured := s.run(m.end - 1).End()
	switch length := h.length(); {
	case h.isChunked():
		m.end, m.whole, err = eachChunk(s.Data, wire.Span{Off: m.end, Len: captured - m.end}, func(wire.Span) {})
		m.endKnown = m.whole
	case length >= 0:
		m.end += length
		m.whole = m.end <= captured
	case length == badLength:
		m.whole, m.endKnown = false, false
	case !m.isRequest: // The reply ends with the connection, and only a FIN shows that none of it is missing.
		m.end, m.whole = s.Data.Size(), captured == s.Data.Size() && s.TCP.Finished()
	}
	return err
}
