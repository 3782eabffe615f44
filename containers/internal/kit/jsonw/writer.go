// Package jsonw streams the JSON of generated files. Unlike encoding/json it
// holds no document in memory, keeps keys in the order written, escapes only
// what JSON demands, and shows any byte string without loss.
package jsonw

import (
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

const flushAt = 64 << 10

var newline = "\n" + strings.Repeat("  ", limit.JSONIndent)

// A Writer writes one indented document. Its first error sticks, and is
// returned by [Writer.Close].
type Writer struct {
	w   io.Writer
	buf []byte
	err error

	depth    int
	empty    bool // the innermost open container has no member yet
	afterKey bool
	oneLine  bool
}

// New returns a Writer that writes to w.
func New(w io.Writer) *Writer { return &Writer{w: w, buf: make([]byte, 0, 1<<10)} }

// Close ends the document with a newline.
func (w *Writer) Close() error {
	w.EndLine()
	return w.Flush()
}

// Flush writes what is buffered, and returns the first error.
func (w *Writer) Flush() error {
	w.flush()
	return w.err
}

// Err returns the first error so far.
func (w *Writer) Err() error { return w.err }

// Object writes an object, whose members body writes.
func (w *Writer) Object(body func()) { w.container('{', '}', body) }

// Array writes an array, whose elements body writes.
func (w *Writer) Array(body func()) { w.container('[', ']', body) }

// Line writes an object on a single line.
func (w *Writer) Line(body func()) { w.inline('{', '}', body) }

// Row writes an array on a single line.
func (w *Writer) Row(body func()) { w.inline('[', ']', body) }

// EndLine ends one document of JSON Lines, so that another can follow.
func (w *Writer) EndLine() { w.buf = append(w.buf, '\n') }

func (w *Writer) inline(begin, end byte, body func()) {
	outer := w.oneLine
	w.container(begin, end, func() {
		w.oneLine = true
		body()
	})
	w.oneLine = outer
}

// Key begins a member, whose value is the next thing written.
func (w *Writer) Key(name string) *Writer {
	w.String(name)
	w.buf = append(w.buf, ": "...)
	w.afterKey = true
	return w
}

// Int writes a signed integer.
func (w *Writer) Int(n int64) {
	w.separate()
	w.buf = strconv.AppendInt(w.buf, n, 10)
}

// Uint writes an unsigned integer.
func (w *Writer) Uint(n uint64) {
	w.separate()
	w.buf = strconv.AppendUint(w.buf, n, 10)
}

// Literal writes a number, a bool or null that is already text.
func (w *Writer) Literal(s string) {
	w.separate()
	w.buf = append(w.buf, s...)
}

// Bool writes true or false.
func (w *Writer) Bool(b bool) {
	w.separate()
	w.buf = strconv.AppendBool(w.buf, b)
}

// Float writes a number, or one of the strings "NaN", "+Inf" and "-Inf".
func (w *Writer) Float(f float64) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		w.String(string(AppendFloat(nil, f)))
		return
	}
	w.separate()
	w.buf = AppendFloat(w.buf, f)
}

// AppendFloat appends the shortest text that reads back as f, with an exponent
// for very small numbers, and from 2^53 up. There the digits no longer spell the
// exact integer, and a reader of exact integers would take them for it.
func AppendFloat(buf []byte, f float64) []byte {
	if abs := math.Abs(f); abs != 0 && (abs < 1e-6 || abs >= 1<<53) {
		return strconv.AppendFloat(buf, f, 'e', -1, 64)
	}
	return strconv.AppendFloat(buf, f, 'f', -1, 64)
}

func (w *Writer) container(begin, end byte, body func()) {
	w.separate()
	w.buf = append(w.buf, begin)
	w.depth++
	w.empty = true
	body()
	w.depth--
	if !w.empty && !w.oneLine {
		w.breakLine()
	}
	w.buf = append(w.buf, end)
	w.empty = false
}

// separate writes what must precede a key or a value.
func (w *Writer) separate() {
	if len(w.buf) >= flushAt {
		w.flush()
	}
	if w.afterKey || w.depth == 0 {
		w.afterKey = false
		return
	}
	if !w.empty {
		w.buf = append(w.buf, ',')
	}
	if !w.oneLine {
		w.breakLine()
	} else if !w.empty {
		w.buf = append(w.buf, ' ')
	}
	w.empty = false
}

func (w *Writer) breakLine() {
	w.buf = append(w.buf, newline[:1+2*min(w.depth, limit.JSONIndent)]...)
}

func (w *Writer) flush() {
	if w.err == nil {
		_, w.err = w.w.Write(w.buf)
	}
	w.buf = w.buf[:0]
}
