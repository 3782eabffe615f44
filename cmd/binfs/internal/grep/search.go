package grep

import (
	"bytes"
	"cmp"
	"context"
	"strconv"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// A Mode says what is printed of a file.
type Mode int

// The modes.
const (
	Lines        Mode = iota
	Count             // of matching lines
	WithMatch         // the file's name
	WithoutMatch      // the file's name
	Quiet
)

// Options says how results are printed.
type Options struct {
	Mode        Mode
	LineNumbers bool
	// NoNames leaves the file's name off lines and counts.
	NoNames bool
	Style   term.Style
}

// An Outcome is how the search of one file ended.
type Outcome struct {
	Matched bool
	// Binary is set if a matching line was not printed, because it is not text.
	Binary bool
	Err    error
}

// pieceSize is about how much output is handed on at a time.
const pieceSize = 8 << 10

// A Searcher searches one file at a time, in memory of a fixed size.
type Searcher struct {
	Options
	scanner scanner
	out     []byte
	write   func([]byte) bool
	stopped bool
}

// NewSearcher returns a Searcher for one goroutine.
func NewSearcher(p *Pattern, opts Options) *Searcher {
	return &Searcher{Options: opts, scanner: scanner{Pattern: p, counts: opts.LineNumbers, tracker: tracker{clues: p.clues}}}
}

// Search searches a file. It hands its output to write, which may keep it, and
// which reports whether to go on.
func (s *Searcher) Search(ctx context.Context, name string, file index.File, write func([]byte) bool) (o Outcome) {
	s.write, s.stopped = write, false
	defer s.flush()
	var count int64
	r, err := file.Open(ctx)
	if err == nil {
		err = s.scanner.scan(r, func(l line) bool {
			switch count++; {
			case s.Mode != Lines:
				return s.Mode == Count
			case !s.scanner.isText(l):
				o.Binary = true
				return !l.binary
			}
			o.Err = s.printLine(name, l)
			return o.Err == nil && !s.stopped
		})
	}
	switch o.Matched, o.Err = count > 0, cmp.Or(err, o.Err); {
	case o.Err != nil: // No count or name must pass for the answer.
	case s.Mode == Count:
		s.printName(name)
		s.print(term.Plain, strconv.FormatInt(count, 10))
		s.endLine()
	case s.Mode == WithMatch && o.Matched, s.Mode == WithoutMatch && !o.Matched:
		s.print(term.Magenta, name)
		s.endLine()
	}
	return o
}

func (s *Searcher) print(c term.Color, text string) { s.out = s.Style.Append(s.out, c, text) }

func (s *Searcher) printName(name string) {
	if !s.NoNames {
		s.print(term.Magenta, name)
		s.print(term.Cyan, ":")
	}
}

func (s *Searcher) printLine(name string, l line) error {
	if s.printName(name); s.LineNumbers {
		s.print(term.Green, strconv.FormatInt(l.number, 10))
		s.print(term.Cyan, ":")
	}
	defer s.endLine()
	if s.Style.Color && l.text != nil {
		s.printMatches(l.text)
		return nil
	}
	if l.text != nil && len(l.text) <= pieceSize {
		s.print(term.Plain, string(l.text))
		return nil
	}
	piece := make([]byte, pieceSize)
	for off := l.start; off < l.end && !s.stopped; off += pieceSize {
		piece = piece[:min(pieceSize, l.end-off)]
		if n, err := s.scanner.file.ReadAt(piece, off); n < len(piece) {
			return err
		}
		s.print(term.Plain, string(piece))
		s.flush()
	}
	return nil
}

func (s *Searcher) printMatches(text []byte) {
	wide, done := s.scanner.widen(nil, text), 0
	printTo := func(end int, c term.Color) {
		if end > done {
			s.print(c, string(narrow(bytes.Runes(wide[done:end]))))
			done = end
		}
	}
	for _, match := range s.scanner.re.FindAllIndex(wide, -1) {
		if match[0] < match[1] {
			printTo(match[0], term.Plain)
			printTo(match[1], term.BoldRed)
		}
	}
	printTo(len(wide), term.Plain)
}

func (s *Searcher) endLine() {
	if s.out = append(s.out, '\n'); len(s.out) >= pieceSize {
		s.flush()
	}
}

func (s *Searcher) flush() {
	if len(s.out) > 0 && !s.stopped {
		s.stopped = !s.write(bytes.Clone(s.out))
	}
	s.out = s.out[:0]
}
