// Package jsonw writes JSON as a stream. The formats use it for the files that they generate, such
// as header.json and data.json. It keeps keys in the order written, escapes only what JSON
// requires, and shows any byte string without loss (see [Writer.String]).
//
// The package does not use encoding/json, which builds a whole document in memory from Go values,
// sorts the keys of maps, and replaces bytes that are not valid UTF-8. A generated file can be too
// large for memory, and is written while its source is being parsed.
//
// The encoder of jsontext does stream, but falls short in three ways:
//
//   - It takes each string whole, from memory. A stored string may be too large for that, so
//     [Writer.Take] and [Writer.Hex] copy a string from the source in chunks.
//   - It cannot measure a string without having its bytes. A file's exact size must be known
//     before the file is read, and with a [Counter], hex is measured without being produced.
//   - Its indentation applies to a whole document. [Writer.Line] and [Writer.Row] put one record
//     on one line of an indented document, which suits grep and diff, and indentation stops
//     growing at limit.JSONIndent levels.
package jsonw

import (
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// flushAt is how many bytes a Writer buffers before it writes them out.
const flushAt = 64 << 10

var newline = "\n" + strings.Repeat("  ", limit.JSONIndent)

// A Writer writes an indented JSON document, or a series of JSON Lines. It adds the commas and
// white space, but does not check that the calls make valid JSON. After the first error it writes
// nothing more, and [Writer.Close] and [Writer.Flush] return that error.
type Writer struct {
	w   io.Writer
	buf []byte
	err error

	depth    int  // how many objects and arrays are open
	empty    bool // the innermost open object or array has no member yet
	afterKey bool // a key has been written, and its value comes next
	oneLine  bool // inside a Line or a Row
}

// New returns a Writer that writes to w.
func New(w io.Writer) *Writer { return &Writer{w: w, buf: make([]byte, 0, 1<<10)} }

// Close ends the document with a newline, flushes it, and returns the first error. It does not
// close the underlying writer.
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

// Object writes an object. It calls body to write the members, each with [Writer.Key] and a value.
func (w *Writer) Object(body func()) { w.container('{', '}', body) }

// Array writes an array. It calls body to write the elements.
func (w *Writer) Array(body func()) { w.container('[', ']', body) }

// Line is like [Writer.Object], but writes the object on a single line.
func (w *Writer) Line(body func()) { w.inline('{', '}', body) }

// Row is like [Writer.Array], but writes the array on a single line.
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

// Key writes the key of an object's member, and returns w so that the value can follow, as in
// w.Key("size").Int(n).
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

// Literal writes s unchanged. s must be the JSON text of a number, a bool or null.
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

// AppendFloat appends to buf the shortest text that parses back as f. It uses an exponent for
// magnitudes below 1e-6 and from 2^53 up. Without an exponent, such a large number would be padded
// with zeros, and a reader that keeps integers exact would take it for a different integer than f.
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

// separate writes the comma and the white space that must precede a key or a value. It also flushes
// a full buffer.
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
