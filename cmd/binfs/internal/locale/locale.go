// Package locale decodes and classifies characters as the C library does: each byte is a character
// in the C locale, and text is Unicode in a UTF-8 locale. Package regex uses it for grep's
// patterns, and package pick for globs such as those of find -name.
//
// A raw byte is a byte outside ASCII that is not part of a multi-byte character: any such byte in
// the C locale, and a byte of invalid UTF-8 in a UTF-8 locale. The matchers work only with runes,
// so each raw byte is decoded as a rune of its own; see [FirstRaw].
package locale

import (
	"cmp"
	"os"
	"runtime"
	"strings"
	"unicode/utf8"
)

// A Locale says how bytes form characters. The zero value is the C locale.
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

// The raw byte b is decoded as the rune rawBase+b. These runes are the last 128 code points of
// Unicode, and FirstRaw is the first of them.
const (
	rawBase  = 0x10FF00
	FirstRaw = rawBase + utf8.RuneSelf
)

// Decode is like [utf8.DecodeRune], but follows the locale, and returns a raw byte as its own rune
// instead of [utf8.RuneError].
func (l Locale) Decode(text []byte) (r rune, size int) {
	r, size = utf8.DecodeRune(text)
	if r < utf8.RuneSelf || l.UTF8 && size > 1 || size == 0 {
		return r, size
	}
	return rawBase + rune(text[0]), 1
}

// DecodeLast is like [Locale.Decode] for the last character of text.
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

// Encode returns the bytes that runes were decoded from. It is the inverse of [Locale.Runes].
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
