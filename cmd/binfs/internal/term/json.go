package term

import (
	"encoding/hex"
	"unicode/utf8"
)

// RawText is a string of any bytes. One that is not UTF-8, which JSON cannot
// hold, is written as "0x" and its hex.
type RawText string

// MarshalText implements [encoding.TextMarshaler].
func (t RawText) MarshalText() ([]byte, error) {
	if utf8.ValidString(string(t)) {
		return []byte(t), nil
	}
	return hex.AppendEncode([]byte("0x"), []byte(t)), nil
}
