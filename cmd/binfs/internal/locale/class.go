package locale

import (
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// classes are the POSIX character classes, as glibc derives them from Unicode.
var classes = map[string]func(rune) bool{
	"alpha":  isAlpha,
	"digit":  isDigit,
	"alnum":  isAlnum,
	"upper":  isUpper,
	"lower":  isLower,
	"space":  isSpace,
	"blank":  func(r rune) bool { return r == '\t' || isSpace(r) && unicode.Is(unicode.Zs, r) },
	"cntrl":  isControl,
	"print":  isPrint,
	"graph":  isGraph,
	"punct":  func(r rune) bool { return isGraph(r) && !isAlnum(r) },
	"xdigit": func(r rune) bool { return strings.ContainsRune("0123456789ABCDEFabcdef", r) },
}

func isDigit(r rune) bool   { return '0' <= r && r <= '9' }
func isAlpha(r rune) bool   { return isAlnum(r) && !isDigit(r) }
func isControl(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) }
func isGraph(r rune) bool   { return isPrint(r) && !isSpace(r) }

func isAlnum(r rune) bool {
	return unicode.IsLetter(r) || unicode.In(r, unicode.Nd, unicode.Nl, unicode.Other_Alphabetic, unicode.Other_Lowercase, unicode.Other_Uppercase)
}

func isUpper(r rune) bool {
	return unicode.In(r, unicode.Lu, unicode.Other_Uppercase) || unicode.ToLower(r) != r
}

func isLower(r rune) bool {
	return unicode.In(r, unicode.Ll, unicode.Other_Lowercase) || unicode.ToUpper(r) != r
}

// isSpace reports whether r is white space as glibc defines it, which excludes the no-break spaces
// and U+0085.
func isSpace(r rune) bool {
	return unicode.IsSpace(r) && !strings.ContainsRune("\u0085\u00a0\u2007\u202f", r)
}

func isPrint(r rune) bool {
	return r < FirstRaw && (unicode.IsGraphic(r) || unicode.In(r, unicode.Cf, unicode.Co))
}

// IsWord reports whether a character is a letter, a digit or an underscore.
func IsWord(r rune) bool {
	if r < utf8.RuneSelf {
		return r == '_' || isDigit(r) || 'a' <= r|0x20 && r|0x20 <= 'z'
	}
	return isAlnum(r)
}

// A Range is the characters from Lo to Hi, both included.
type Range struct{ Lo, Hi rune }

// unicodeRanges maps the name of each class to a function that returns its ranges in a UTF-8
// locale. Each class is computed once and only on demand, since that takes milliseconds.
var unicodeRanges = func() map[string]func() []Range {
	all := map[string]func() []Range{}
	for name, has := range classes {
		all[name] = sync.OnceValue(func() []Range { return rangesOf(has, FirstRaw) })
	}
	return all
}()

// Class returns the sorted ranges of a class such as "alpha", or nil if there is
// no class of that name. The caller must not change them.
func (l Locale) Class(name string) []Range {
	switch has := classes[name]; {
	case has == nil:
		return nil
	case l.UTF8 && name != "digit" && name != "xdigit":
		return unicodeRanges[name]()
	default:
		return rangesOf(has, utf8.RuneSelf)
	}
}

// rangesOf returns the sorted ranges of the characters below end for which has returns true.
func rangesOf(has func(rune) bool, end rune) (ranges []Range) {
	// From U+40000 on, Unicode is unassigned or for private use, except for the tags and variation
	// selectors. So there it is enough to test one character in each block of 128.
	const sparseFrom, tagsFrom, tagsTo = 0x40000, 0xE0000, 0xE0200
	for lo := rune(0); lo < end; {
		hi := lo
		if lo >= sparseFrom && (lo < tagsFrom || lo >= tagsTo) {
			hi = lo | 0x7F
		}
		switch last := len(ranges) - 1; {
		case !has(lo):
		case last >= 0 && ranges[last].Hi == lo-1:
			ranges[last].Hi = hi
		default:
			ranges = append(ranges, Range{lo, hi})
		}
		lo = hi + 1
	}
	return ranges
}
