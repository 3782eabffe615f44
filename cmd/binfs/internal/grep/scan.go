package grep

import (
	"bytes"
	"io"
	"math"

	"github.com/binfs/binfs/cmd/binfs/internal/regex"
)

const (
	// gnuBlock is how much GNU grep reads at a time. A file is binary from the
	// block that has its first NUL, and NULs end lines as newlines do.
	gnuBlock = 96 << 10
	// window is about how much of a file is held, and so the longest line that is.
	window = 12 * gnuBlock
)

// A span is a part of a file.
type span struct{ start, end int64 }

// A line is one of a file, without its newline.
type line struct {
	span
	number int64  // counting from 1, if the scanner counts
	text   []byte // nil if it is too long to hold
	binary bool   // it lies in the binary part of its file
}

// A scanner finds the selected lines of one file after another.
type scanner struct {
	*regex.Pattern
	opts    Options
	tracker *regex.Tracker
	dfa     *regex.DFA
	spans   *regex.SpanFinder

	file *io.SectionReader
	// ahead holds the part that is being searched, and aside any other.
	ahead, aside buffer
	textEnd      int64 // where the binary part begins, as far as has been read
	lines        int64 // how many have been passed
}

func newScanner(p *regex.Pattern, opts Options) scanner {
	return scanner{Pattern: p, opts: opts, tracker: p.NewTracker(), dfa: p.NewDFA(), spans: p.NewSpanFinder()}
}

// scan calls found for each selected line, until that returns false.
func (s *scanner) scan(file *io.SectionReader, found func(line) bool) error {
	s.file, s.textEnd, s.lines = file, math.MaxInt64, 0
	s.ahead.clear()
	s.aside.clear()
	for off := int64(0); off < file.Size(); {
		data, err := s.read(off)
		if err != nil {
			return err
		}
		if s.opts.Binary == SkipBinary && off >= s.textEnd {
			return nil
		}
		if off+int64(len(data)) < file.Size() {
			data = data[:bytes.LastIndexAny(data, s.terminators())+1]
		}
		if len(data) > 0 {
			if !s.searchLines(data, off, found) {
				return nil
			}
			off += int64(len(data))
			continue
		}
		long, matches, err := s.searchLongLine(off)
		if err != nil || matches != s.opts.Invert && !found(long) {
			return err
		}
		off = long.end + 1
	}
	return nil
}

func (s *scanner) terminators() string {
	if s.opts.Binary == BinaryAsText {
		return "\n"
	}
	return "\n\x00"
}

func (s *scanner) hasBinaryPart() bool { return s.textEnd != math.MaxInt64 }

// read returns the bytes from an offset to the end of some block.
func (s *scanner) read(off int64) ([]byte, error) {
	err := s.ahead.load(s.file, span{off, min((off+window)/gnuBlock*gnuBlock, s.file.Size())})
	if err != nil || s.opts.Binary == BinaryAsText {
		return s.ahead.data, err
	}
	if nul := bytes.IndexByte(s.ahead.data, 0); nul >= 0 {
		s.textEnd = min(s.textEnd, (off+int64(nul))/gnuBlock*gnuBlock)
	}
	return s.ahead.data, nil
}

// searchLines searches whole lines, and reports whether to go on.
func (s *scanner) searchLines(data []byte, off int64, found func(line) bool) bool {
	s.tracker.Reset(data)
	at := s.tracker.Find(0)
	if (at < len(data) || s.opts.Invert) && s.textEnd < off+int64(len(data)) {
		for i, b := range data {
			if b == 0 {
				data[i] = '\n'
			}
		}
	}
	passed := 0
	for at < len(data) {
		start := bytes.LastIndexByte(data[:at], '\n') + 1
		end := at + lineLength(data[at:])
		next := min(end+1, len(data))
		if text := data[start:end]; s.tracker.Decisive() || s.dfa.Matches(text) {
			if !s.pass(data[passed:start], off+int64(passed), found) {
				return false
			}
			l := s.nextLine(off+int64(start), text)
			if !s.opts.Invert && !found(l) {
				return false
			}
			passed = next
		}
		at = s.tracker.Find(next)
	}
	return s.pass(data[passed:], off+int64(passed), found)
}

// pass deals with lines that do not match, and reports whether to go on.
func (s *scanner) pass(data []byte, off int64, found func(line) bool) bool {
	if !s.opts.Invert {
		if s.opts.LineNumbers {
			s.lines += int64(bytes.Count(data, []byte("\n")))
		}
		return true
	}
	for at := 0; at < len(data); {
		end := at + lineLength(data[at:])
		if !found(s.nextLine(off+int64(at), data[at:end])) {
			return false
		}
		at = end + 1
	}
	return true
}

func lineLength(data []byte) int {
	if n := bytes.IndexByte(data, '\n'); n >= 0 {
		return n
	}
	return len(data)
}

func (s *scanner) nextLine(start int64, text []byte) line {
	s.lines++
	end := start + int64(len(text))
	return line{span: span{start, end}, number: s.lines, text: text, binary: end >= s.textEnd}
}

// searchLongLine searches a line that is longer than the window.
func (s *scanner) searchLongLine(start int64) (l line, matches bool, err error) {
	end, hasClue := start, false
	for from, last := start, false; !last; from = end - regex.MaxClueSize {
		data, err := s.read(from)
		if err != nil {
			return l, false, err
		}
		last = from+int64(len(data)) == s.file.Size()
		for _, terminator := range []byte(s.terminators()) {
			if n := bytes.IndexByte(data, terminator); n >= 0 {
				data, last = data[:n], true
			}
		}
		s.tracker.Reset(data)
		end, hasClue = from+int64(len(data)), hasClue || s.tracker.Find(0) < len(data)
	}
	s.lines++
	l = line{span: span{start, end}, number: s.lines, binary: end >= s.textEnd}
	if !hasClue || s.tracker.Decisive() {
		return l, hasClue, nil
	}
	matches = s.dfa.MatchesPieces(func(yield func([]byte) bool) {
		err = s.eachPiece(l, l.span, func(text []byte, _ int64) bool { return yield(text) })
	})
	return l, matches, err
}

// eachMatch is [regex.SpanFinder.Each] for a line.
func (s *scanner) eachMatch(l line, found func(span) bool) error {
	report := func(match regex.Span) bool { return found(span{match.Start, match.End}) }
	if l.text != nil {
		whole := func(regex.Span) ([]byte, error) { return l.text, nil }
		return s.spans.Each([]regex.Span{{Start: l.start, End: l.end}}, whole, report)
	}
	var pieces []regex.Span
	err := s.eachPiece(l, l.span, func(text []byte, off int64) bool {
		pieces = append(pieces, regex.Span{Start: off, End: off + int64(len(text))})
		return true
	})
	if err != nil {
		return err
	}
	return s.spans.Each(pieces, func(piece regex.Span) ([]byte, error) { return s.peek(span{piece.Start, piece.End}) }, report)
}
