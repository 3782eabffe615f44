// Package rename decides which removed paths became which added ones.
package rename

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fvbommel/sortorder"
	"github.com/zeebo/xxh3"
)

// A File is a path that only one side has.
type File struct {
	Path string
	// Type is "file", "dir", "symlink" and so on.
	Type string
	// Digest ends in the hex of a regular file's XXH3-128. It is empty for anything else.
	Digest string
}

// A Pair is the old and the new path of one file.
type Pair struct{ From, To string }

// emptyDigest is that of no bytes. It does not show that two files are related.
var emptyDigest = fmt.Sprintf("%x", xxh3.Hash128(nil).Bytes())

var number = regexp.MustCompile(`[0-9]+`)

// nextNumbers returns where the first run of digits at or after from begins and ends. A run
// may have single dots between its digits. Both are len(s) if there is none. A regular
// expression would take most of the time of a large summary.
func nextNumbers(s string, from int) (start, end int) {
	isDigit := func(i int) bool { return i < len(s) && '0' <= s[i] && s[i] <= '9' }
	for start = from; start < len(s) && !isDigit(start); {
		start++
	}
	for end = start; isDigit(end) || isDigit(end+1) && s[end] == '.'; {
		end++
	}
	return start, end
}

// placeholder is a byte that no path contains.
const placeholder = "\x00"

// mask replaces the versions in s. Digits are a version if they have dots, or if no
// letter is beside them: libz.so.1, python3.12 and foo-12, but not 16x16 or sha1sum.
func mask(s string, replace func(version string) string) string {
	var masked strings.Builder
	done := 0
	for start, end := nextNumbers(s, 0); start < end; start, end = nextNumbers(s, end) {
		digits := s[start:end]
		before, _ := utf8.DecodeLastRuneInString(s[:start])
		after, _ := utf8.DecodeRuneInString(s[end:])
		if strings.Contains(digits, ".") || !unicode.IsLetter(before) && !unicode.IsLetter(after) {
			masked.WriteString(s[done:start] + replace(digits))
			done = end
		}
	}
	return masked.String() + s[done:]
}

// Unversioned returns a text that is equal for names that differ only in versions.
func Unversioned(name string) string { return mask(name, anyVersion) }

func anyVersion(string) string { return placeholder }

// eachNumber keeps the shape of a version, so that 1.0 differs from 1.
func eachNumber(version string) string { return number.ReplaceAllLiteralString(version, placeholder) }

func dottedOnly(version string) string {
	if strings.Contains(version, ".") {
		return placeholder
	}
	return version
}

// A key is equal for files that may be paired. The empty key pairs nothing.
type key func(File) string

// pathKeys ignore more and more of a path's versions. Trying them in order pairs
// python3.11/test_1.py with python3.12/test_1.py rather than with test_0.py, and
// libz.so.1 with libz.so.2 rather than with libz.so.2.0.
var pathKeys = []key{
	func(f File) string { return mask(f.Path, dottedOnly) },
	func(f File) string { return mask(path.Dir(f.Path), anyVersion) + "/" + path.Base(f.Path) },
	func(f File) string { return path.Dir(f.Path) + "/" + mask(path.Base(f.Path), eachNumber) },
	func(f File) string { return mask(f.Path, eachNumber) },
	func(f File) string { return mask(f.Path, anyVersion) },
}

// keys are the rules for pairing, best first.
func keys() (all []key) {
	withDigest := func(k key) key {
		return func(f File) string {
			if f.Digest == "" || strings.HasSuffix(f.Digest, emptyDigest) {
				return ""
			}
			return f.Digest + " " + k(f)
		}
	}
	for _, k := range pathKeys {
		all = append(all, withDigest(k))
	}
	all = append(all, withDigest(func(f File) string { return path.Base(f.Path) }), withDigest(func(File) string { return "" }))
	for _, k := range pathKeys {
		all = append(all, func(f File) string { return f.Type + " " + k(f) })
	}
	// A file may have become a link, or the reverse.
	return append(all, func(f File) string {
		if f.Type == "dir" {
			return ""
		}
		return mask(f.Path, anyVersion)
	})
}

// Find pairs a removed and an added file that have the same digest and are not
// empty, or else whose paths differ only in versions. A file is in one pair at most.
// The pairs are sorted by their old path.
func Find(removed, added []File) (pairs []Pair) {
	removed, added = inNaturalOrder(removed), inNaturalOrder(added)
	for _, keyOf := range keys() {
		if len(removed) == 0 || len(added) == 0 {
			break
		}
		candidates := map[string][]string{}
		for _, f := range added {
			if k := keyOf(f); k != "" {
				candidates[k] = append(candidates[k], f.Path)
			}
		}
		var unpaired []File
		taken := map[string]bool{}
		for _, f := range removed {
			k := keyOf(f)
			if len(candidates[k]) == 0 {
				unpaired = append(unpaired, f)
				continue
			}
			to := candidates[k][0]
			candidates[k] = candidates[k][1:]
			taken[to] = true
			pairs = append(pairs, Pair{f.Path, to})
		}
		removed = unpaired
		added = slices.DeleteFunc(added, func(f File) bool { return taken[f.Path] })
	}
	slices.SortFunc(pairs, func(a, b Pair) int { return strings.Compare(a.From, b.From) })
	return pairs
}

// inNaturalOrder returns a copy in which 9 comes before 10.
func inNaturalOrder(files []File) []File {
	return slices.SortedFunc(slices.Values(files), func(a, b File) int {
		switch {
		case a.Path == b.Path:
			return 0
		case sortorder.NaturalLess(a.Path, b.Path):
			return -1
		}
		return 1
	})
}
