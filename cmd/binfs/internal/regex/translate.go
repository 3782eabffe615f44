package regex

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// These assertions hold where the previous character, or the next, is not a word character. Package
// regexp/syntax has no such assertions, but its two for the start and the end of a line are free
// for reuse: the text is always a single line, so ^ and $ are translated to \A and \z. See
// [neighbor] for how the two get their new meanings.
const (
	notAfterWord  = `(?m:^)`
	notBeforeWord = `(?m:$)`
)

// escapedAssertions maps the character after a backslash to the translation of that assertion.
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

// A translator rewrites one pattern from GNU grep's syntax to that of package regexp/syntax.
type translator struct {
	Syntax
	rest string // the unread part of the pattern
	out  []byte
	// operand is the offset in out of the item that a repetition operator would apply to, or -1 if
	// there is none. repeated is set if that item already has such an operator.
	operand  int
	repeated bool
	groups   []int // the offsets in out of the groups that are still open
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

// skip consumes prefix if the unread pattern begins with it, and reports whether it did.
func (t *translator) skip(prefix string) (found bool) {
	t.rest, found = strings.CutPrefix(t.rest, prefix)
	return found
}

func quote(r rune) string { return regexp.QuoteMeta(string(r)) }

// atom appends text, and makes it the operand of any repetition that follows.
func (t *translator) atom(text string) {
	t.operand, t.repeated, t.atStart = len(t.out), false, false
	t.out = append(t.out, text...)
}

// operator translates r with the meaning that it has in the extended syntax. If r is not special,
// or not special at this position, it stands for itself.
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

// openGroup translates a "(" and any prefix of Go's after it. A setting of flags such as (?i) opens
// no group.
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

// repeat appends a repetition operator. An operand that is already repeated is first put in a
// group, so a+? becomes (?:a+)?.
func (t *translator) repeat(operator string) {
	if t.repeated && t.operand >= 0 { // Ungrouped, Go would refuse a**, and read a+? as a lazy a+.
		t.out = append(t.out[:t.operand], "(?:"+string(t.out[t.operand:])+")"...)
	}
	t.out, t.repeated = append(t.out, operator...), true
}

// interval translates a repetition such as {2,5}, whose "{" has been read. In the extended syntax,
// a "{" that begins no valid interval stands for itself.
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

// withoutZeros returns number without leading zeros, or "0" if it is empty. Go would read an
// interval with leading zeros as literal text.
func withoutZeros(number string) string {
	if digits := strings.TrimLeft(number, "0"); digits != "" {
		return digits
	}
	return "0"
}

// escape translates an escape sequence whose backslash has been read.
func (t *translator) escape() error {
	if t.rest == "" {
		return errors.New("trailing backslash")
	}
	if long := t.longEscape(); long != "" {
		t.atom(long)
		return nil
	}
	switch r := t.next(); {
	case escapedAssertions[r] != "":
		leading := t.operand < 0
		t.atom(escapedAssertions[r])
		if leading && t.Dialect == Basic {
			t.operand = -1 // As after ^, a * is then a plain character.
		}
	case strings.ContainsRune("wWsS", r):
		t.atom("(?-i:[" + t.escapedClass(r) + "])")
	case '1' <= r && r <= '9':
		return errBackReference
	case t.Dialect == Basic && strings.ContainsRune("(){|+?", r):
		return t.operator(r)
	case t.Dialect == Basic || r >= utf8.RuneSelf:
		t.atom(quote(r))
	case r == 'Q':
		for t.rest != "" && !t.skip(`\E`) {
			t.atom(quote(t.next()))
		}
	default:
		t.atom(`\` + string(r))
	}
	return nil
}

// longEscape reads one of Go's multi-character escapes, such as \x41 or \pL, after its backslash,
// and returns the translation. It returns "" if none follows, or if the dialect is not Extended.
// Outside a UTF-8 locale, \x80 to \xff stand for raw bytes.
func (t *translator) longEscape() string {
	escape := goEscape.FindString(t.rest)
	if escape == "" || t.Dialect != Extended {
		return ""
	}
	t.skip(escape)
	if b, err := strconv.ParseUint(escape[1:], 16, 8); err == nil && escape[0] == 'x' && !t.Locale.UTF8 {
		r, _ := locale.Locale{}.Decode([]byte{byte(b)})
		return `\x{` + strconv.FormatInt(int64(r), 16) + "}"
	}
	return `\` + escape
}

var (
	errUnclosedBracket = errors.New("missing closing ]")
	errBareClass       = errors.New("character class syntax is [[:space:]], not [:space:]")

	namedClass = regexp.MustCompile(`^\[:(\^?)(\w+):\]`)
	bareClass  = regexp.MustCompile(`^:[a-z]+:\]`)
	// collating matches [.a.] and [=a=], which in the supported locales both mean just the
	// character a.
	collating = regexp.MustCompile(`^\[(?:\.(.)\.|=(.)=)\]`)
)

// bracket translates a bracket expression whose "[" has been read. In the extended syntax, a
// backslash inside it begins an escape as in Go. If that reading fails, as for [a\], where the
// bracket would stay open, the backslash is an ordinary character as in POSIX.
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

// bracketItems reads the rest of a bracket expression and returns its translation. escapes says
// whether a backslash begins an escape.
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

// bracketItem translates one item of a bracket expression. single reports whether the item is one
// character, which can be an end of a range, as opposed to a class.
func (t *translator) bracketItem(escapes bool) (item string, single bool) {
	if parts := namedClass.FindStringSubmatch(t.rest); parts != nil {
		t.skip(parts[0])
		// An unknown name is passed on to Go, which knows [:ascii:] and refuses any other.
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

// escapedClass is like class for \w, \W, \s or \S, given the letter.
func (t *translator) escapedClass(letter rune) string {
	if unicode.ToLower(letter) == 'w' {
		return t.class("word", letter == 'W')
	}
	return t.class("space", letter == 'S')
}

// class returns the character ranges of a named class such as "alpha", written for use inside a
// bracket expression. It returns "" if the name is unknown.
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
