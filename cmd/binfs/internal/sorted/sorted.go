// Package sorted treats sorted lists of strings as sets.
package sorted

import (
	"fmt"
	"slices"
	"strings"
)

// Set returns the words sorted, each once.
func Set(words []string) []string {
	set := append([]string(nil), words...) // This allocates once, and slices.Sorted does so many times.
	slices.Sort(set)
	return slices.Compact(set)
}

// SameSet reports whether two lists have the same words, in any order and number.
func SameSet(a, b []string) bool { return slices.Equal(Set(a), Set(b)) }

// Without returns the words that others lacks. Both are sorted. The result is never
// nil, so that JSON has a list.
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

// Has reports whether a sorted list has a word.
func Has(sorted []string, word string) bool {
	_, found := slices.BinarySearch(sorted, word)
	return found
}

// CommonDir returns the deepest directory that has both paths.
func CommonDir(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:strings.LastIndexByte(a[:n], '/')+1]
}

// FirstOf returns the name that sorts first, and counts the others.
func FirstOf(names []string) string {
	if names = Set(names); len(names) > 1 {
		return fmt.Sprintf("%s and %d more", names[0], len(names)-1)
	}
	return names[0]
}
