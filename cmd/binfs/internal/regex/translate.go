package regex

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// Package regexp/syntax has no assertion for the start or the end of a word. But a
// line holds no newline, so the two for the start and the end of a line are free.
// See [assertions] for how they are given these meanings.
const (
	notAfterWord  = `(?m:^)`
	notBeforeWord = `(?m:$)`
)

var escapedAssertions = map[rune]string{
	'b': `\b`, 'B': `\B`, '<': `(?:\b` + notAfterWord + `)`, '>': `(?:\b` + notBeforeWord + `)`, '`': `\A`, '\'': `\z`,
}

var (
	errBackReference = errors.New("back-references are not supported")
	errInterval      = errors.New(`invalid content of \{\}`)

	extendedInterval = regexp.MustCompile(`^(\d*)(,\d*)?\}`)
	basicInterval    = regexp.MustCompile(`^(\d*)(,\d*)?\\\}`)
	// groupPrefix is what may follow "(" in Go, such as "?:" or "?i)".
	groupPrefix = regexp.MustCompile(`^\?(P?<\w+>|[a-zA-Z-]*[:)])`)
	// goEscape is what may follow a backslash in Go, if it is more than one character.
	goEscape = regexp.MustCompile(`^([pPx]\{[^}]*\}|[pP].|x[[:xdigit:]]{2}|0[0-7]{0,2}|[1-7][0-7]{1,2})`)
)

// A translator rewrites one pattern in the syntax of package regexp/syntax.
type translator struct {
	Syntax
	rest string // what has not been read
	out  []byte
	// operand is where in out the thing begins that a repetition would apply to,
	// or -1. repeated tells if it has one already.
	operand  int
	repeated bool
	groups   []int // where the open groups begin
	// atStart is set at the start of an alternative.
	atStart bool
}

func (s Syntax) translate(pattern string) (string, error) {
	t := &translator{Syntax: s, rest: pattern, operand: -1, atStart: true}
	for t.rest != "" {
		var err error
		switch r := t.next(); {
		case s.Dialect == Fixed:
			t.atom(quote(r))
		case r == '\\':
			err = t.escape()
		case r == '[':
			err = t.bracket()
		case s.Dialect == Basic && strings.ContainsRune("(){|+?", r):
			t.atom(quote(r))
		default:
			err = t.operator(r)
		}
		if err != nil {
			return "", err
		}
	}
	return string(t.out), nil
}

func (t *translator) next() rune {
	r, size := t.Locale.Decode([]byte(t.rest[:min(len(t.rest), utf8.UTFMax)]))
	t.rest = t.rest[size:]
	return r
}

// skip reads a prefix, if it is there.
func (t *translator) skip(prefix string) (found bool) {
	t.rest, found = strings.CutPrefix(t.rest, prefix)
	return found
}

func quote(r rune) string { return regexp.QuoteMeta(string(r)) }

func (t *translator) atom(text string) {
	t.operand, t.repeated, t.atStart = len(t.out), false, false
	t.out = append(t.out, text...)
}

// operator translates a character that is special in the extended syntax, and takes
// any other as itself.
func (t *translator) operator(r rune) error {
	basic := t.Dialect == Basic
	switch {
	case r == '.':
		t.atom(".")
	case r == '^' && (!basic || t.atStart):
		t.atom(`\A`)
		if basic {
			t.operand = -1
		}
	case r == '$' && (!basic || t.rest == "" || strings.HasPrefix(t.rest, `\)`) || strings.HasPrefix(t.rest, `\|`)):
		t.atom(`\z`)
	case r == '(':
		t.openGroup()
	case r == ')' && len(t.groups) > 0:
		last := len(t.groups) - 1
		t.atom(")")
		t.operand, t.groups = t.groups[last], t.groups[:last]
	case r == ')' && basic:
		return errors.New(`unmatched \)`)
	case r == '|':
		t.out, t.operand, t.atStart = append(t.out, '|'), -1, true
	case basic && t.operand < 0 || !strings.ContainsRune("*+?{", r):
		t.atom(quote(r))
	case r == '{':
		return t.interval()
	case t.operand < 0:
		return fmt.Errorf(`nothing before %c to repeat; \%[1]c is the character itself`, r)
	default:
		t.repeat(string(r))
	}
	return nil
}

func (t *translator) openGroup() {
	prefix := ""
	if t.Dialect == Extended {
		prefix = groupPrefix.FindString(t.rest)
		t.skip(prefix)
	}
	if !strings.HasSuffix(prefix, ")") {
		t.groups = append(t.groups, len(t.out))
	}
	t.out, t.operand, t.atStart = append(t.out, "("+prefix...), -1, true
}

func (t *translator) repeat(operator string) {
	if t.repeated && t.operand >= 0 { // Go refuses a** as it stands.
		t.out = append(t.out[:t.operand], "(?:"+string(t.out[t.operand:])+")"...)
	}
	t.out, t.repeated = append(t.out, operator...), true
	if t.Dialect == Extended {
		t.skip("?") // Go's lazy form selects the same lines.
	}
}

func (t *translator) interval() error {
	form := extendedInterval
	if t.Dialect == Basic {
		form = basicInterval
	}
	parts := form.FindStringSubmatch(t.rest)
	switch {
	case parts != nil && parts[1]+parts[2] != "":
		t.skip(parts[0])
		least, most := withoutZeros(parts[1]), parts[2]
		if len(most) > 1 {
			most = "," + withoutZeros(most[1:])
		}
		t.repeat("{" + least + most + "}")
	case t.Dialect == Basic:
		return errInterval
	default:
		t.atom(`\{`)
	}
	return nil
}

// withoutZeros drops leading zeros, with which Go would take an interval for text.
func withoutZeros(number string) string {
	if digits := strings.TrimLeft(number, "0"); digits != "" {
		return digits
	}
	return "0"
}
