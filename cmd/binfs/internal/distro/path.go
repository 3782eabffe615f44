package distro

import (
	"encoding/hex"
	"unicode/utf8"
)

// A Path may have any bytes.
type Path string

// MarshalText writes a path that is not UTF-8 as "0x" and its hex.
func (p Path) MarshalText() ([]byte, error) {
	if utf8.ValidString(string(p)) {
		return []byte(p), nil
	}
	return hex.AppendEncode([]byte("0x"), []byte(p)), nil
}
