package wire

import (
	"fmt"
	"io"

	"github.com/binfs/binfs/index"
)

// A cursor reads minWindow bytes at first and after a long skip, and doubles that with each further
// read, up to maxWindow. So a scan of headers between large files reads little else, and a scan of
// dense records makes few system calls.
const (
	minWindow = 512
	maxWindow = 128 << 10
)

// A Cursor reads forward through a span. It keeps its first error, and from then on returns zeros
// and empty spans, so a parser needs to check [Cursor.Err] only in loops and at its end.
//
// The parameter what of its methods names the field being read, for an error such as "truncated
// file header".
type Cursor struct {
	format string
	r      io.ReaderAt
	end    int64
	err    error
	failed *index.Error // err, if it came from Fail

	buf    []byte // the bytes that have been read, from offset base on
	base   int64
	pos    int // the cursor's position within buf
	window int // how many bytes the next refill reads
}

// NewCursor returns a cursor at the start of the span s of r. format is the name of the container
// format, for errors.
func NewCursor(format string, r io.ReaderAt, s Span) *Cursor {
	return &Cursor{format: format, r: r, base: s.Off, end: s.End(), window: minWindow}
}

// NewCursorOf is like [NewCursor] for bytes in memory, which it does not copy.
func NewCursorOf(format string, data []byte) *Cursor {
	return &Cursor{format: format, buf: data, end: int64(len(data))}
}

// Err returns the first error.
func (c *Cursor) Err() error { return c.err }

// Damage returns the first error if it is damage that this cursor found or that was passed to
// [Cursor.Fail]. It returns nil if there is no error, or if the error came from the underlying
// reader or from [Cursor.Abort].
func (c *Cursor) Damage() *index.Error { return c.failed }

// Offset returns the position in the underlying reader.
func (c *Cursor) Offset() int64 { return c.base + int64(c.pos) }

// Rest returns the span that is still unread.
func (c *Cursor) Rest() Span { return Span{c.Offset(), c.end - c.Offset()} }

// Fail records damage at the offset at, unless the cursor already has an error. detail and args are
// formatted as by [fmt.Sprintf].
func (c *Cursor) Fail(at int64, cause, detail string, args ...any) {
	if c.err == nil {
		c.failed = &index.Error{Format: c.format, Cause: cause, Offset: at, Detail: fmt.Sprintf(detail, args...)}
		c.Abort(c.failed)
	}
}

// Abort stops the cursor with err, unless err is nil or the cursor already has an error.
func (c *Cursor) Abort(err error) {
	if c.err == nil && err != nil {
		c.err = err
		c.buf = c.buf[:c.pos]
	}
}

// Byte reads one byte.
func (c *Cursor) Byte(what string) byte {
	if c.pos < len(c.buf) {
		c.pos++
		return c.buf[c.pos-1]
	}
	return c.refill(1, what)[0]
}

// Bytes reads n bytes, which are valid until the next call on the cursor. It returns n bytes even
// after an error, so n must be small: a constant, a length of at most 16 bits, or a count that has
// been checked against a limit.
func (c *Cursor) Bytes(n int, what string) []byte {
	if n <= len(c.buf)-c.pos {
		c.pos += n
		return c.buf[c.pos-n : c.pos]
	}
	return c.refill(n, what)
}

// Only is like [Cursor.Bytes], but does not read ahead. Use it where reading unneeded bytes may be
// expensive, as over a network.
func (c *Cursor) Only(n int, what string) []byte {
	window := c.window
	c.window = 0
	b := c.Bytes(n, what)
	c.window = window
	return b
}

// LittleEndian reads an unsigned integer of up to 8 bytes.
func (c *Cursor) LittleEndian(width int, what string) (n uint64) {
	for i, b := range c.Bytes(width, what) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

// BigEndian reads an unsigned integer of up to 8 bytes.
func (c *Cursor) BigEndian(width int, what string) (n uint64) {
	for _, b := range c.Bytes(width, what) {
		n = n<<8 | uint64(b)
	}
	return n
}

// SignExtend returns the signed value of an integer of width bytes.
func SignExtend(n uint64, width int) int64 {
	unused := 64 - 8*width
	return int64(n<<unused) >> unused
}

// Skip steps over n bytes without reading them, and returns where they are.
func (c *Cursor) Skip(n uint64, what string) Span {
	at := c.Offset()
	switch {
	case n <= uint64(len(c.buf)-c.pos):
		c.pos += int(n)
	case !c.holds(n, what):
		return Span{Off: at}
	default:
		if n > uint64(len(c.buf)-c.pos+minWindow) {
			c.window = minWindow
		}
		c.base, c.pos, c.buf = at+int64(n), 0, c.buf[:0]
	}
	return Span{at, int64(n)}
}

// Count checks a declared number n of items that follow, each of which takes at least size bytes,
// and returns n. If that many cannot fit in the remaining bytes, it records damage at the offset
// at, where n was read. It returns 0 after any error.
func (c *Cursor) Count(at int64, n uint64, size int64, what string) int {
	if rest := c.end - c.Offset(); n > uint64(rest) || int64(n)*size > rest {
		c.Fail(at, "truncated: "+what+" too large", "%d declared, %d bytes remain", n, rest)
	}
	if c.err != nil {
		return 0
	}
	return int(n)
}

// holds reports whether n more bytes remain and the cursor has no error. If too few remain, it
// records damage.
func (c *Cursor) holds(n uint64, what string) bool {
	if rest := c.Rest(); n > uint64(rest.Len) {
		c.Fail(rest.Off, "truncated "+what, "%d bytes needed, %d remain", n, rest.Len)
	}
	return c.err == nil
}

// refill reads the buffer anew from the current position, and consumes and returns its first n
// bytes. After an error it returns n zeros.
func (c *Cursor) refill(n int, what string) []byte {
	if !c.holds(uint64(n), what) {
		return make([]byte, n)
	}
	rest := c.Rest()
	size := int(min(int64(max(n, c.window)), rest.Len))
	if size > cap(c.buf) {
		c.buf = make([]byte, size)
	}
	c.base, c.pos, c.buf = rest.Off, 0, c.buf[:size]
	c.window = min(2*c.window, maxWindow)
	if c.Abort(ReadFull(c.r, c.buf, c.base)); c.err != nil {
		return make([]byte, n)
	}
	c.pos = n
	return c.buf[:n]
}
