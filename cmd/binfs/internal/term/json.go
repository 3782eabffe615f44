package term

import (
	"encoding/hex"
	"strings"
	"unicode/utf8"
)

// RawText is a string of any bytes. One that is not UTF-8, which JSON cannot
// hold, is written as "0x" and its hex. So is one that would read as such hex,
// so that no two strings look alike.
type RawText string

// MarshalText implements [encoding.TextMarshaler].
func (t RawText) MarshalText() ([]byte, error) {
	if utf8.ValidString(string(t)) && !readsAsHex(string(t)) {
		return []byte(t), nil
	}
	return hex.AppendEncode([]byte("0x"), []byte(t)), nil
}

func readsAsHex(s string) bool {
	digits, prefixed := strings.CutPrefix(s, "0x")
	return prefixed && len(digits)%2 == 0 && strings.Trim(digits, "0123456789abcdef") == ""
}
