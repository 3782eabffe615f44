package web

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"sort"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A message is where one request or final reply is.
type message struct {
	name string
	// start is that of its head, and end that of its body as it was sent.
	start, end int64
	// whole is false if a gap or the end of the capture touches its body.
	whole bool
	// afterLoss is set if messages before it may be missing altogether.
	afterLoss bool
	// bodiless and tunnel say what a request makes of its reply.
	bodiless, tunnel bool
}

// A side is the messages of one direction.
type side struct {
	Stream
	messages          []message
	leading, trailing wire.Span
	flaw              error // the first reason why not all bytes are in whole messages

	// asked is the other side, if this one has the replies.
	asked *side
	next  int // in asked, the first request that has no reply yet
	lost  bool
}

// run returns the bytes from an offset up to the next gap, after any gap there.
func (s *side) run(off int64) wire.Span {
	i := sort.Search(len(s.Gaps), func(i int) bool { return s.Gaps[i].End() > off })
	if i < len(s.Gaps) && s.Gaps[i].Off <= off {
		off, i = s.Gaps[i].End(), i+1
	}
	if i < len(s.Gaps) {
		return wire.Span{Off: off, Len: s.Gaps[i].Off - off}
	}
	return wire.Span{Off: off, Len: max(0, s.Data.Size()-off)}
}

// seek returns the first head from an offset on, or nil.
func (s *side) seek(off int64) (*head, error) {
	const step, overlap = 16 << 10, 4 << 10
	for run := s.run(off); run.Len > 0; run = s.run(off) {
		if h, err := readHead(s.Data, run); h != nil || err != nil {
			return h, err
		}
		data, err := wire.Head(run.Of(s.Data), step)
		if err != nil {
			return nil, err
		}
		switch at := Find(data); {
		case at > 0:
			off = run.Off + int64(at)
		case at == 0: // Its head does not end, so no other can before that limit.
			off = run.Off + min(run.Len, limit.HTTPHead)
		case run.Len > step:
			off = run.Off + step - overlap
		default:
			off = run.End()
		}
	}
	return nil, nil
}

func (s *side) split() error {
	off := int64(0)
	for tunnel := false; !tunnel; {
		h, err := s.seek(off)
		if err != nil {
			return err
		}
		if h == nil {
			break
		}
		if err := s.passOver(wire.Span{Off: off, Len: h.span.Off - off}); err != nil {
			return err
		}
		if off = h.span.End(); h.status/100 == 1 && h.status != http.StatusSwitchingProtocols {
			continue // The final reply is still to come.
		}
		m, err := s.frame(h)
		if err != nil {
			return err
		}
		if len(s.messages) == limit.HTTPMessages {
			return s.Damage(m.start, "message count over the limit", "at most %d", limit.HTTPMessages)
		}
		s.messages, off, tunnel = append(s.messages, m), m.end, m.tunnel && h.method == ""
		if !m.whole {
			s.flaw = cmp.Or(s.flaw, s.Damage(m.start, "incomplete message", "%s", m.name))
		}
	}
	rest := s.run(off)
	if blank, err := s.isBlank(rest); blank || err != nil {
		return err
	}
	s.trailing = rest
	s.flaw = cmp.Or(s.flaw, s.Damage(rest.Off, "bytes that are no whole message", "%d", rest.Len))
	return nil
}

// isBlank is true of the line ends that some programs send between messages.
func (s *side) isBlank(span wire.Span) (bool, error) {
	if span.Len > 4 || s.run(span.Off).Off > span.Off || s.run(span.Off).Len < span.Len {
		return span.Len == 0, nil
	}
	data, err := wire.Head(span.Of(s.Data), span.Len)
	return len(bytes.Trim(data, "\r\n")) == 0, err
}

// passOver notes the bytes between two messages.
func (s *side) passOver(span wire.Span) error {
	if blank, err := s.isBlank(span); blank || err != nil {
		return err
	}
	s.lost = true
	if first := s.run(0); span.Off == 0 && first.Off == 0 {
		s.leading.Len = min(span.Len, first.Len)
	} else {
		s.flaw = cmp.Or(s.flaw, s.Damage(span.Off, "bytes that are no whole message", "%d", span.Len))
	}
	return nil
}

// frame names a message, and finds its end.
func (s *side) frame(h *head) (m message, err error) {
	m = message{start: h.span.Off, end: h.span.End(), whole: true, afterLoss: s.lost}
	if h.method != "" {
		m.name = fmt.Sprintf("%d-%s", len(s.messages), tree.Label(h.endpoint()))
		m.bodiless, m.tunnel = h.method == http.MethodHead, h.method == http.MethodConnect
	} else {
		request := s.requestFor(m)
		m.name = cmp.Or(request.name, fmt.Sprintf("%d-reply", len(s.messages)))
		m.tunnel = h.status == http.StatusSwitchingProtocols || request.tunnel && h.status/100 == 2
		if m.tunnel || request.bodiless || h.status == http.StatusNoContent || h.status == http.StatusNotModified {
			return m, nil
		}
	}

	captured := s.run(m.end - 1).End()
	length, lengthErr := strconv.ParseUint(h.get("Content-Length"), 10, 62)
	switch {
	case h.isChunked():
		m.end, m.whole, err = eachChunk(s.Data, wire.Span{Off: m.end, Len: captured - m.end}, func(wire.Span) {})
	case lengthErr == nil:
		m.end += int64(length)
		m.whole = m.end <= captured
	case h.get("Content-Length") != "":
		m.whole = false
	case h.method == "": // The reply ends with the connection.
		m.end, m.whole = s.Data.Size(), captured == s.Data.Size()
	}
	return m, err
}

// requestFor returns the request that a reply answers, or none. Replies come in
// the order of their requests. Once some may be missing, counting them would
// mislead, so then it is the last request that was captured before the reply.
func (s *side) requestFor(reply message) message {
	if s.asked == nil || s.next >= len(s.asked.messages) {
		return message{}
	}
	waiting := s.asked.messages[s.next:]
	if !reply.afterLoss && !waiting[0].afterLoss {
		s.next++
		return waiting[0]
	}
	n := sort.Search(len(waiting), func(i int) bool { return s.asked.Position(waiting[i].start) > s.Position(reply.start) })
	if s.next += n; n == 0 {
		return message{}
	}
	return waiting[n-1]
}
