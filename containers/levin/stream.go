package levin

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A stream is the result of splitting the input into messages. It keeps only the offset of each
// message, since there can be millions, and the message method parses a header again when it is
// needed.
type stream struct {
	starts []int64                // the offset of each whole message; if joined, of its last fragment
	joined map[int64]*wire.Joined // the messages that were joined from fragments, by their offset in starts
	bodies int64                  // the total size of the bodies of all whole messages and fragments
	// partial is the last message if it is cut short but its header arrived. Otherwise it is nil.
	partial           *message
	leading, trailing wire.Span // the bytes before the first header, and after the last whole message
	// cut is the error that an audit reports if the stream ends inside a message, or nil.
	cut error
}

// A splitter builds a stream by reading every header. Since a recording may begin and end anywhere,
// the splitter fails only if the input cannot be read. Fragments that do not add up to a message
// are listed as fragments, and whatever follows the last whole message becomes trailing.
type splitter struct {
	stream
	in     format.Input
	series []fragment // the fragments so far of the message that is being joined
	// due is the offset at which the last message that was cut short should end, according to its
	// header. The search for a header after a gap begins no earlier.
	due      int64
	absorbed int // how many elements of starts have been set to the constant absorbed
}

type fragment struct {
	number int // its index in starts
	body   wire.Span
}

// split finds the messages of the input. After each gap it searches for the next header.
func split(in format.Input) (*stream, error) {
	s := &splitter{in: in, stream: stream{joined: map[int64]*wire.Joined{}}}
	var from int64
	for _, gap := range append(slices.Clip(in.Gaps), wire.Span{Off: in.Data.Size()}) {
		if err := s.run(wire.Span{Off: from, Len: gap.Off - from}); err != nil {
			return nil, err
		}
		from = gap.End()
	}
	s.starts = slices.DeleteFunc(s.starts, func(start int64) bool { return start == absorbed })
	in.Store.Charge(8*int64(len(s.starts)) + 128*int64(len(s.joined)))
	return &s.stream, nil
}

// absorbed replaces the element of starts for a fragment that has been joined into a message, other
// than the last fragment. split removes these elements at the end.
const absorbed = -1

// run adds the messages in span, which has no gap in it. It begins at the first magic in span, and
// stops at the first bytes that are not a whole message.
func (s *splitter) run(span wire.Span) error {
	// Skip the rest of a message that a gap interrupted, since its body may contain bytes that look
	// like a header.
	if skip := min(s.due-span.Off, span.Len); skip > 0 {
		span = wire.Span{Off: span.Off + skip, Len: span.Len - skip}
	}
	first, err := findMagic(s.in.Data, span)
	if err != nil {
		return err
	}
	if span.Off == 0 {
		s.leading = wire.Span{Len: first}
	}
	if first == span.End() {
		return nil
	}

	s.series, s.partial, s.cut = s.series[:0], nil, nil
	c := s.in.Cursor(wire.Span{Off: first, Len: span.End() - first})
	for c.Err() == nil {
		at := c.Offset()
		b := c.Bytes(int(min(headerSize, c.Rest().Len)), "message header")
		if len(b) == 0 || !strings.HasPrefix(magic, string(b[:min(len(b), len(magic))])) {
			return cmp.Or(c.Err(), s.end(wire.Span{Off: at, Len: span.End() - at}, nil, nil))
		}
		if len(b) < headerSize {
			return s.end(wire.Span{Off: at, Len: int64(len(b))}, nil, s.cutAt(at, "", "its header", headerSize, int64(len(b))))
		}
		m := message{header: parseHeader(b), offset: at, body: c.Rest()}
		if m.length > uint64(m.body.Len) {
			s.due = m.body.Off + int64(min(m.length, 1<<62))
			return s.end(wire.Span{Off: at, Len: span.End() - at}, &m, s.cutAt(at, m.name(), "its body", m.length, m.body.Len))
		}
		m.body = c.Skip(m.length, "message body")
		c.Abort(s.add(m))
	}
	return c.Err()
}

// add records the whole message m. If m is the last fragment of a series that adds up to a message,
// add replaces the series with that message.
func (s *splitter) add(m message) error {
	s.starts, s.bodies = append(s.starts, m.offset), s.bodies+m.body.Len
	if m.isFragment() && m.flags&flagFirst != 0 {
		s.series = s.series[:0]
	} else if !m.isFragment() || len(s.series) == 0 {
		return nil
	}
	s.series = append(s.series, fragment{len(s.starts) - 1, m.body})
	if m.flags&flagLast == 0 {
		return nil
	}
	defer func() { s.series = s.series[:0] }()
	whole, err := s.join()
	if whole == nil || whole.length > uint64(whole.body.Len) {
		return err
	}
	for _, f := range s.series[:len(s.series)-1] {
		s.starts[f.number] = absorbed
		s.absorbed++
	}
	s.joined[m.offset] = whole.joined
	return nil
}

// join parses the message in the bodies of s.series, as joinedMessage does.
func (s *splitter) join() (*message, error) {
	j := wire.NewJoined(s.in.Data)
	for _, f := range s.series {
		j.Add(f.body)
	}
	return joinedMessage(j)
}

// end records how a run ends. rest is the bytes after the run's last whole message. If the run
// stops inside a message, cut is the error that says so, and last is that message, or nil if even
// its header is incomplete.
func (s *splitter) end(rest wire.Span, last *message, cut error) error {
	s.trailing, s.partial, s.cut = rest, last, cut
	if len(s.series) == 0 || s.series[0].number+len(s.series) != len(s.starts) {
		return nil
	}
	// The run stops within a series of fragments, so the message that is cut short is the one that
	// the fragments carry.
	first := s.starts[s.series[0].number]
	s.starts = s.starts[:s.series[0].number]
	s.trailing = wire.Span{Off: first, Len: rest.End() - first}
	if last != nil && last.isFragment() {
		s.series = append(s.series, fragment{body: last.body})
	}
	m, err := s.join()
	s.partial = m
	if m != nil && m.length > uint64(m.body.Len) {
		s.cut = s.cutAt(first, m.name(), "its body", m.length, m.body.Len)
	} else {
		s.cut = s.in.Damage(first, cutCause, "message %d lacks its last fragment", s.count())
	}
	return err
}

const cutCause = "the stream ends inside a message"

// cutAt returns the error for a stream that ends inside the message at the offset at. name is the
// message's name, or "" if that is unknown. part is "its header" or "its body", length is the size
// that the part should have, and received is how many of its bytes arrived.
func (s *splitter) cutAt(at int64, name, part string, length uint64, received int64) error {
	which := strings.TrimSuffix(fmt.Sprintf("%d-%s", s.count(), name), "-")
	return s.in.Damage(at, cutCause, "message %s lacks %d of the %d bytes of %s", which, length-uint64(received), length, part)
}

// count returns how many whole messages there are so far.
func (s *splitter) count() int { return len(s.starts) - s.absorbed }

// findMagic returns the offset of the first magic in span, or span.End() if there is none.
func findMagic(r io.ReaderAt, span wire.Span) (int64, error) {
	buf := make([]byte, min(span.Len, 4<<10))
	for at := span.Off; span.End()-at >= int64(len(magic)); at += int64(len(buf) - len(magic) + 1) {
		buf = buf[:min(int64(len(buf)), span.End()-at)]
		if err := wire.ReadFull(r, buf, at); err != nil {
			return 0, err
		}
		if i := bytes.Index(buf, []byte(magic)); i >= 0 {
			return at + int64(i), nil
		}
	}
	return span.End(), nil
}
