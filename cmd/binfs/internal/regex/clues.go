package regex

import (
	"bytes"
	"encoding/binary"
	"regexp/syntax"
	"slices"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

const (
	// maxClues is the most clues that an alternation may have. With more, none are used.
	maxClues = 16
	// MaxClueSize is the greatest length of a clue in bytes. If a line is given to a [Tracker] in
	// pieces, they must overlap by this much.
	MaxClueSize = 256
)

// clues are literal strings of which every match contains at least one. For example, the clues of
// (foo|bar)[0-9]+ are foo and bar. Searching for them is many times faster than running a regular
// expression.
type clues struct {
	texts [][]byte // empty if the pattern has no clues
	// folded is set if texts are in lower case, and match ASCII letters of either case.
	folded bool
	// decisive is set if a line that contains a clue is sure to match.
	decisive bool
}

// shortest returns the length of the shortest clue, or 0 if there are none.
func (c clues) shortest() int {
	if len(c.texts) == 0 {
		return 0
	}
	return len(slices.MinFunc(c.texts, func(a, b []byte) int { return len(a) - len(b) }))
}

// otherForms are the non-ASCII characters that Unicode's case folding equates with an ASCII letter:
// the Kelvin sign and the long s. A case-insensitive match may contain one of them instead of the
// letter, so they become additional clues.
var otherForms = []struct{ letter, form string }{{"k", "\u212a"}, {"s", "\u017f"}}

// cluesOf returns the clues of a whole pattern.
func (p *Pattern) cluesOf(re *syntax.Regexp) clues {
	c := p.findClues(re)
	c.decisive = c.decisive && !p.Words && !p.Lines
	for _, other := range otherForms {
		hasLetter := func(text []byte) bool { return bytes.Contains(text, []byte(other.letter)) }
		if c.folded && p.Locale.UTF8 && slices.ContainsFunc(c.texts, hasLetter) {
			c.texts, c.decisive = append(c.texts, []byte(other.form)), false
		}
	}
	return c
}

// findClues returns the clues of a subexpression. For a concatenation, it takes the part whose
// shortest clue is longest.
func (p *Pattern) findClues(re *syntax.Regexp) (c clues) {
	switch re.Op {
	case syntax.OpLiteral:
		return p.literalClue(re.Rune, re.Flags&syntax.FoldCase != 0)
	case syntax.OpCapture, syntax.OpPlus:
		return p.findClues(re.Sub[0])
	case syntax.OpRepeat:
		if re.Min > 0 {
			c = p.findClues(re.Sub[0])
		}
	case syntax.OpConcat:
		for _, sub := range re.Sub {
			if part := p.findClues(sub); part.shortest() > c.shortest() {
				c = part
			}
		}
	case syntax.OpAlternate:
		return p.eitherClue(re.Sub)
	}
	c.decisive = false
	return c
}

// eitherClue returns the clues of an alternation, which are those of all the alternatives together.
// There are none if any alternative has none.
func (p *Pattern) eitherClue(alternatives []*syntax.Regexp) clues {
	all := clues{decisive: len(alternatives) > 0}
	for i, re := range alternatives {
		c := p.findClues(re)
		all.texts = append(all.texts, c.texts...)
		if len(c.texts) == 0 || len(all.texts) > maxClues {
			return clues{}
		}
		all.decisive = all.decisive && c.decisive && (i == 0 || c.folded == all.folded)
		all.folded = all.folded || c.folded
	}
	if all.folded {
		for _, clue := range all.texts {
			lower(clue, clue)
		}
	}
	return all
}

// literalClue returns as a clue the longest part of a literal that a plain search for bytes can
// find. That rules out NUL, newline, and a character whose bytes in the text may vary or be part of
// another character, such as a non-ASCII letter when case is ignored.
func (p *Pattern) literalClue(literal []rune, folded bool) clues {
	unfit := func(r rune) bool {
		if !p.Locale.UTF8 {
			return r == 0 || r == '\n' || r >= utf8.RuneSelf && r < locale.FirstRaw
		}
		return r == 0 || r == '\n' || r >= locale.FirstRaw || folded && r >= utf8.RuneSelf
	}
	var longest []rune
	for start, i := 0, 0; i < len(literal); i++ {
		if unfit(literal[i]) {
			start = i + 1
		} else if i+1-start > len(longest) && len(longest) < MaxClueSize/utf8.UTFMax {
			longest = literal[start : i+1]
		}
	}
	if len(longest) == 0 {
		return clues{}
	}
	clue := locale.Encode(longest)
	if folded {
		lower(clue, clue)
	}
	return clues{texts: [][]byte{clue}, folded: folded, decisive: len(longest) == len(literal)}
}

// lower copies src to dst with its ASCII letters in lower case.
func lower(dst, src []byte) {
	const ones, high = 0x0101010101010101, 0x8080808080808080
	i := 0
	for ; i+8 <= len(src); i += 8 {
		// Convert eight bytes at once. The first sum sets a byte's high bit if the byte is at least
		// 'A', and the second if it is above 'Z'.
		word := binary.LittleEndian.Uint64(src[i:])
		ascii := word &^ high
		upper := (ascii + ones*(0x80-'A')) &^ (ascii + ones*(0x7f-'Z')) &^ word & high
		binary.LittleEndian.PutUint64(dst[i:], word|upper>>2)
	}
	for ; i < len(src); i++ {
		dst[i] = src[i]
		if 'A' <= src[i] && src[i] <= 'Z' {
			dst[i] += 'a' - 'A'
		}
	}
}

// A Tracker searches a text from front to back for the clues of a pattern, so that the caller can
// skip the lines that cannot match.
type Tracker struct {
	clues
	text, lowered []byte
	next          []int // the offset at which each clue was last found, or -1 before the first search
}

// NewTracker returns a Tracker for the pattern.
func (p *Pattern) NewTracker() *Tracker {
	return &Tracker{clues: p.clues, next: make([]int, len(p.clues.texts))}
}

// Decisive reports whether a line in which Find finds a clue is sure to match, so that the caller
// need not run the [DFA].
func (t *Tracker) Decisive() bool { return t.decisive }

// Reset starts a search of a new text, which may have many lines.
func (t *Tracker) Reset(text []byte) {
	t.text = text
	if t.folded {
		t.lowered = slices.Grow(t.lowered[:0], len(text))[:len(text)]
		lower(t.lowered, text)
		t.text = t.lowered
	}
	for i := range t.texts {
		t.next[i] = -1
	}
}

// Find returns the offset of the first clue at or after from, or the length of the text if there is
// none. For a pattern without clues it returns from, since any line may match. from must not
// decrease between calls, except after Reset.
func (t *Tracker) Find(from int) int {
	if len(t.texts) == 0 {
		return from
	}
	for i, clue := range t.texts {
		if t.next[i] >= from {
			continue
		}
		t.next[i] = len(t.text)
		if at := bytes.Index(t.text[from:], clue); at >= 0 {
			t.next[i] = from + at
		}
	}
	return slices.Min(t.next)
}
