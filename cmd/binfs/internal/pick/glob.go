package pick

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

var (
	// namedClass matches a glob that uses a class such as [[:upper:]], which package doublestar
	// does not support.
	namedClass    = regexp.MustCompile(`\[[^\]]*\[:[a-z]+:\]`)
	errNamedClass = errors.New("a glob has no classes such as [[:upper:]]; use a range, or find's -name")
)

// MatchEnd returns a function that reports whether any of the globs matches the last elements of a
// path. For example, "*.so" and "lib/*.so" both match usr/lib/a.so. It returns an error if a glob
// is invalid.
func MatchEnd(globs []string) (func(path string) bool, error) {
	type pattern struct {
		text     string
		segments int // 0 for any number
	}
	patterns := make([]pattern, len(globs))
	for i, glob := range globs {
		text := strings.Trim(glob, "/")
		if !doublestar.ValidatePattern(text) {
			return nil, fmt.Errorf("%q is not a valid glob", glob)
		}
		if namedClass.MatchString(text) {
			return nil, fmt.Errorf("%q: %w", glob, errNamedClass)
		}
		patterns[i] = pattern{text, strings.Count(text, "/") + 1}
		if strings.Contains(text, "/") && (strings.Contains(text, "{") || strings.Contains(text, "**")) {
			patterns[i] = pattern{text: "**/" + text}
		}
	}
	return func(path string) bool {
		return slices.ContainsFunc(patterns, func(p pattern) bool {
			return doublestar.MatchUnvalidated(p.text, lastSegments(path, p.segments))
		})
	}, nil
}

// lastSegments returns the last n segments of a path, or all if n is 0.
func lastSegments(path string, n int) string {
	for i := len(path) - 1; i >= 0; i-- {
		if path[i] != '/' {
			continue
		}
		n--
		if n == 0 {
			return path[i+1:]
		}
	}
	return path
}
