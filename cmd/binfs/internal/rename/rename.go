// Package rename detects renamed files. Given the paths that were removed from a tree and the paths
// that were added, [Find] pairs those that are probably the same file, by content or because only a
// version number in the path has changed. Package compare uses it for binfs diff, and packages
// summary and check for comparing builds of packages.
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

// A File is a path that is in only one of the two trees being compared.
type File struct {
	Path string
	// Type is "file", "dir", "symlink" and so on.
	Type string
	// Digest identifies a regular file's content, and ends in its XXH3-128 hash in hex. It is empty
	// for anything else.
	Digest string
}

// A Pair is the old and the new path of one file.
type Pair struct{ From, To string }

// emptyDigest is the hash of an empty file. Two files are not related just because both are empty.
var emptyDigest = fmt.Sprintf("%x", xxh3.Hash128(nil).Bytes())

var number = regexp.MustCompile(`[0-9]+`)

// nextNumbers returns where the first run of digits at or after from begins and ends. A run may
// have single dots between its digits, as 3.12.1 has. Both results are len(s) if there is no run.
// It is written by hand because a regular expression would take most of the time of a large diff
// --summary.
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

// placeholder replaces a version in a key. It is a byte that no path contains.
const placeholder = "\x00"

// mask returns s with each version replaced by the result of replace. A run of digits is a version
// if it has dots, or if no letter is next to it. So there are versions in libz.so.1, python3.12 and
// foo-12, but not in 16x16 or sha1sum.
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

// Unversioned returns a key that is equal for names that differ only in their versions, such as
// libz.so.1 and libz.so.2.0. The key is not meant to be printed.
func Unversioned(name string) string { return mask(name, anyVersion) }

// anyVersion is a replacement for mask that makes all versions equal.
func anyVersion(string) string { return placeholder }

// eachNumber is a replacement for mask that hides the numbers of a version but keeps its dots, so
// that 1.0 equals 2.3 but differs from 1.
func eachNumber(version string) string { return number.ReplaceAllLiteralString(version, placeholder) }

// dottedOnly is a replacement for mask that hides only the versions that have a dot.
func dottedOnly(version string) string {
	if strings.Contains(version, ".") {
		return placeholder
	}
	return version
}

// A key is one rule for pairing: two files may be paired if it returns the same string for both. A
// file for which it returns "" is not paired by that rule.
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

// keys returns the rules for pairing, best first. Files with equal content are paired first,
// preferring similar paths. Then come files whose paths differ only in versions.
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

// Find pairs each removed file with an added file that has the same content, unless that is empty,
// or else with an added file whose path differs only in versions. A file is in at most one pair.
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

// inNaturalOrder returns a copy of files that is sorted by path, with numbers compared by value, so
// that 9 comes before 10.
func inNaturalOrder(files []File) []File {
	return slices.SortedFunc(slices.Values(files), func(a, b File) int { return sortorder.NaturalCompare(a.Path, b.Path) })
}
