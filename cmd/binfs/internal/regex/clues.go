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
	maxClues = 16
	// MaxClueSize is how far the pieces of a line must overlap for a [Tracker].
	MaxClueSize = 256
)

// clues are strings of which every match has at least one. Looking for them is
// many times faster than running a regular expression.
type clues struct {
	texts [][]byte // none if nothing is known
	// folded is set if they are in lower case, and to be found in any.
	folded bool
	// decisive is set if a line that has one is sure to match.
	decisive bool
}

func (c clues) shortest() int {
	if len(c.texts) == 0 {
		return 0
	}
	return len(slices.MinFunc(c.texts, func(a, b []byte) int { return len(a) - len(b) }))
}

// otherForms are the forms that letters of ASCII have outside it, in Unicode's folding.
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

// literalClue returns the longest part of a literal that a search for bytes finds.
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
		// Each sum sets a byte's high bit if the byte is past a bound.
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

// A Tracker finds the clues of a pattern in one text, from front to back.
type Tracker struct {
	clues
	text, lowered []byte
	next          []int // where each clue was last found
}

// NewTracker returns a Tracker for the pattern.
func (p *Pattern) NewTracker() *Tracker {
	return &Tracker{clues: p.clues, next: make([]int, len(p.clues.texts))}
}

// Decisive reports whether a line is sure to match if Find finds a place in it.
func (t *Tracker) Decisive() bool { return t.decisive }

// Reset begins with another text.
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

// Find returns the first place from an offset on where a match may be, or the
// length of the text.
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
