package jsonw

import (
	"encoding/hex"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// String writes a stored byte string: as it stands if it is text, and
// otherwise as "0x" and its hex. Text that would read as such hex is written
// in hex too, so that no two strings look alike.
func (w *Writer) String(s string) {
	if !isPlain(s) {
		w.Bytes([]byte(s))
		return
	}
	w.openString(true)
	w.buf = append(append(w.buf, s...), '"')
}

// isPlain reports whether s plainly needs neither escapes nor hex, as nearly all
// keys and paths do.
func isPlain(s string) bool {
	for i := range len(s) {
		if b := s[i]; b < ' ' || b > '~' || b == '"' || b == '\\' {
			return false
		}
	}
	return !strings.HasPrefix(s, "0x")
}

// Bytes is like [Writer.String].
func (w *Writer) Bytes(p []byte) {
	text := IsText(p)
	w.openString(text)
	w.appendPart(p, text)
	w.buf = append(w.buf, '"')
}

// Take is like [Writer.String], for the next n bytes of a cursor over r, which
// may be too many to hold. what names them for the cursor.
func (w *Writer) Take(c *wire.Cursor, r io.ReaderAt, n uint64, what string) {
	if n <= flushAt {
		w.Bytes(c.Bytes(int(n), what))
	} else {
		w.stream(r, c.Skip(n, what))
	}
}

// Hex writes a span of r as lower-case hex, without "0x".
func (w *Writer) Hex(r io.ReaderAt, s wire.Span) {
	w.openString(true)
	w.streamRest(r, s, false)
}

// HexBytes is like [Writer.Hex], for bytes in memory.
func (w *Writer) HexBytes(p []byte) {
	w.openString(true)
	w.buf = append(hex.AppendEncode(w.buf, p), '"')
}

// IsText reports whether [Writer.Bytes] writes p as it stands.
func IsText(p []byte) bool {
	var c classifier
	c.add(p)
	return c.isText()
}

func (w *Writer) stream(r io.ReaderAt, s wire.Span) {
	var c classifier
	w.eachChunk(r, s, c.add)
	text := c.isText()
	w.openString(text)
	w.streamRest(r, s, text)
}

// streamRest writes the inside of a string, and its closing quote.
func (w *Writer) streamRest(r io.ReaderAt, s wire.Span, text bool) {
	if counter, ok := w.w.(*Counter); ok && !text {
		counter.N += 2 * s.Len // known without reading
	} else {
		w.eachChunk(r, s, func(p []byte) bool {
			w.appendPart(p, text)
			if len(w.buf) >= flushAt {
				w.flush()
			}
			return w.err == nil
		})
	}
	w.buf = append(w.buf, '"')
}

// A Counter is an [io.Writer] that only measures. Given one, a [Writer] skips
// what reading it can.
type Counter struct{ N int64 }

func (c *Counter) Write(p []byte) (int, error) {
	c.N += int64(len(p))
	return len(p), nil
}

func (w *Writer) eachChunk(r io.ReaderAt, s wire.Span, use func([]byte) bool) {
	if w.err != nil {
		return
	}
	if err := wire.Chunks(r, s, use); err != nil {
		w.err = err
	}
}

func (w *Writer) openString(text bool) {
	w.separate()
	w.buf = append(w.buf, '"')
	if !text {
		w.buf = append(w.buf, "0x"...)
	}
}

var escapes = [256]byte{'"': '"', '\\': '\\', '\t': 't', '\r': 'r', '\n': 'n'}

func (w *Writer) appendPart(p []byte, text bool) {
	if !text {
		w.buf = hex.AppendEncode(w.buf, p)
		return
	}
	start := 0
	for i, b := range p {
		if e := escapes[b]; e != 0 {
			w.buf = append(append(w.buf, p[start:i]...), '\\', e)
			start = i + 1
		}
	}
	w.buf = append(w.buf, p[start:]...)
}

// A classifier decides, a part at a time, whether a string is shown as text.
type classifier struct {
	length  int64
	binary  bool // has a control byte, or is not UTF-8
	notHex  bool // departs from "0x" and lower-case hex digits
	pending [utf8.UTFMax]byte
	held    int // bytes in pending: the start of a character
}

// add takes the next part, and reports whether the rest still matters.
func (c *classifier) add(p []byte) bool {
	for _, b := range p {
		if !c.notHex {
			c.notHex = !fitsHex(c.length, b)
			c.length++
		}
		if b >= utf8.RuneSelf || c.held > 0 {
			c.addToRune(b)
		} else if b < ' ' && escapes[b] == 0 || b == 0x7f {
			c.binary = true
		}
		if c.binary {
			return false
		}
	}
	return true
}

func (c *classifier) addToRune(b byte) {
	c.pending[c.held] = b
	c.held++
	if r := c.pending[:c.held]; utf8.FullRune(r) {
		c.binary, c.held = !utf8.Valid(r), 0
	}
}

func (c *classifier) isText() bool {
	readsAsHex := !c.notHex && c.length >= 2 && c.length%2 == 0
	return !c.binary && c.held == 0 && !readsAsHex
}

func fitsHex(position int64, b byte) bool {
	if position < 2 {
		return b == "0x"[position]
	}
	return '0' <= b && b <= '9' || 'a' <= b && b <= 'f'
}
