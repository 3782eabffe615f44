// Package grep does the work of binfs grep. It searches the files of a tree line by line, and
// produces the same output as GNU grep. It can also search for patterns of bytes.
//
// A line is selected if it matches the pattern, or with [Options.Invert] if it does not. A file is
// read one window at a time, so neither a large file nor a long line has to fit in memory.
//
// Begin with [Query.Search] in tree.go, which walks the tree in parallel. Each worker has a
// searcher (search.go), which formats the output for one file at a time. The searcher's scanner
// (scan.go) finds the selected lines, using package regex.
package grep

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"io"
	"strconv"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// A Result is a piece of one file's output. A file with much output has several Results, and only
// the last has the fields from Path on.
type Result struct {
	Output []byte
	// NewGroup is set if [Options.GroupSeparator] belongs before Output, provided
	// that an earlier file has matched.
	NewGroup bool

	Path, Member string // as in a [parallel.Visit]
	Matched      bool
	// Binary is set if a selected line was not printed, because it is not text.
	Binary bool
	// Packing is set only for a file in which nothing was selected.
	Packing Packing
	Err     error
}

// pieceSize is about how much output goes into one Result, and the most of a line that is processed
// at a time.
const pieceSize = 8 << 10

// A searcher searches one file at a time and formats the output, in bounded memory.
type searcher struct {
	Options
	scanner scanner
	out     []byte        // output that has not been emitted yet
	scratch *bufio.Reader // for packing
	fileState
}

// fileState is what a searcher knows of its current file.
type fileState struct {
	name    string
	emit    func(Result) bool
	result  Result
	stopped bool // emit has returned false, or there was an error

	count int64 // of selected lines
	// satisfied is set once enough lines have been selected: MaxCount, or a single line if the mode
	// prints neither lines nor a count.
	satisfied bool
	// unprinted is the line after the last printed line. Its start is 0 until a line is printed.
	unprinted struct{ start, number int64 }
	// lastEnd is the end of the last selected line.
	lastEnd int64
	// pending is how many more lines of context may follow the last selected line.
	pending int64
}

