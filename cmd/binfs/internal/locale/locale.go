// Package locale knows characters as the C library does: bytes in the C locale,
// and Unicode in a UTF-8 one. grep's patterns and find's globs both depend on it.
package locale

import (
	"cmp"
	"os"
	"runtime"
	"strings"
	"unicode/utf8"
)

// A Locale says what a character is.
type Locale struct {
	// UTF8 is set in a UTF-8 locale. Otherwise each byte is a character.
	UTF8 bool
}

// Current returns the locale that the environment names. Windows, which has no
// such variables, defaults to UTF-8.
func Current() Locale {
	name := strings.ToLower(cmp.Or(os.Getenv("LC_ALL"), os.Getenv("LC_CTYPE"), os.Getenv("LANG")))
	return Locale{UTF8: strings.Contains(name, "utf-8") || strings.Contains(name, "utf8") || name == "" && runtime.GOOS == "windows"}
}

// A raw byte is one that is not ASCII and, in a UTF-8 locale, not part of a
// character either. Matchers know only runes, so each raw byte is shown to them as
// a rune of its own, from FirstRaw to the very end of Unicode.
const (
	rawBase  = 0x10FF00
	FirstRaw = rawBase + utf8.RuneSelf
)

// Decode is [utf8.DecodeRune] with raw bytes.
func (l Locale) Decode(text []byte) (r rune, size int) {
	r, size = utf8.DecodeRune(text)
	if r < utf8.RuneSelf || l.UTF8 && size > 1 || size == 0 {
		return r, size
	}
	return rawBase + rune(text[0]), 1
}

// DecodeLast is [utf8.DecodeLastRune] with raw bytes.
func (l Locale) DecodeLast(text []byte) (r rune, size int) {
	_, size = utf8.DecodeLastRune(text)
	if !l.UTF8 {
		size = min(size, 1)
	}
	return l.Decode(text[len(text)-size:])
}

// Runes decodes all of a text.
func (l Locale) Runes(text string) []rune { return l.AppendRunes(make([]rune, 0, len(text)), text) }

// AppendRunes is like Runes, but appends to a buffer.
func (l Locale) AppendRunes(runes []rune, text string) []rune {
	for len(text) > 0 {
		r, size := rune(text[0]), 1
		if r >= utf8.RuneSelf {
			r, size = l.Decode([]byte(text[:min(len(text), utf8.UTFMax)]))
		}
		runes, text = append(runes, r), text[size:]
	}
	return runes
}

// Encode undoes [Locale.Runes].
func Encode(runes []rune) (text []byte) {
	for _, r := range runes {
		if r >= FirstRaw {
			text = append(text, byte(r-rawBase))
		} else {
			text = utf8.AppendRune(text, r)
		}
	}
	return text
}
