// Package term writes the output of the binfs commands, both for people and for scripts.
//
// On a terminal, an [Output] adds colour, and escapes control characters so that the bytes of a
// container cannot act as control codes. To a pipe or a file it writes text unchanged. The package
// also draws the process's one progress bar on standard error (progress.go), and clears the bar
// whenever other text is written to the terminal.
package term

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// A Color is the parameter of an SGR escape sequence.
type Color string

// The colours in use.
const (
	Plain   Color = ""
	Bold    Color = "1"
	Red     Color = "31"
	Green   Color = "32"
	Yellow  Color = "33"
	Magenta Color = "35"
	Cyan    Color = "36"
	BoldRed Color = "1;31"
)

// Output is a buffered writer with a Style. After a write error it writes nothing more, and Flush
// and Err return that error.
type Output struct {
	*bufio.Writer
	Style
}

// A Style says how text is shown. Terminal escapes control characters, and Color enables colours.
// The zero value leaves text as it is.
type Style struct{ Terminal, Color bool }

// Append appends text to line in the colour c, as far as the style allows. On a terminal the text
// is escaped, so it may come from a container.
func (s Style) Append(line []byte, c Color, text string) []byte {
	if s.Terminal {
		text = Escape(text)
	}
	if s.Color && c != Plain {
		text = "\x1b[" + string(c) + "m" + text + "\x1b[0m"
	}
	return append(line, text...)
}

// NewOutput returns an Output that writes to f.
func NewOutput(f *os.File) *Output {
	terminal := IsTerminal(f)
	var w io.Writer = f
	if terminal {
		w = beside{f}
	}
	return &Output{
		Writer: bufio.NewWriterSize(w, 64<<10),
		Style:  Style{Terminal: terminal, Color: terminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"},
	}
}

// IsTerminal reports whether f is a terminal.
func IsTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// Line writes a line that is formatted as by [fmt.Sprintf], and a newline. On a terminal the whole
// line is escaped, so any part of it may come from a container.
func (o *Output) Line(c Color, format string, args ...any) {
	_, _ = o.Write(append(o.Append(o.AvailableBuffer(), c, fmt.Sprintf(format, args...)), '\n'))
}

// Parts is like [Output.Line] for a line that is made of the given parts. It never copies
// more than a small piece of them, so they may be very long.
func (o *Output) Parts(c Color, parts ...string) {
	const pieceSize = 16 << 10
	colored := o.Color && c != Plain
	if colored {
		_, _ = o.WriteString("\x1b[" + string(c) + "m")
	}
	for _, rest := range parts {
		for rest != "" {
			end := min(pieceSize, len(rest))
			for limit := end + utf8.UTFMax; end < min(limit, len(rest)) && !utf8.RuneStart(rest[end]); {
				end++ // Do not split a character, or its halves would be escaped.
			}
			_, _ = o.Write(o.Append(o.AvailableBuffer(), Plain, rest[:end]))
			rest = rest[end:]
		}
	}
	if colored {
		_, _ = o.WriteString("\x1b[0m")
	}
	_ = o.WriteByte('\n')
}

// Interactive flushes the output if it is a terminal, so that a person sees it at once. It returns
// the first write error, as [Output.Err] does.
func (o *Output) Interactive() error {
	if o.Terminal {
		return o.Flush()
	}
	return o.Err()
}

// Err returns the first write error, so that a command with much output can stop early.
func (o *Output) Err() error {
	_, err := o.Write(nil)
	return err
}

// Escape returns s in a form that is safe to print on a terminal. Control characters other than
// tab, bidirectional controls and bytes that are not UTF-8 become escapes such as \n, \x1b and
// \u202e. Escaping a line of JSON leaves it valid.
func Escape(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '\n':
			out.WriteString(`\n`)
		case r == '\r':
			out.WriteString(`\r`)
		case r < ' ' && r != '\t', r == utf8.RuneError && size == 1:
			fmt.Fprintf(&out, `\x%02x`, s[0])
		case unicode.IsControl(r) && r != '\t', unicode.Is(unicode.Bidi_Control, r):
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	return out.String()
}
