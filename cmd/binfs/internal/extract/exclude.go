package extract

import (
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
)

// Excluding returns a [Job.Exclude], which is nil if there are no globs. A glob matches
// an entry's name, or if it has a slash, any end of its path that begins with a name.
// The paths in named, and the directories on the way to them, are never excluded.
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
	// As in an archive of ".", a path may also be written with "./" before it.
	return func(p string) bool { return (matches(names, path.Base(p)) || matches(ends, "./"+p)) && !spared[p] }
}
