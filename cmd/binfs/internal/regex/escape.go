package regex

import (
	"errors"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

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

// longEscape reads one of Go's escapes such as \x41 or \pL, if one follows.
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
