package web

import (
	"bytes"
	"regexp"
	"sort"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// startLine matches the first line of a request or of a reply, and accepts any token as a method.
// The submatches are the method and path of a request, and the status and reason of a reply.
var startLine = regexp.MustCompile("([\\w!#$%&'*+.^`|~-]+)" + ` (\S+) HTTP/1\.[01]\r?\n|HTTP/1\.[01] (\d{3}) ?([^\r\n]*)\r?\n`)

// minMessage is the length of the shortest head.
const minMessage = int64(len("HTTP/1.1 200\r\n\r\n"))

// Find returns the offset in data of the first HTTP/1 request line or status line, or -1 if there
// is none. The match need not begin at the start of a line.
func Find(data []byte) int {
	// Searching for the version first is far quicker than running startLine over all of data.
	for from := 0; ; {
		version := bytes.Index(data[from:], []byte("HTTP/1."))
		if version < 0 {
			return -1
		}
		start, end := from+bytes.LastIndexByte(data[from:from+version], '\n')+1, len(data)
		if n := bytes.IndexByte(data[from+version:], '\n'); n >= 0 {
			end = from + version + n + 1
		}
		if match := startLine.FindIndex(data[start:end]); match != nil {
			return start + match[0]
		}
		from = end
	}
}

// gapAfter returns the index in s.Gaps of the first gap that ends after off, or len(s.Gaps) if
// there is none.
func (s *side) gapAfter(off int64) int {
	return sort.Search(len(s.Gaps), func(i int) bool { return s.Gaps[i].End() > off })
}

// run returns the span of captured bytes from off up to the next gap or the end of the stream. If
// off is inside a gap, the span begins at the end of that gap.
func (s *side) run(off int64) wire.Span {
	return wire.Spans(s.Gaps).Missing(wire.Span{Off: off, Len: s.Data.Size() - off})
}

func (s *side) hasGap(span wire.Span) bool {
	i := s.gapAfter(span.Off)
	return span.Len > 0 && i < len(s.Gaps) && s.Gaps[i].Off < span.End()
}

// peek returns up to n bytes from the offset off. It stops at the next gap, and returns nothing if
// off is inside a gap.
func (s *side) peek(off, n int64) ([]byte, error) {
	run := s.run(off)
	if run.Off > off {
		return nil, nil
	}
	return wire.Head(run.Of(s.Data), n)
}

// maxBlank is how many bytes of CR and LF are tolerated between two messages. Some programs send
// extra line ends there.
const maxBlank = 4

// isBlank reports whether span is empty, or consists of at most maxBlank captured bytes of CR and
// LF.
func (s *side) isBlank(span wire.Span) (bool, error) {
	if span.Len <= 0 || span.Len > maxBlank || s.hasGap(span) {
		return span.Len <= 0, nil
	}
	data, err := s.peek(span.Off, span.Len)
	return len(bytes.Trim(data, "\r\n")) == 0, err
}

// seek returns the first complete head that begins at or after off, searching past gaps and other
// bytes. It returns nil if there is none.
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
		case at == 0: // This head has no end within limit.HTTPHead, so no later head ends there either.
			off = run.Off + min(run.Len, limit.HTTPHead)
		case run.Len > step:
			off = run.Off + step - overlap
		default:
			off = run.End()
		}
	}
	return nil, nil
}

// isOpaque reports whether the tunnel that begins at off carries something other than HTTP. It
// returns false if a gap cuts off what may be the first line of an HTTP message.
func (s *side) isOpaque(off int64) (bool, error) {
	data, err := s.peek(off, limit.HTTPHead)
	line := bytes.TrimLeft(data, "\r\n")
	hidden := mayBeCutLine(line) && s.hasGap(wire.Span{Off: off + int64(len(data)), Len: 1})
	return Find(line) != 0 && !hidden, err
}

// mayBeCutLine reports whether data could be the beginning of a line of HTTP: it is printable
// ASCII, apart from CR, and has no LF.
func mayBeCutLine(data []byte) bool {
	return !bytes.ContainsFunc(data, func(r rune) bool { return r != '\r' && (r < ' ' || r > '~') })
}

// isOtherProtocol reports whether the side was captured from its start without gaps, and never
// spoke HTTP/1. An example is a client that tries TLS on a plain HTTP port.
func (s *side) isOtherProtocol() (bool, error) {
	if len(s.messages) > 0 || !s.TCP.FromStart() || len(s.Gaps) > 0 {
		return false, nil
	}
	data, err := s.peek(s.Start, limit.HTTPHead)
	line := bytes.TrimLeft(data, "\r\n")
	return Find(line) != 0 && !mayBeCutLine(line), err
}
