package regex

import (
	"regexp/syntax"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// columns maps each byte to a column of a [DFA]'s transition table. Bytes that the program treats
// alike share a column. That keeps the rows narrow, so the DFA has memory for the many states that
// a long list of words needs.
type columns struct {
	column [256]uint8
	width  int // the number of columns
}

// columnsOf returns the columns for prog in the locale l.
func columnsOf(prog *syntax.Prog, l locale.Locale) columns {
	var c columns
	var chars [256]rune
	for b := range chars {
		chars[b], _ = l.Decode([]byte{byte(b)})
	}
	// split divides each column into the bytes that pass test and the bytes that fail it.
	split := func(test func(rune) bool) {
		var renumbered [256][2]int // counting from 1
		c.width = 0
		for b, r := range chars {
			number := &renumbered[c.column[b]][0]
			if test(r) {
				number = &renumbered[c.column[b]][1]
			}
			if *number == 0 {
				c.width++
				*number = c.width
			}
			c.column[b] = uint8(*number - 1)
		}
	}
	split(locale.IsWord)
	// Keep non-ASCII bytes apart from ASCII. They may begin a multi-byte character, whose
	// transitions are not in the table.
	split(func(r rune) bool { return r >= utf8.RuneSelf })

	type literal struct {
		char  rune
		flags uint32
	}
	seen := map[literal]bool{}
	for _, inst := range prog.Inst {
		switch {
		case len(inst.Rune) > 1:
			split(inst.MatchRune)
		case len(inst.Rune) == 1 && !seen[literal{inst.Rune[0], inst.Arg}]:
			seen[literal{inst.Rune[0], inst.Arg}] = true
			split(inst.MatchRune)
		}
	}
	return c
}
