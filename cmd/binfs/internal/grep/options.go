package grep

import "github.com/binfs/binfs/cmd/binfs/internal/term"

// A Mode says what is printed for each file.
type Mode int

// The modes.
const (
	Lines        Mode = iota // the selected lines
	Count                    // -c: the number of selected lines
	WithMatch                // -l: the file's name, if a line is selected
	WithoutMatch             // -L: the file's name, if no line is selected
	Quiet                    // -q: nothing
)

// A BinaryRule says how a file that is not text is treated.
type BinaryRule int

// The rules.
const (
	NoteBinary   BinaryRule = iota // a match sets Result.Binary instead of being printed
	BinaryAsText                   // -a: search and print the file as text
	SkipBinary                     // -I: assume that the file does not match
)

// Options says which lines are selected, and how they are printed.
type Options struct {
	// Hex, if not nil, has the byte patterns to search for instead of [Query.Pattern]. Each match
	// then counts as a selected line.
	Hex []HexPattern

	Mode   Mode
	Binary BinaryRule
	Invert bool // -v: select the lines that do not match
	// Decompress searches the decompressed content of a compressed file instead of its raw bytes.
	Decompress bool
	// MaxCount ends the search of a file after that many selected lines. A negative value means no
	// limit, and zero selects nothing.
	MaxCount int64

	// Before and After are how many lines of context to print around a selected line. Groups, which
	// must be set for context, prints "--" between lines that are not adjacent.
	Before, After int64
	Groups        bool

	OnlyMatching bool // -o
	LineNumbers  bool // -n
	ByteOffsets  bool // -b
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