// search searches one file, which is printed as name. It passes full pieces of output to emit, and
// returns the last Result, which has the remaining output and the file's outcome.
func (s *searcher) search(ctx context.Context, name string, file index.File, emit func(Result) bool) Result {
	s.fileState, s.out = fileState{name: name, emit: emit}, s.out[:0]
	s.unprinted.number = 1
	if s.MaxCount != 0 {
		s.fail(s.searchFile(ctx, file))
	}
	s.result.Matched = s.count > 0
	switch {
	case s.result.Err != nil: // After an error, a count or a name could be wrong, so print neither.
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
	if err == nil && s.Decompress {
		r, err = decompress(r)
	}
	if err != nil {
		return err
	}
	if s.Hex != nil {
		err = s.searchHex(r)
	} else {
		err = s.searchLines(r)
	}
	if err == nil && s.count == 0 {
		s.result.Packing = packing(s.scanner.head, r.Size(), s.scratch)
	}
	return err
}

// searchLines searches r line by line. With SkipBinary, a file that turns out to have a binary part
// counts as not matching, unless the search was satisfied before reaching that part.
func (s *searcher) searchLines(r *io.SectionReader) error {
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

// countMatch counts a selected line or a match of a HexPattern, and updates s.satisfied.
func (s *searcher) countMatch() {
	s.count++
	s.satisfied = s.count == s.MaxCount || s.Mode != Lines && s.Mode != Count
}

// selected counts a selected line, prints it with its context if the mode is Lines, and reports
// whether the search should continue.
func (s *searcher) selected(l line) bool {
	if l.binary && s.Binary == SkipBinary {
		return false
	}
	s.countMatch()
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

// fail stops the search of the file if err is not nil, and records the first error.
func (s *searcher) fail(err error) {
	s.result.Err = cmp.Or(s.result.Err, err)
	s.stopped = s.stopped || err != nil
}

// flushIfFull emits the buffered output if it has reached pieceSize.
func (s *searcher) flushIfFull() {
	if len(s.out) < pieceSize {
		return
	}
	if !s.emit(Result{Output: bytes.Clone(s.out), NewGroup: s.result.NewGroup}) {
		s.stopped = true
	}
	s.out, s.result.NewGroup = s.out[:0], false
}

// continuesRun reports whether GNU grep -v would print l together with the previous selected line,
// and so with no context or separator between them. That holds for adjacent lines, except for a
// last line without a newline, which GNU grep reads separately.
func (s *searcher) continuesRun(l line) bool {
	return s.Invert && s.count > 1 && l.start == s.lastEnd+1 && l.end < s.scanner.file.Size()
}

// printAfter prints the pending lines of context that begin before the offset limit. As in GNU
// grep, the context starts after the last printed line, and ends at a line that is not text.
func (s *searcher) printAfter(limit int64) {
	for ; s.pending > 0 && s.unprinted.start < limit && !s.stopped; s.pending-- {
		l, err := s.scanner.lineAt(s.unprinted.start, s.unprinted.number)
		s.fail(err)
		if err != nil || l.binary || !s.printLine(l, '-') {
			return
		}
	}
}

// printBefore prints the separator and the context that come before a line.
func (s *searcher) printBefore(l line) {
	start, number := l.start, l.number
	for ; l.number-number < s.Before && start > s.unprinted.start && !s.stopped; number-- {
		var err error
		start, err = s.scanner.previousStart(start)
		s.fail(err)
	}
	// With nothing printed yet, GNU grep counts the top of the file as adjacent only
	// if it has looked there for context.
	if s.count == 1 {
		s.result.NewGroup = true
	} else if start != s.unprinted.start || start == 0 && s.After == 0 {
		s.out = append(s.out, s.GroupSeparator()...)
	}
	for ; start < l.start && !s.stopped; number++ {
		before, err := s.scanner.lineAt(start, number)
		s.fail(err)
		if err == nil {
			s.printLine(before, '-')
		}
		start = before.end + 1
	}
}

func (s *searcher) print(c term.Color, text string) { s.out = s.appendColored(s.out, c, text) }

// printName prints the name as a line of its own.
func (s *searcher) printName() {
	s.print(nameColor, s.name)
	if s.NullNames {
		s.out = append(s.out, 0)
	} else {
		s.out = append(s.out, '\n')
	}
}

func (s *searcher) printCount() {
	s.printPrefix(':')
	s.out = append(strconv.AppendInt(s.out, s.count, 10), '\n')
}

// printPrefix prints the file's name and the separator before a line or a count, unless NoNames is
// set. With NullNames, a NUL replaces the separator.
func (s *searcher) printPrefix(separator byte) {
	switch {
	case s.NoNames:
	case s.NullNames:
		s.printName()
	default:
		s.print(nameColor, s.name)
		s.printSeparator(separator)
	}
}

func (s *searcher) printSeparator(separator byte) {
	s.out = s.endColor(append(s.startColor(s.out, separatorColor), separator))
}

// printHead prints the file's name, the line number and the byte offset that precede the given part
// of l, as far as the options ask for them. If the part is not text, it prints nothing, sets
// Result.Binary and returns false.
func (s *searcher) printHead(l line, part span, separator byte) bool {
	if !s.isText(l, part) {
		s.result.Binary = true
		return false
	}
	s.printPrefix(separator)
	if s.LineNumbers {
		s.out = s.endColor(strconv.AppendInt(s.startColor(s.out, numberColor), l.number, 10))
		s.printSeparator(separator)
	}
	if s.ByteOffsets {
		s.out = s.endColor(strconv.AppendInt(s.startColor(s.out, numberColor), part.start, 10))
		s.printSeparator(separator)
	}
	return true
}

// isText reports whether the given part of l may be printed. In a UTF-8 locale it must be valid
// UTF-8, unless the rule is BinaryAsText.
func (s *searcher) isText(l line, part span) bool {
	if !s.scanner.Locale.UTF8 || s.Binary == BinaryAsText {
		return true
	}
	valid := true
	s.fail(s.scanner.eachPiece(l, part, func(text []byte, _ int64) bool {
		valid = utf8.Valid(text)
		return valid
	}))
	return valid
}

// printLine prints a selected line with the separator ':', or context with '-'. It
// reports whether the line was text.
func (s *searcher) printLine(l line, separator byte) (printed bool) {
	hasMatches := (separator == ':') != s.Invert
	switch {
	case !s.OnlyMatching:
		printed = s.printWhole(l, separator, hasMatches && s.Style.Color)
	case hasMatches:
		printed = s.printMatches(l, separator)
	default:
		printed = true
	}
	if printed {
		s.unprinted.start, s.unprinted.number = l.end+1, l.number+1
	}
	return printed
}

// printWhole prints all of l, with its matches in colour if highlight is set. It reports whether
// the line was text.
func (s *searcher) printWhole(l line, separator byte, highlight bool) bool {
	if !s.printHead(l, l.span, separator) {
		return false
	}
	done := l.start
	if highlight {
		s.fail(s.scanner.eachMatch(l, func(match span) bool {
			s.printText(l, span{done, match.start})
			s.printMatch(l, match)
			done = match.end
			return !s.stopped
		}))
	}
	s.printText(l, span{done, l.end})
	s.out = append(s.out, '\n')
	s.flushIfFull()
	return true
}

// printMatches prints each match in l on a line of its own, for -o. It returns false if it stopped
// at a match that is not text.
func (s *searcher) printMatches(l line, separator byte) bool {
	isText := true
	s.fail(s.scanner.eachMatch(l, func(match span) bool {
		isText = s.printHead(l, match, separator)
		if isText {
			s.printMatch(l, match)
			s.out = append(s.out, '\n')
		}
		return isText && !s.stopped
	}))
	return isText
}

func (s *searcher) printMatch(l line, match span) {
	s.out = s.startColor(s.out, matchColor)
	s.printText(l, match)
	s.out = s.endColor(s.out)
}

func (s *searcher) printText(l line, part span) {
	s.fail(s.scanner.eachPiece(l, part, func(text []byte, _ int64) bool {
		s.flushIfFull()
		if s.Style.Terminal {
			s.out = append(s.out, term.Escape(string(text))...)
		} else {
			s.out = append(s.out, text...)
		}
		return !s.stopped
	}))
}
