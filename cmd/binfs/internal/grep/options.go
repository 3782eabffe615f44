package grep

import "github.com/binfs/binfs/cmd/binfs/internal/term"

// A Mode says what is printed of a file.
type Mode int

// The modes.
const (
	Lines        Mode = iota
	Count             // of selected lines
	WithMatch         // the file's name
	WithoutMatch      // the file's name
	Quiet
)

// A BinaryRule says what becomes of a file that is not text.
type BinaryRule int

// The rules.
const (
	NoteBinary   BinaryRule = iota // a match is noted, and not printed
	BinaryAsText                   // grep -a
	SkipBinary                     // grep -I
)

// Options says which lines are selected, and how they are printed.
type Options struct {
	// Hex, if not nil, are patterns of bytes to search for in place of the query's pattern.
	// Each match then counts as a selected line.
	Hex []HexPattern

	Mode   Mode
	Binary BinaryRule
	Invert bool
	// Decompress searches what a compressed file holds, in place of its bytes.
	Decompress bool
	// MaxCount ends the search of a file at so many lines, unless it is negative.
	MaxCount int64

	// Before and After are lines of context. Groups puts "--" between lines that
	// are not adjacent.
	Before, After int64
	Groups        bool

	OnlyMatching bool
	LineNumbers  bool
	ByteOffsets  bool
	NoNames      bool // leaves the file's name off lines and counts
	NullNames    bool // puts a NUL after each name
	Style        term.Style
	// GNUColors asks for exactly the escape sequences that GNU grep prints.
	GNUColors bool
}

const (
	nameColor      = term.Magenta
	numberColor    = term.Green
	separatorColor = term.Cyan
	matchColor     = term.BoldRed
)

// startColor appends the sequence that turns a colour on, if there is colour.
func (o *Options) startColor(out []byte, c term.Color) []byte {
	switch {
	case !o.Style.Color:
		return out
	case !o.GNUColors:
		return append(out, "\x1b["+c+"m"...)
	case c == matchColor:
		return append(out, "\x1b[01;31m\x1b[K"...)
	}
	return append(out, "\x1b["+c+"m\x1b[K"...)
}

func (o *Options) endColor(out []byte) []byte {
	switch {
	case !o.Style.Color:
		return out
	case o.GNUColors:
		return append(out, "\x1b[m\x1b[K"...)
	}
	return append(out, "\x1b[0m"...)
}

func (o *Options) appendColored(out []byte, c term.Color, text string) []byte {
	if o.Style.Terminal {
		text = term.Escape(text)
	}
	return o.endColor(append(o.startColor(out, c), text...))
}

// GroupSeparator returns the line that stands between groups of lines.
func (o *Options) GroupSeparator() []byte {
	return append(o.appendColored(nil, separatorColor, "--"), '\n')
}
