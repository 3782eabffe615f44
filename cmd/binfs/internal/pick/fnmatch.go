package pick

import (
	"slices"
	"strings"
	"unicode"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// A Pattern is a glob as GNU's tools read it with fnmatch(3). Braces are not special, * also
// matches a slash, brackets may contain classes such as [:alpha:], and every text is a valid
// pattern.
type Pattern struct {
	// items are the parts of the pattern, in order. A nil item is a *, and any other item tests one
	// character.
	items      []func(rune) bool
	locale     locale.Locale
	ignoreCase bool
	// prefix is the literal text before the first wildcard, and open is set if there is a wildcard.
	prefix string
	open   bool
}

// NewPattern parses a pattern. The current locale decides what a character is, and what the classes
// contain.
func NewPattern(text string, ignoreCase bool) Pattern {
	p := Pattern{locale: locale.Current(), ignoreCase: ignoreCase}
	var prefix []rune
	for rest := p.locale.Runes(text); len(rest) > 0; {
		if wildcard, length := p.wildcard(rest); length > 0 {
			p.items, rest, p.open = append(p.items, wildcard), rest[length:], true
			continue
		}
		if rest[0] == '\\' && len(rest) > 1 {
			rest = rest[1:]
		}
		if !p.open {
			prefix = append(prefix, rest[0])
		}
		p.items, rest = append(p.items, p.between(rest[0], rest[0])), rest[1:]
	}
	p.prefix = string(locale.Encode(prefix))
	return p
}

// Match reports whether the pattern matches the whole of text.
func (p Pattern) Match(text string) bool {
	var buffer [128]rune // Most names fit, and then nothing is allocated.
	items, rest := p.items, p.locale.AppendRunes(buffer[:0], text)
	// After a mismatch, the most recent * consumes one more character, and matching resumes from
	// the items after it.
	var afterStar []func(rune) bool
	var leftByStar []rune
	for len(items)+len(rest) > 0 {
		switch {
		case len(items) > 0 && items[0] == nil:
			items = items[1:]
			afterStar, leftByStar = items, rest
		case len(items) > 0 && len(rest) > 0 && items[0](rest[0]):
			items, rest = items[1:], rest[1:]
		case len(leftByStar) > 0:
			leftByStar = leftByStar[1:]
			items, rest = afterStar, leftByStar
		default:
			return false
		}
	}
	return true
}

// MayMatchBelow reports whether a path below dir could match.
func (p Pattern) MayMatchBelow(dir string) bool {
	dir += "/"
	return p.ignoreCase || strings.HasPrefix(p.prefix, dir) || p.open && strings.HasPrefix(dir, p.prefix)
}

// between returns an item that accepts the characters from lo to hi, inclusive.
func (p Pattern) between(lo, hi rune) func(rune) bool {
	if !p.ignoreCase {
		return func(r rune) bool { return lo <= r && r <= hi }
	}
	lo, hi = unicode.ToLower(lo), unicode.ToLower(hi)
	return func(r rune) bool { return lo <= unicode.ToLower(r) && unicode.ToLower(r) <= hi }
}

// wildcard parses the ?, * or bracket expression at the start of pattern, and returns its item and
// its length. The length is 0 if pattern does not start with a wildcard.
func (p Pattern) wildcard(pattern []rune) (item func(rune) bool, length int) {
	switch pattern[0] {
	case '?':
		return func(rune) bool { return true }, 1
	case '*':
		return nil, 1
	case '[':
		return p.bracket(pattern)
	}
	return nil, 0
}

// bracket parses the bracket expression at the start of pattern, such as [!a-z], and returns its
// item and its length. The length is 0 if the bracket is not closed.
func (p Pattern) bracket(pattern []rune) (item func(rune) bool, length int) {
	i := 1
	negated := i < len(pattern) && (pattern[i] == '!' || pattern[i] == '^')
	if negated {
		i++
	}
	next := func() rune {
		if isOneLetterClass(pattern[i:]) {
			i += len("[=a=]")
			return pattern[i-len("a=]")]
		}
		if pattern[i] == '\\' && i+1 < len(pattern) {
			i++
		}
		i++
		return pattern[i-1]
	}
	var members []func(rune) bool
	for first := i; i < len(pattern); {
		if pattern[i] == ']' && i > first {
			return func(r rune) bool {
				return negated != slices.ContainsFunc(members, func(accepts func(rune) bool) bool { return accepts(r) })
			}, i + 1
		}
		if class, n := p.namedClass(pattern[i:]); n > 0 {
			members, i = append(members, class), i+n
			continue
		}
		lo := next()
		hi := lo
		if i+1 < len(pattern) && pattern[i] == '-' && pattern[i+1] != ']' {
			i++
			hi = next()
		}
		members = append(members, p.between(lo, hi))
	}
	return nil, 0
}

// isOneLetterClass reports whether p begins with an expression such as [=a=] or [.a.]. Both mean
// the letter a.
func isOneLetterClass(p []rune) bool {
	return len(p) >= len("[=a=]") && p[0] == '[' && (p[1] == '=' || p[1] == '.') && p[3] == p[1] && p[4] == ']'
}

// namedClass parses a class such as [:alpha:] at the start of pattern, and returns its item and its
// length. The length is 0 if there is no known class. As in glibc, a class never ignores case.
func (p Pattern) namedClass(pattern []rune) (item func(rune) bool, length int) {
	length = slices.Index(pattern, ']') + 1
	name, opened := strings.CutPrefix(string(pattern[:length]), "[:")
	name, closed := strings.CutSuffix(name, ":]")
	ranges := p.locale.Class(name)
	if !opened || !closed || ranges == nil {
		return nil, 0
	}
	return func(r rune) bool {
		return slices.ContainsFunc(ranges, func(in locale.Range) bool { return in.Lo <= r && r <= in.Hi })
	}, length
}
