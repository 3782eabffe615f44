package regex

import (
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// A Span is the bytes of a file from the offset Start up to but not including End.
type Span struct{ Start, End int64 }

// A SpanFinder finds the positions of the matches in a line. It is not safe for concurrent use.
//
// It reads the line from right to left with the reversed program, and starts a thread at each
// position, as the possible end of a match. When two threads meet, the older one survives, whose
// match ends further right. So one pass gives the longest match that starts at each position. The
// usual method, which searches again from the left for each match, can take quadratic time.
type SpanFinder struct {
	nfa    nfa
	locale locale.Locale
	progress
	spare   []thread
	longest []Span // the longest match at each position of one piece, from right to left
}

// progress is the state of a right-to-left pass at a position between two characters.
type progress struct {
	threads []thread
	right   neighbor
}

// NewSpanFinder returns a SpanFinder for the pattern.
func (p *Pattern) NewSpanFinder() *SpanFinder {
	return &SpanFinder{nfa: newNFA(p.backward), locale: p.Locale}
}

// Each calls found for the matches in a line, from left to right, until found returns false. The
// matches are leftmost-longest, are not empty, and do not overlap.
//
// The line is given as consecutive pieces, none of which may end inside a character. read returns
// the bytes of a piece, which need to stay valid only until the next call of read. A piece may be
// read twice.
func (f *SpanFinder) Each(pieces []Span, read func(Span) ([]byte, error), found func(Span) bool) error {
	pass := func(i int) error {
		text, err := read(pieces[i])
		if err == nil {
			f.findIn(text, pieces[i].Start, i == 0)
		}
		return err
	}
	// Matches are found from the right, but must be reported from the left. So a first pass only
	// saves the state in which it enters each piece. Each piece is then scanned from its saved
	// state, leftmost first, and only one piece's matches are in memory at a time.
	f.progress = progress{f.threads[:0], lineEdge}
	var saved []progress
	for i := len(pieces) - 1; i > 0; i-- {
		saved = append(saved, progress{slices.Clone(f.threads), f.right})
		if err := pass(i); err != nil {
			return err
		}
	}
	var done int64
	for i := range pieces {
		if i > 0 {
			f.progress = saved[len(saved)-i]
		}
		if err := pass(i); err != nil {
			return err
		}
		for _, match := range slices.Backward(f.longest) {
			if match.Start < done {
				continue
			}
			done = match.End
			if !found(match) {
				return nil
			}
		}
	}
	return nil
}

// findIn continues the right-to-left pass through text, a piece at the file offset off, and leaves
// the piece's matches in f.longest. startsLine is set for the first piece of the line.
func (f *SpanFinder) findIn(text []byte, off int64, startsLine bool) {
	f.longest = f.longest[:0]
	for len(text) > 0 {
		r, size := f.locale.DecodeLast(text)
		f.step(off+int64(len(text)), r)
		text = text[:len(text)-size]
	}
	if startsLine {
		f.step(off, noChar)
	}
}

// step records the longest non-empty match that starts at the offset at, and then advances the
// threads over r, the character to the left of that offset.
func (f *SpanFinder) step(at int64, r rune) {
	left := neighborOf(r)
	f.threads = append(f.threads, f.nfa.start(at))
	next, end := f.nfa.step(f.spare[:0], f.threads, assertions(left, f.right), r)
	if end > at {
		f.longest = append(f.longest, Span{at, end})
	}
	f.threads, f.spare, f.right = next, f.threads, left
}
