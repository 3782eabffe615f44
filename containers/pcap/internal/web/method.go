package web

import (
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// knownMethods lists the methods of IANA's registry and of UPnP. A method comes before any that is
// a suffix of it, such as PROPPATCH before PATCH, so that a search by suffix finds the longest.
var knownMethods = strings.Fields(`GET HEAD POST PUT DELETE CONNECT OPTIONS TRACE PROPPATCH ORDERPATCH PATCH PROPFIND MKCOL COPY MOVE
	UNLOCK LOCK REPORT M-SEARCH SEARCH QUERY NOTIFY UNSUBSCRIBE SUBSCRIBE REBIND UNBIND BIND UNLINK LINK ACL MERGE LABEL UPDATE
	UNCHECKOUT CHECKOUT CHECKIN MKACTIVITY MKCALENDAR MKWORKSPACE MKREDIRECTREF UPDATEREDIRECTREF VERSION-CONTROL BASELINE-CONTROL`)

func isKnownMethod(method string) bool { return slices.Contains(knownMethods, method) }

// settleMethod decides where the method of the request h begins, and reports whether the result is
// certain. It is called for a request that was found by searching, rather than at the known end of
// the previous message.
//
// Two things can be wrong with such a method. The end of the previous body may have been taken for
// its first letters, as in "abcGET"; settleMethod trims those off h.method and h.span. Or a gap may
// have taken its first letters, so that PROPPATCH reads as PATCH.
func (s *side) settleMethod(h *head) bool {
	trimTo := func(method string) {
		n := int64(len(h.method) - len(method))
		h.method, h.span = method, wire.Span{Off: h.span.Off + n, Len: h.span.Len - n}
	}
	// lostBefore is how many bytes are missing just before the method.
	var lostBefore int64
	if i := s.gapAfter(h.span.Off) - 1; i >= 0 && s.Gaps[i].End() == h.span.Off {
		lostBefore = s.Gaps[i].Len
	} else if h.span.Off == 0 {
		lostBefore = minMessage
	}
	// Programs send a head with a single write, so a segment that contains the whole head most
	// likely begins with the method.
	segment := s.TCP.Arrival(h.span.Off + int64(len(h.method)) - 1)
	beginsSegment := segment.Off >= h.span.Off && segment.End() >= h.span.End()

	known := slices.IndexFunc(knownMethods, func(m string) bool { return strings.HasSuffix(h.method, m) })
	endsLonger := slices.ContainsFunc(knownMethods, func(m string) bool { return m != h.method && strings.HasSuffix(m, h.method) })
	switch {
	case lostBefore > 0 && endsLonger:
		return isKnownMethod(h.method) && beginsSegment && lostBefore >= minMessage && (h.span.Off == 0 || s.answeredUpTo(h.span.Off))
	case known >= 0:
		// An unknown method such as X-PATCH at the start of a segment may be genuine, rather than
		// the end of a body followed by PATCH.
		mayBeOwn := h.method != knownMethods[known] && beginsSegment && segment.Off == h.span.Off &&
			strings.Trim(h.method, "ABCDEFGHIJKLMNOPQRSTUVWXYZ-_") == ""
		trimTo(knownMethods[known])
		return !mayBeOwn
	case beginsSegment && segment.Off > h.span.Off:
		before := h.method[segment.Off-h.span.Off-1]
		trimTo(h.method[segment.Off-h.span.Off:])
		return before != '-' && (before < 'A' || before > 'Z') // A capital or a hyphen may have been part of the method.
	}
	// The method is unknown. It is believed if it begins a segment and no bytes are missing before
	// it. At the start of a capture that starts late it is believed too, unless it is shorter than
	// any known method.
	return beginsSegment && (lostBefore == 0 || h.span.Off == 0 && len(h.method) >= len("GET"))
}

// answeredUpTo reports whether the server's acknowledgements show that a request ends at off. It
// takes the last byte that the client had received when it sent the byte at off, and checks that
// the server, when it sent that last byte, had received exactly off bytes.
func (s *side) answeredUpTo(off int64) bool {
	received := s.TCP.Arrival(off).Ack
	if received <= 0 || s.peer.hasGap(wire.Span{Off: received - 1, Len: 1}) {
		return false
	}
	return s.peer.TCP.Arrival(received-1).Ack == off
}
