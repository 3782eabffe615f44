package term

import (
	"encoding/hex"
	"strings"
	"unicode/utf8"
)

// RawText is a string of arbitrary bytes, such as a file name, for output as JSON. JSON cannot
// represent a string that is not valid UTF-8, so such a string is written as "0x" followed by its
// bytes in hex. A string that already looks like such hex is encoded too, so that no two strings
// are written alike.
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
