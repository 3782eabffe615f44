// Package regex matches lines against patterns in the syntax of GNU grep, for package grep.
//
// # Why not package regexp
//
// binfs grep is meant to give the same answers as GNU grep, and package regexp cannot do that for
// words. Its \b knows only ASCII letters, so it finds the edge of a word inside "café", and it has
// no \< or \>. The flag -w needs the same kind of assertion. Package regexp offers no way to add or
// redefine an assertion. So this package uses package regexp/syntax to parse and compile patterns,
// and runs the compiled program itself.
//
// The matchers here also treat bytes as characters outside a UTF-8 locale, accept a line of any
// length in pieces, and find all the matches of a line in time linear in its length.
//
// # Overview
//
// [Compile] translates the patterns to Go's syntax (translate.go) and returns a [Pattern], which
// goroutines may share. Each goroutine makes its own matchers from it:
//
//   - A [Tracker] skips to the lines that may match. It searches for clues, which are literal
//     strings of which every match contains at least one.
//   - A [DFA] reports whether a line matches.
//   - A [SpanFinder] finds where in the line the matches are.
//
// The last two are built on the type nfa. There, a thread is a partial match, not a goroutine. A
// raw byte is a byte that is no character in the locale; see package locale.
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
	Extended Dialect = iota // grep -E, with Go's additions such as \d
	Basic                   // grep -G
	Fixed                   // grep -F: plain strings
)

// Syntax says how to read patterns and text.
type Syntax struct {
	Dialect    Dialect
	Locale     locale.Locale
	IgnoreCase bool
	// Words allows only matches of whole words, as grep -w does, and Lines only matches of whole
	// lines, as grep -x does.
	Words, Lines bool
}

// A Pattern is a compiled list of patterns. A line matches if any of them matches.
type Pattern struct {
	Syntax
	// forward is the program for a DFA. backward is the same expression reversed, for a SpanFinder.
	forward, backward *syntax.Prog
	columns           columns
	clues             clues
}

// unicodeEscape matches the escapes that name Unicode characters, such as \pL and \x{e9}.
var unicodeEscape = regexp.MustCompile(`\\[pP]|\\x\{`)

// Compile returns a Pattern that matches where any of patterns does. With no patterns, nothing
// matches. No pattern may contain a newline.
//
// If an Extended pattern has a Unicode escape such as \pL, patterns and text are read as UTF-8
// whatever the locale.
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

	// If the alternatives are sorted, the parser merges their common prefixes, which keeps a long
	// list of words fast.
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

// parse translates one pattern to Go's syntax, and returns both the translation and its parsed
// form.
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
		return nil, errors.New(invalid.Code.String()) // The full message would quote the translation.
	}
	if err == nil && s.Locale.UTF8 {
		excludeRaw(re)
	}
	return re, err
}

// excludeRaw rewrites re so that "." and classes such as [^a] do not match raw bytes.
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

// reversed returns an expression that matches the same text as re when that is read from right to
// left. Assertions are not swapped, because [SpanFinder] passes the neighbors of a position in
// their original order.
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
