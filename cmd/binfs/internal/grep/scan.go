package grep

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"math"
	"slices"
	"unicode/utf8"
)

const (
	// gnuBlock is how much GNU grep reads at a time. A file is binary from the
	// block that has its first NUL, and NULs end lines as newlines do.
	gnuBlock = 96 << 10
	// window is about how much of a file is held, and so the longest line that is.
	window = 12 * gnuBlock
)

// A line is one that matches.
type line struct {
	number     int64 // counting from 1, if the scanner counts
	start, end int64
	text       []byte // nil if it is too long to hold
	binary     bool   // it lies in the binary part of its file
}

// A scanner finds the matching lines of one file after another.
type scanner struct {
	*Pattern
	counts  bool
	tracker tracker
	buf     []byte
	wide    []byte

	file      *io.SectionReader
	textEnd   int64 // where the binary part begins, as far as has been read
	lastCount int64 // the lines before the part that is being searched
}

// scan calls found for each matching line, until that returns false.
func (s *scanner) scan(file *io.SectionReader, found func(line) bool) error {
	s.file, s.textEnd, s.lastCount = file, math.MaxInt64, 0
	for off := int64(0); off < file.Size(); {
		data, err := s.read(off)
		if err != nil {
			return err
		}
		if off+int64(len(data)) < file.Size() {
			data = data[:bytes.LastIndexAny(data, "\n\x00")+1]
		}
		if len(data) > 0 {
			if !s.searchLines(data, off, found) {
				return nil
			}
			off += int64(len(data))
			continue
		}
		long, matches, err := s.searchLongLine(off)
		if err != nil || matches && !found(long) {
			return err
		}
		off = long.end + 1
	}
	return nil
}

// read returns the bytes from an offset to the end of some block.
func (s *scanner) read(off int64) ([]byte, error) {
	if s.buf == nil {
		s.buf = make([]byte, window)
	}
	data := s.buf[:min((off+window)/gnuBlock*gnuBlock, s.file.Size())-off]
	if n, err := s.file.ReadAt(data, off); n < len(data) {
		return nil, cmp.Or(err, io.ErrUnexpectedEOF)
	}
	if nul := bytes.IndexByte(data, 0); nul >= 0 {
		s.textEnd = min(s.textEnd, (off+int64(nul))/gnuBlock*gnuBlock)
	}
	return data, nil
}

// searchLines searches whole lines, and reports whether to go on.
func (s *scanner) searchLines(data []byte, off int64, found func(line) bool) bool {
	s.tracker.reset(data)
	at := s.tracker.find(0)
	if at < len(data) && s.textEnd < off+int64(len(data)) {
		for i, b := range data {
			if b == 0 {
				data[i] = '\n'
			}
		}
	}
	counted := 0
	count := func(upTo int) {
		if s.counts {
			s.lastCount, counted = s.lastCount+int64(bytes.Count(data[counted:upTo], []byte("\n"))), upTo
		}
	}
	for at < len(data) {
		start, end := bytes.LastIndexByte(data[:at], '\n')+1, len(data)
		if n := bytes.IndexByte(data[at:], '\n'); n >= 0 {
			end = at + n
		}
		if text := data[start:end]; s.clues.decisive || s.matches(text) {
			count(start)
			if !found(s.newLine(off+int64(start), off+int64(end), text)) {
				return false
			}
		}
		at = s.tracker.find(min(end+1, len(data)))
	}
	count(len(data))
	return true
}

func (s *scanner) newLine(start, end int64, text []byte) line {
	return line{number: s.lastCount + 1, start: start, end: end, text: text, binary: end >= s.textEnd}
}

func (s *scanner) matches(text []byte) bool {
	s.wide = slices.Grow(s.wide[:0], utf8.UTFMax*len(text))
	return s.re.Match(s.widen(s.wide, text))
}

// searchLongLine searches a line that is longer than the window.
func (s *scanner) searchLongLine(start int64) (l line, matches bool, err error) {
	end := start
	for from, last := start, false; !last; from = end - maxClueSize {
		data, err := s.read(from)
		if err != nil {
			return l, false, err
		}
		last = from+int64(len(data)) == s.file.Size()
		for _, terminator := range []byte("\n\x00") {
			if n := bytes.IndexByte(data, terminator); n >= 0 {
				data, last = data[:n], true
			}
		}
		s.tracker.reset(data)
		end, matches = from+int64(len(data)), matches || s.tracker.find(0) < len(data)
	}
	l = s.newLine(start, end, nil)
	if s.lastCount++; !matches || s.clues.decisive {
		return l, matches, nil
	}
	runes := s.runes(l)
	matches = s.re.MatchReader(runes)
	return l, matches, runes.err
}

func (s *scanner) runes(l line) *runeReader {
	return &runeReader{Reader: bufio.NewReaderSize(io.NewSectionReader(s.file, l.start, l.end-l.start), gnuBlock), syntax: s.Syntax}
}

// isText reports whether a line may be printed.
func (s *scanner) isText(l line) bool {
	if l.binary || !s.UTF8 || l.text != nil {
		return !l.binary && (!s.UTF8 || utf8.Valid(l.text))
	}
	runes := s.runes(l)
	for !runes.strays {
		if _, _, err := runes.ReadRune(); err != nil {
			return true // A failure comes again when the line is printed.
		}
	}
	return false
}
