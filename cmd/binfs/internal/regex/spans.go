package regex

import (
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// A Span is a part of a file.
type Span struct{ Start, End int64 }

// A SpanFinder tells where in a line the matches are. It reads the line from right
// to left, and starts a thread at each place where a match could end. Older threads
// win, so one pass gives the longest match from every place. Trying each place in
// turn from the left, as is usual, can take quadratic time.
type SpanFinder struct {
	nfa    nfa
	locale locale.Locale
	progress
	spare   []thread
	longest []Span // of one piece, from right to left
}

// progress is the state of a pass between two characters.
type progress struct {
	threads []thread
	right   neighbor
}

// NewSpanFinder returns a SpanFinder for the pattern.
func (p *Pattern) NewSpanFinder() *SpanFinder {
	return &SpanFinder{nfa: newNFA(p.backward), locale: p.Locale}
}

// Each calls found for the leftmost longest matches of a line that are not empty and
// do not overlap, until that returns false. The line is given as its pieces, which end
// between characters. What read returns for one is used until the next call.
func (f *SpanFinder) Each(pieces []Span, read func(Span) ([]byte, error), found func(Span) bool) error {
	pass := func(i int) error {
		text, err := read(pieces[i])
		if err == nil {
			f.findIn(text, pieces[i].Start, i == 0)
		}
		return err
	}
	// A first pass notes the state in which it enters each piece, so that each
	// piece's matches can be found in turn.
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

// findIn goes on with a pass, through a text at the offset off.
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

// step notes the longest match from an offset, and then takes r, which is before it.
func (f *SpanFinder) step(at int64, r rune) {
	left := neighborOf(r)
	f.threads = append(f.threads, f.nfa.start(at))
	next, end := f.nfa.step(f.spare[:0], f.threads, assertions(left, f.right), r)
	if end > at {
		f.longest = append(f.longest, Span{at, end})
	}
	f.threads, f.spare, f.right = next, f.threads, left
}
