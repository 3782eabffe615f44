// Package sorted treats sorted lists of strings as sets. The commands for AerynOS packages use such
// sets for names and paths.
package sorted

import (
	"fmt"
	"slices"
	"strings"
)

// Set returns a sorted copy of words, without duplicates.
func Set(words []string) []string {
	set := append([]string(nil), words...) // This allocates once, and slices.Sorted does so many times.
	slices.Sort(set)
	return slices.Compact(set)
}

// SameSet reports whether a and b contain the same strings, ignoring order and duplicates.
func SameSet(a, b []string) bool { return slices.Equal(Set(a), Set(b)) }

// Without returns the strings in words that are not in others. Both lists must be sorted. The
// result is never nil, so that JSON shows it as a list and not as null.
func Without(words, others []string) []string {
	rest := []string{}
	for _, word := range words {
		for len(others) > 0 && others[0] < word {
			others = others[1:]
		}
		if len(others) == 0 || others[0] != word {
			rest = append(rest, word)
		}
	}
	return rest
}

// Has reports whether the sorted list contains word.
func Has(sorted []string, word string) bool {
	_, found := slices.BinarySearch(sorted, word)
	return found
}

// CommonDir returns the deepest directory that contains both paths, with a final slash, or "" if
// there is none. For usr/bin/a and usr/lib/b, it returns "usr/".
func CommonDir(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:strings.LastIndexByte(a[:n], '/')+1]
}

// FirstOf abbreviates a list for a message, as in "bash and 2 more". It gives the name that sorts
// first, and the number of other distinct names. names need not be sorted, but must not be empty.
func FirstOf(names []string) string {
	if names = Set(names); len(names) > 1 {
		return fmt.Sprintf("%s and %d more", names[0], len(names)-1)
	}
	return names[0]
}
