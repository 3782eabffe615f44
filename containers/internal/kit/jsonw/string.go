package jsonw

import (
	"encoding/hex"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// String writes s, which may contain any bytes, as a JSON string. If s is text, meaning valid UTF-8
// with no ASCII control character other than tab, CR and LF, it is written as it is, with JSON's
// escapes. Any other string is written as "0x" followed by its bytes in hex.
//
// Text that itself looks like such hex is written in hex too, so that different strings never give
// the same output. For example, the text 0xff becomes "0x30786666".
func (w *Writer) String(s string) {
	if !isPlain(s) {
		w.Bytes([]byte(s))
		return
	}
	w.openString(true)
	w.buf = append(append(w.buf, s...), '"')
}

// isPlain reports whether s can certainly be written without escapes and without hex. It is a fast
// path, which nearly all keys and paths take.
func isPlain(s string) bool {
	for i := range len(s) {
		if b := s[i]; b < ' ' || b > '~' || b == '"' || b == '\\' {
			return false
		}
	}
	return !strings.HasPrefix(s, "0x")
}

// Bytes is like [Writer.String] for a byte slice.
func (w *Writer) Bytes(p []byte) {
	text := IsText(p)
	w.openString(text)
	w.appendPart(p, text)
	w.buf = append(w.buf, '"')
}

// Take is like [Writer.String] for the next n bytes of c, which must be a cursor over r. A long
// string is copied from r in chunks, and is never loaded into memory as a whole. what names the
// field in the cursor's errors.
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

// IsText reports whether [Writer.Bytes] writes p as text rather than as hex.
func IsText(p []byte) bool {
	var c classifier
	c.add(p)
	return c.isText()
}

// stream writes the bytes of r in s as a string. It reads them twice: first to choose between text
// and hex, and then to write them.
func (w *Writer) stream(r io.ReaderAt, s wire.Span) {
	var c classifier
	w.eachChunk(r, s, c.add)
	text := c.isText()
	w.openString(text)
	w.streamRest(r, s, text)
}

// streamRest writes the bytes of r in s, as text or as hex, and then the closing quote. The caller
// has written the opening quote.
func (w *Writer) streamRest(r io.ReaderAt, s wire.Span, text bool) {
	if counter, ok := w.w.(*Counter); ok && !text {
		counter.N += 2 * s.Len // The length of hex is known without reading the bytes.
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

// A Counter is an [io.Writer] that counts the bytes written to it in N, and discards them. A
// [Writer] that writes to a Counter adds the length of streamed hex to N directly, without
// producing the hex.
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

// openString writes any separator and the opening quote, followed by "0x" unless text is set.
func (w *Writer) openString(text bool) {
	w.separate()
	w.buf = append(w.buf, '"')
	if !text {
		w.buf = append(w.buf, "0x"...)
	}
}

// escapes gives, for each byte that must be escaped in text, the character that follows the
// backslash.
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

// A classifier decides whether a string is written as text or as hex, given the string in
// successive parts.
type classifier struct {
	length  int64 // how many bytes have been compared with the form of hex
	binary  bool  // the string has a control byte, or is not UTF-8
	notHex  bool  // the string is not "0x" followed by lower-case hex digits
	pending [utf8.UTFMax]byte
	held    int // how many bytes of an incomplete character are in pending
}

// add examines the next part of the string. It returns false once the string is known to be binary,
// so that the rest need not be read.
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

// fitsHex reports whether the byte b can be at the given position in a string that is "0x" followed
// by lower-case hex digits.
func fitsHex(position int64, b byte) bool {
	if position < 2 {
		return b == "0x"[position]
	}
	return '0' <= b && b <= '9' || 'a' <= b && b <= 'f'
}
