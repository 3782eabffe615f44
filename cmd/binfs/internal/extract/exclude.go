package extract

import (
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
)

// Excluding returns the [Job.Exclude] function for the globs of --exclude, or nil if there are
// none. A glob without a slash is matched against an entry's name. A glob with a slash is matched
// against the entry's path and against each tail of it that starts after a slash, so "lib/*.a"
// excludes usr/lib/x.a. The paths in named, and the directories above them, are never excluded.
func Excluding(globs, named []string) func(path string) bool {
	if len(globs) == 0 {
		return nil
	}
	var names, ends []pick.Pattern
	for _, glob := range globs {
		if glob = strings.TrimRight(glob, "/"); strings.Contains(glob, "/") {
			ends = append(ends, pick.NewPattern(glob, false), pick.NewPattern("*/"+glob, false))
		} else {
			names = append(names, pick.NewPattern(glob, false))
		}
	}
	spared := map[string]bool{}
	for _, typed := range named {
		for p := pick.Clean(typed); p != "."; p = path.Dir(p) {
			spared[p] = true
		}
	}
	matches := func(patterns []pick.Pattern, text string) bool {
		return slices.ContainsFunc(patterns, func(p pick.Pattern) bool { return p.Match(text) })
	}
	// The "./" lets a glob begin with "./", as it may for a tar archive of ".".
	return func(p string) bool { return (matches(names, path.Base(p)) || matches(ends, "./"+p)) && !spared[p] }
}
