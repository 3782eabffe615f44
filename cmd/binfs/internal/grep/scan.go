package grep

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/regex"
)

const (
	// gnuBlock is how much GNU grep reads at a time. As in GNU grep, a file counts as binary from
	// the start of the block that has its first NUL, and from there on a NUL ends a line as a
	// newline does.
	gnuBlock = 96 << 10
	// window is about how much of a file is in memory at a time. A longer line is searched in
	// pieces.
	window = 12 * gnuBlock
	// headSize is how many of a file's first bytes are kept to detect its [Packing].
	headSize = 64
)

// A span is the bytes of a file from start up to but not including end.
type span struct{ start, end int64 }

// A line is one line of a file, without its newline.
type line struct {
	span
	number int64  // counting from 1; only valid with Options.LineNumbers
	text   []byte // nil if the line is too long, and has to be read in pieces
	binary bool   // the line reaches into the binary part of its file
}

// A scanner finds the selected lines of a file. It is reused for one file after another.
type scanner struct {
	*regex.Pattern
	opts    Options
	tracker *regex.Tracker
	dfa     *regex.DFA
	spans   *regex.SpanFinder

	file *io.SectionReader
	head []byte // the first headSize bytes of file
	// ahead buffers the window that is being searched. aside buffers any other part of the file
	// that is needed, such as context or a piece of a long line.
	ahead, aside buffer
	textEnd      int64 // where the binary part begins, or MaxInt64 if no NUL has been read yet
	lines        int64 // the number of the last line that was counted
}

func newScanner(p *regex.Pattern, opts Options) scanner {
	if opts.Hex != nil {
		return scanner{} // Only its buffers are used.
	}
	return scanner{Pattern: p, opts: opts, tracker: p.NewTracker(), dfa: p.NewDFA(), spans: p.NewSpanFinder()}
}

// scan calls found for each selected line of file, until found returns false.
func (s *scanner) scan(file *io.SectionReader, found func(line) bool) error {
	s.file, s.head, s.textEnd, s.lines = file, s.head[:0], math.MaxInt64, 0
	s.ahead.clear()
	s.aside.clear()
	for off := int64(0); off < file.Size(); {
		data, err := s.read(off)
		if err != nil {
			return err
		}
		if off == 0 {
			s.head = append(s.head, data[:min(len(data), headSize)]...)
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

// terminators returns the bytes that end a line.
func (s *scanner) terminators() string {
	if s.opts.Binary == BinaryAsText {
		return "\n"
	}
	return "\n\x00"
}

func (s *scanner) hasBinaryPart() bool { return s.textEnd != math.MaxInt64 }

// read loads the window that begins at off into s.ahead, and returns its bytes. The window ends at
// a multiple of gnuBlock or at the end of the file. If it contains a NUL, read updates s.textEnd.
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

// searchLines calls found for the selected lines in data, which is whole lines from the file offset
// off on. It reports whether the search should continue. In the binary part of a file, it may
// replace the NULs in data with newlines.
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

// pass handles a run of lines that do not match: with Invert it calls found for each, and otherwise
// it only counts them if line numbers are wanted. It reports whether the search should continue.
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

// nextLine counts a line and returns it.
func (s *scanner) nextLine(start int64, text []byte) line {
	s.lines++
	end := start + int64(len(text))
	return line{span: span{start, end}, number: s.lines, text: text, binary: end >= s.textEnd}
}

// searchLongLine finds the end of a line that begins at start and is longer than the window, and
// reports whether the line matches. It first looks for the pattern's clues in overlapping windows,
// and reads the line again for the DFA only if the clues do not decide.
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

// eachMatch calls found for each match in l, by the rules of [regex.SpanFinder.Each].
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

// A buffer holds a part of a file.
type buffer struct {
	off  int64
	data []byte
}

func (b *buffer) clear() { b.data = b.data[:0] }

// load replaces the buffer's content with the given part of file.
func (b *buffer) load(file io.ReaderAt, part span) error {
	size := int(part.end - part.start)
	b.off, b.data = part.start, slices.Grow(b.data[:0], size)[:size]
	if n, err := file.ReadAt(b.data, b.off); n < size {
		b.clear()
		return cmp.Or(err, io.ErrUnexpectedEOF)
	}
	return nil
}

func (b *buffer) slice(part span) (data []byte, held bool) {
	if part.start < b.off || part.end > b.off+int64(len(b.data)) {
		return nil, false
	}
	return b.data[part.start-b.off : part.end-b.off], true
}

// peek returns the bytes of part, which must be at most pieceSize long. They are read into s.aside
// unless a buffer has them already, and are valid until the next call.
func (s *scanner) peek(part span) ([]byte, error) {
	for _, b := range []*buffer{&s.ahead, &s.aside} {
		if data, held := b.slice(part); held {
			return data, nil
		}
	}
	err := s.aside.load(s.file, span{max(part.start-gnuBlock, 0), min(part.end+gnuBlock, s.file.Size())})
	data, _ := s.aside.slice(part)
	return data, err
}

// eachPiece passes the given part of l to use, in pieces of at most pieceSize bytes that do not
// split a character. It stops when use returns false.
func (s *scanner) eachPiece(l line, part span, use func(text []byte, off int64) bool) error {
	for off := part.start; off < part.end; {
		end := min(off+pieceSize, part.end)
		var text []byte
		var err error
		if l.text != nil {
			text = l.text[off-l.start : end-l.start]
		} else {
			text, err = s.peek(span{off, end})
		}
		if end < part.end {
			text = withoutPartialRune(text)
		}
		if err != nil || !use(text, off) {
			return err
		}
		off += int64(len(text))
	}
	return nil
}

// withoutPartialRune returns text without any incomplete UTF-8 sequence at its end.
func withoutPartialRune(text []byte) []byte {
	for i := max(len(text)-utf8.UTFMax+1, 0); i < len(text); i++ {
		if !utf8.FullRune(text[i:]) {
			return text[:i]
		}
	}
	return text
}

// lineAt reads the line that begins at start, and gives it the given number.
func (s *scanner) lineAt(start, number int64) (line, error) {
	l := line{span: span{start, start}, number: number}
	for ended := false; !ended && l.end < s.file.Size(); {
		data, err := s.peek(span{l.end, min(l.end+pieceSize, s.file.Size())})
		if err != nil {
			return l, err
		}
		text := data[:lineLength(data)]
		ended = len(text) < len(data)
		if ended && l.end == start {
			l.text = text
		}
		l.end += int64(len(text))
		l.binary = l.binary || s.opts.Binary != BinaryAsText && bytes.IndexByte(text, 0) >= 0
	}
	l.binary = l.binary || l.end >= s.textEnd
	return l, nil
}

// previousStart returns where the line before the one at start begins.
func (s *scanner) previousStart(start int64) (int64, error) {
	for end := start - 1; end > 0; end -= pieceSize {
		from := max(end-pieceSize, 0)
		data, err := s.peek(span{from, end})
		if i := bytes.LastIndexByte(data, '\n'); i >= 0 || err != nil {
			return from + int64(i) + 1, err
		}
	}
	return 0, nil
}
