// Package regex matches lines against the patterns of GNU grep.
//
// Package regexp/syntax parses and compiles the patterns. They are run here, since
// package regexp knows the edges of ASCII words only. Matching takes time linear
// in the text, and a line of any length can be given in pieces.
//
// A [Pattern] may be shared. Each goroutine has its own [Tracker], which skips to
// where a match may be, [DFA], which tells whether a line matches, and [SpanFinder],
// which tells where.
package regex

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// A Dialect is a language of patterns.
type Dialect int

// The dialects.
const (
	Extended Dialect = iota // that of grep -E, with Go's additions
	Basic                   // that of grep -G
	Fixed                   // plain strings
)

// Syntax says how to read patterns and text.
type Syntax struct {
	Dialect    Dialect
	Locale     locale.Locale
	IgnoreCase bool
	// Words and Lines let only whole words, or whole lines, match.
	Words, Lines bool
}

// A Pattern selects the lines that any of its alternatives matches.
type Pattern struct {
	Syntax
	// forward finds whether a line matches, and backward where.
	forward, backward *syntax.Prog
	columns           columns
	clues             clues
}

var unicodeEscape = regexp.MustCompile(`\\[pP]|\\x\{`)

// Compile returns one Pattern for several, none of which has a newline.
func Compile(patterns []string, s Syntax) (*Pattern, error) {
	if s.Dialect == Extended && slices.ContainsFunc(patterns, unicodeEscape.MatchString) {
		s.Locale.UTF8 = true
	}
	either := &syntax.Regexp{Op: syntax.OpAlternate}
	var texts []string
	for _, pattern := range patterns {
		text, re, err := s.parse(pattern)
		if err != nil {
			return nil, fmt.Errorf("invalid pattern `%s`: %w", pattern, err)
		}
		either.Sub, texts = append(either.Sub, re), append(texts, "(?:"+text+")")
	}
	p := &Pattern{Syntax: s}
	p.clues = p.cluesOf(either)

	// Given them all in order, the parser merges their common beginnings, which
	// keeps a long list of words quick.
	slices.Sort(texts)
	whole := "(?:" + strings.Join(texts, "|") + ")"
	switch {
	case len(texts) == 0:
		whole = `[^\x00-\x{10FFFF}]`
	case s.Lines:
		whole = `\A` + whole + `\z`
	case s.Words:
		whole = notAfterWord + whole + notBeforeWord
	}
	re, err := s.parseTranslated(whole)
	if err != nil {
		return nil, fmt.Errorf("invalid patterns: %w", err)
	}
	re = re.Simplify()
	if p.forward, err = syntax.Compile(re); err != nil {
		return nil, err
	}
	p.columns = columnsOf(p.forward, s.Locale)
	p.backward, err = syntax.Compile(reversed(re))
	return p, err
}

func (s Syntax) parse(pattern string) (translated string, re *syntax.Regexp, err error) {
	translated, err = s.translate(pattern)
	if err == nil {
		re, err = s.parseTranslated(translated)
	}
	return translated, re, err
}

func (s Syntax) parseTranslated(text string) (*syntax.Regexp, error) {
	flags := syntax.Perl
	if s.IgnoreCase {
		flags |= syntax.FoldCase
	}
	re, err := syntax.Parse(text, flags)
	if invalid, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, errors.New(invalid.Code.String()) // The rest quotes the translation.
	}
	if err == nil && s.Locale.UTF8 {
		excludeRaw(re)
	}
	return re, err
}

// excludeRaw keeps "." and classes such as [^a] to real characters.
func excludeRaw(re *syntax.Regexp) {
	switch re.Op {
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		re.Op, re.Rune = syntax.OpCharClass, []rune{0, locale.FirstRaw - 1}
	case syntax.OpCharClass:
		if n := len(re.Rune); n > 0 && re.Rune[n-2] < locale.FirstRaw {
			re.Rune[n-1] = min(re.Rune[n-1], locale.FirstRaw-1)
		}
	}
	for _, sub := range re.Sub {
		excludeRaw(sub)
	}
}

// reversed returns an expression for the same text read from right to left.
// Assertions stay as they are, since they are always tested from left to right.
func reversed(re *syntax.Regexp) *syntax.Regexp {
	mirror := *re
	mirror.Sub = make([]*syntax.Regexp, len(re.Sub))
	for i, sub := range re.Sub {
		mirror.Sub[i] = reversed(sub)
	}
	switch re.Op {
	case syntax.OpConcat:
		slices.Reverse(mirror.Sub)
	case syntax.OpLiteral:
		mirror.Rune = slices.Clone(re.Rune)
		slices.Reverse(mirror.Rune)
	}
	return &mirror
}
