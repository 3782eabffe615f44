package regex

import (
	"regexp/syntax"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// columns gives the bytes that a program cannot tell apart one column in the table
// of a [DFA]. Narrow rows let it keep the many states of a long list of words.
type columns struct {
	column [256]uint8
	width  int
}

func columnsOf(prog *syntax.Prog, l locale.Locale) columns {
	var c columns
	var chars [256]rune
	for b := range chars {
		chars[b], _ = l.Decode([]byte{byte(b)})
	}
	// split parts each column by the answer of a test.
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
	// These may begin a longer character, which has no place in the table.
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
