// Package grep searches the files of a tree by line, with the output of GNU grep.
package grep

import (
	"bytes"
	"cmp"
	"context"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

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
	Mode   Mode
	Binary BinaryRule
	Invert bool
	// MaxCount ends the search of a file at so many lines, unless it is negative.
	MaxCount int64

	// Before and After are lines of context. Groups puts "--" between lines that
	// are not adjacent.
	Before, After int64
	Groups        bool

	OnlyMatching bool
	LineNumbers  bool
	NoNames      bool // leaves the file's name off lines and counts
	NullNames    bool // puts a NUL after each name
	Style        term.Style
	// GNUColors asks for exactly the escape sequences that GNU grep prints.
	GNUColors bool
}

// A Result is a piece of a file's output. The last also has the file's outcome.
type Result struct {
	Output []byte
	// NewGroup is set if [Options.GroupSeparator] belongs before Output, provided
	// that an earlier file has matched.
	NewGroup bool

	Path, Member string // as in a [parallel.Visit]
	Matched      bool
	// Binary is set if a selected line was not printed, because it is not text.
	Binary bool
	Err    error
}

// pieceSize is about how much output is handed on at a time.
const pieceSize = 8 << 10

// A searcher searches one file at a time, in memory of a fixed size.
type searcher struct {
	Options
	scanner scanner
	out     []byte
	fileState
}

// fileState is what a searcher knows of its current file.
type fileState struct {
	name    string
	emit    func(Result) bool
	result  Result
	stopped bool // by emit, or by an error

	count int64
	// satisfied is set if the search ended in the text part, having found enough.
	satisfied bool
	// unprinted is the line after the last that was printed. Its start is 0 until then.
	unprinted struct{ start, number int64 }
	// lastEnd is the end of the last selected line.
	lastEnd int64
	// pending is how many lines of context may still follow.
	pending int64
}

// search emits a file's output, but for the last piece: that it returns.
func (s *searcher) search(ctx context.Context, name string, file index.File, emit func(Result) bool) Result {
	s.fileState, s.out = fileState{name: name, emit: emit}, s.out[:0]
	s.unprinted.number = 1
	if s.MaxCount != 0 {
		s.fail(s.searchFile(ctx, file))
	}
	s.result.Matched = s.count > 0
	switch {
	case s.result.Err != nil: // No count or name must pass for the answer.
	case s.Mode == Count:
		s.printCount()
	case s.Mode == WithMatch && s.result.Matched, s.Mode == WithoutMatch && !s.result.Matched:
		s.printName()
	}
	if len(s.out) > 0 {
		s.result.Output = bytes.Clone(s.out)
	}
	return s.result
}

func (s *searcher) searchFile(ctx context.Context, file index.File) error {
	r, err := file.Open(ctx)
	if err != nil {
		return err
	}
	if err := s.scanner.scan(r, s.selected); err != nil {
		return err
	}
	s.printAfter(r.Size())
	if s.Binary == SkipBinary {
		s.result.Binary = false
		if s.scanner.hasBinaryPart() && !s.satisfied {
			s.count = 0
		}
	}
	return nil
}

// selected deals with a selected line, and reports whether to go on.
func (s *searcher) selected(l line) bool {
	if l.binary && s.Binary == SkipBinary {
		return false
	}
	s.count++
	s.satisfied = s.count == s.MaxCount || s.Mode != Lines && s.Mode != Count
	switch {
	case s.Mode != Lines:
	case l.binary:
		s.result.Binary = true
		return false
	default:
		if s.Groups && !s.continuesRun(l) {
			s.printAfter(l.start)
			s.printBefore(l)
		}
		s.printLine(l, ':')
		s.lastEnd, s.pending = l.end, s.After
	}
	return !s.satisfied && !s.stopped
}

func (s *searcher) fail(err error) {
	s.result.Err = cmp.Or(s.result.Err, err)
	s.stopped = s.stopped || err != nil
}

// flushIfFull hands on the output if there is a piece of it.
func (s *searcher) flushIfFull() {
	if len(s.out) < pieceSize {
		return
	}
	if !s.emit(Result{Output: bytes.Clone(s.out), NewGroup: s.result.NewGroup}) {
		s.stopped = true
	}
	s.out, s.result.NewGroup = s.out[:0], false
}
