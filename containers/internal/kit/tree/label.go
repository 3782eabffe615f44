package tree

import (
	"crypto/sha256"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxName is the longest file name that Linux allows.
const maxName = 255

// Label turns any byte string into a legal file name, except that the result may be too long;
// [NewNames] shortens it. Distinct strings give distinct names.
//
// Slashes, percent signs and ASCII control characters are percent-encoded, so "a/b" becomes
// "a%2Fb". The dots of "." and ".." are encoded too, and the empty string becomes "%".
func Label(s string) string {
	switch s {
	case "":
		return "%"
	case ".":
		return "%2E"
	case "..":
		return "%2E%2E"
	}
	if !strings.ContainsFunc(s, needsEscape) {
		return s
	}
	var name []byte
	for _, b := range []byte(s) {
		if needsEscape(rune(b)) {
			name = fmt.Appendf(name, "%%%02X", b)
		} else {
			name = append(name, b)
		}
	}
	return string(name)
}

func needsEscape(r rune) bool {
	return r == '/' || r == '%' || r < ' ' || r == 0x7f
}

// fit returns stem followed by suffix, in at most maxName bytes. If that would be too long, the end
// of stem is replaced by "~" and a hash of stem. The hash depends on no other entry, so the name is
// the same in every version of a container.
func fit(stem, suffix string) string {
	if len(stem)+len(suffix) <= maxName {
		return stem + suffix
	}
	sum := sha256.Sum256([]byte(stem))
	suffix = fmt.Sprintf("~%x%s", sum[:8], suffix)
	cut := maxName - len(suffix)
	for back := 1; back < utf8.UTFMax && !utf8.RuneStart(stem[cut]); back++ {
		cut--
	}
	return stem[:cut] + suffix
}

// alternatives returns a function that gives the names stem~2, stem~3 and so on, each followed by
// ext. It skips the names for which taken returns true.
func alternatives(stem, ext string, taken func(string) bool) func() string {
	n := 1
	return func() string {
		for {
			n++
			if name := fit(stem, "~"+strconv.Itoa(n)+ext); !taken(name) {
				return name
			}
		}
	}
}
