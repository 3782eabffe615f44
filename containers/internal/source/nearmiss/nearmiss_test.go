package nearmiss

import (
	"strings"
	"testing"
)

func TestIdentify(t *testing.T) {
	for _, c := range []struct {
		head, want string
		signature  bool
	}{
		{"", "an empty file", false},
		{"\x01\x16serialization::archive\x00\x00", "a Boost archive, such as Monero's p2pstate.bin", true},
		{"\x16\x00\x00\x00\x00\x00\x00\x00serialization::archive\x11\x00", "a Boost archive", true},
		{strings.Repeat("\x00", 257) + "ustar", "a tar archive", true},
		{"snoop\x00\x00\x00", "a Sun snoop capture", true},
		{"\xcc\xff\x00", "a CCFF file with the magic CC FF", false},
		{"<!-- a -->\n<HTML>", "a saved HTML page", false},
		{"\x00\x01\x02\x03\x04", "wrong magic at offset 0, 00 01 02 03", false},
		{"words", "plain text", false},
	} {
		if got := Identify("f", []byte(c.head)); !strings.HasPrefix(got, c.want) || HasSignature([]byte(c.head)) != c.signature {
			t.Errorf("%q is %q, want %q with signature %v", c.head, got, c.want, c.signature)
		}
	}
}
