package distro

import (
	"encoding/hex"
	"unicode/utf8"
)

// A Path is a path that a package installs. It may contain any bytes, so it has an encoding for
// JSON that loses none.
type Path string

// MarshalText returns the path unchanged if it is valid UTF-8, and otherwise "0x" followed by its
// bytes in hex.
func (p Path) MarshalText() ([]byte, error) {
	if utf8.ValidString(string(p)) {
		return []byte(p), nil
	}
	return hex.AppendEncode([]byte("0x"), []byte(p)), nil
}
