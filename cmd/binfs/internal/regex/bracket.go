package regex

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

var (
	errUnclosedBracket = errors.New("missing closing ]")
	errBareClass       = errors.New("character class syntax is [[:space:]], not [:space:]")

	namedClass = regexp.MustCompile(`^\[:(\^?)(\w+):\]`)
	bareClass  = regexp.MustCompile(`^:[a-z]+:\]`)
	// collating is [.a.] or [=a=], which in these locales are just that character.
	collating = regexp.MustCompile(`^\[(?:\.(.)\.|=(.)=)\]`)
)

// bracket translates a bracket expression. In the extended syntax a backslash in it
// is an escape as in Go, unless the bracket would then stay open, as [a\] would.
func (t *translator) bracket() error {
	if bareClass.MatchString(t.rest) {
		return errBareClass
	}
	start := t.rest
	class, err := t.bracketItems(t.Dialect == Extended)
	if err != nil && t.Dialect == Extended {
		t.rest = start
		class, err = t.bracketItems(false)
	}
	t.atom(class)
	return err
}

func (t *translator) bracketItems(escapes bool) (string, error) {
	var out strings.Builder
	out.WriteByte('[')
	if t.skip("^") {
		out.WriteByte('^')
	}
	for first := true; first || !t.skip("]"); first = false {
		if t.rest == "" {
			return "", errUnclosedBracket
		}
		item, single := t.bracketItem(escapes)
		out.WriteString(item)
		if single && len(t.rest) > 1 && t.rest[1] != ']' && t.skip("-") {
			end, single := t.bracketItem(escapes)
			if !single {
				return "", errors.New("invalid range end")
			}
			out.WriteString("-" + end)
		}
	}
	return out.String() + "]", nil
}

// bracketItem translates a single character, or a class of them.
func (t *translator) bracketItem(escapes bool) (item string, single bool) {
	if parts := namedClass.FindStringSubmatch(t.rest); parts != nil {
		t.skip(parts[0])
		// Go also has [:ascii:], and refuses any other.
		return cmp.Or(t.class(parts[2], parts[1] != ""), parts[0]), false
	}
	if parts := collating.FindStringSubmatch(t.rest); parts != nil {
		t.skip(parts[0])
		return hexRune(t.Locale.Runes(parts[1] + parts[2])[0]), true
	}
	r := t.next()
	if r != '\\' || !escapes || t.rest == "" {
		return hexRune(r), true
	}
	if long := t.longEscape(); long != "" {
		return long, long[1]|0x20 != 'p'
	}
	switch r := t.next(); {
	case strings.ContainsRune("wWsS", r):
		return t.escapedClass(r), false
	case r >= utf8.RuneSelf:
		return hexRune(r), true
	default:
		return `\` + string(r), r|0x20 != 'd'
	}
}

func hexRune(r rune) string { return fmt.Sprintf(`\x{%x}`, r) }

// escapedClass returns the inside of a bracket for \w, \W, \s or \S.
func (t *translator) escapedClass(letter rune) string {
	if unicode.ToLower(letter) == 'w' {
		return t.class("word", letter == 'W')
	}
	return t.class("space", letter == 'S')
}

// class returns the inside of a bracket for a named class, or "" if it is unknown.
func (t *translator) class(name string, negated bool) string {
	var ranges []locale.Range
	switch {
	case name == "word":
		ranges = append(slices.Clone(t.Locale.Class("alnum")), locale.Range{Lo: '_', Hi: '_'})
		slices.SortFunc(ranges, func(a, b locale.Range) int { return int(a.Lo - b.Lo) })
	case t.IgnoreCase && (name == "upper" || name == "lower"):
		ranges = t.Locale.Class("alpha")
	default:
		ranges = t.Locale.Class(name)
	}
	if negated && ranges != nil {
		ranges = complement(ranges)
	}
	var out strings.Builder
	for _, r := range ranges {
		out.WriteString(hexRune(r.Lo) + "-" + hexRune(r.Hi))
	}
	return out.String()
}

func complement(sorted []locale.Range) (gaps []locale.Range) {
	from := rune(0)
	for _, r := range sorted {
		if r.Lo > from {
			gaps = append(gaps, locale.Range{Lo: from, Hi: r.Lo - 1})
		}
		from = r.Hi + 1
	}
	return append(gaps, locale.Range{Lo: from, Hi: unicode.MaxRune})
}
