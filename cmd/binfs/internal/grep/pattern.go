// Package grep searches files by line, with the output of GNU grep and the
// patterns of package regexp.
package grep

import (
	"bufio"
	"encoding/hex"
	"errors"
	"io"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"
)

// Syntax says how to read patterns and text.
type Syntax struct {
	Fixed      bool // patterns are plain strings
	IgnoreCase bool
	// UTF8 is set in a UTF-8 locale. Otherwise each byte is a character.
	UTF8 bool
}

// A Pattern selects the lines that any of its alternatives matches.
type Pattern struct {
	Syntax
	re    *regexp.Regexp
	clues clues
}

// Compile returns one Pattern for several. A newline also parts two of them.
func Compile(patterns []string, s Syntax) (*Pattern, error) {
	text := strings.Join(patterns, "\n")
	s.UTF8 = s.UTF8 || !s.Fixed && unicodeEscape.MatchString(text)
	p := &Pattern{Syntax: s}
	flags := syntax.Perl
	if s.IgnoreCase {
		flags |= syntax.FoldCase
	}
	if s.Fixed {
		flags |= syntax.Literal
	} else if !s.UTF8 {
		text = escape.ReplaceAllStringFunc(text, unescapeByte)
	}

	var alternatives []*syntax.Regexp
	for pattern := range strings.SplitSeq(string(p.widen(nil, []byte(text))), "\n") {
		re, err := syntax.Parse(pattern, flags)
		if err != nil {
			return nil, err
		}
		if s.UTF8 {
			excludeStrays(re)
		}
		alternatives = append(alternatives, re)
	}
	whole := &syntax.Regexp{Op: syntax.OpAlternate, Sub: alternatives}
	var err error
	if p.re, err = regexp.Compile(whole.String()); err != nil {
		return nil, err
	}
	p.re.Longest()
	p.clues = p.findClues(whole)
	return p, nil
}

var (
	unicodeEscape = regexp.MustCompile(`\\[pP]|\\x\{`)
	escape        = regexp.MustCompile(`\\(x[[:xdigit:]]{2}|.)`)
)

// unescapeByte makes an escape such as \xff stand for that byte.
func unescapeByte(escape string) string {
	if b, err := hex.DecodeString(escape[2:]); err == nil && len(b) == 1 && b[0] >= utf8.RuneSelf {
		return string(b)
	}
	return escape
}

// A stray is a byte that is not ASCII and, in a UTF-8 locale, not part of a
// character either. Package regexp knows only runes, so each stray is shown to
// it as a rune of its own, from the very end of Unicode.
const (
	strayBase  = 0x10FF00
	firstStray = strayBase + utf8.RuneSelf
)

// decode is utf8.DecodeRune with strays.
func (s Syntax) decode(text []byte) (r rune, size int) {
	if r, size = utf8.DecodeRune(text); r < utf8.RuneSelf || s.UTF8 && size > 1 {
		return r, size
	}
	return strayBase + rune(text[0]), 1
}

// widen returns text with its strays as runes. If it has any, that is in buf.
func (s Syntax) widen(buf, text []byte) []byte {
	if utf8.Valid(text) && (s.UTF8 || utf8.RuneCount(text) == len(text)) {
		return text
	}
	for len(text) > 0 {
		r, size := s.decode(text)
		buf, text = utf8.AppendRune(buf, r), text[size:]
	}
	return buf
}

// narrow undoes widen.
func narrow(runes []rune) (text []byte) {
	for _, r := range runes {
		if r >= firstStray {
			text = append(text, byte(r-strayBase))
		} else {
			text = utf8.AppendRune(text, r)
		}
	}
	return text
}

// excludeStrays keeps "." and classes such as [^a] to real characters.
func excludeStrays(re *syntax.Regexp) {
	switch re.Op {
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		re.Op, re.Rune = syntax.OpCharClass, []rune{0, firstStray - 1}
	case syntax.OpCharClass:
		if n := len(re.Rune); n > 0 && re.Rune[n-2] < firstStray {
			re.Rune[n-1] = min(re.Rune[n-1], firstStray-1)
		}
	}
	for _, sub := range re.Sub {
		excludeStrays(sub)
	}
}

// A runeReader reads the runes of a line that is too long to hold.
type runeReader struct {
	*bufio.Reader
	syntax Syntax
	strays bool  // one has been read
	err    error // other than the end, which package regexp would take it for
}

func (r *runeReader) ReadRune() (rune, int, error) {
	next, err := r.Peek(utf8.UTFMax)
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = err
	}
	if len(next) == 0 || r.err != nil {
		return 0, 0, err
	}
	c, size := r.syntax.decode(next)
	r.strays = r.strays || c >= firstStray && size == 1
	_, err = r.Discard(size)
	return c, size, err
}
