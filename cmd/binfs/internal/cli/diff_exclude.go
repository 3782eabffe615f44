package cli

import (
	"fmt"
	"path"
	"strings"
	"sync/atomic"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
)

// exclusions are the globs of the flag -x of diff and check.
type exclusions []*exclusion

// An exclusion is one glob of -x. It is safe for concurrent use.
type exclusion struct {
	typed   string // the glob as the user gave it
	pattern pick.Pattern
	// ofPaths is set if the glob has a slash, and so is matched against whole paths.
	ofPaths bool
	// end matches the paths that the glob would match if they had fewer leading directories, such
	// as files/usr/bin for the glob usr/bin. nearMiss is the first such path that was seen, and
	// matched is set once the glob itself has matched a path. They are used only if ofPaths is set,
	// for warnOfNearMisses.
	end      pick.Pattern
	nearMiss atomic.Pointer[string]
	matched  atomic.Bool
}

func newExclusions(globs []string) (all exclusions) {
	for _, typed := range globs {
		glob := strings.Trim(strings.TrimPrefix(typed, "./"), "/")
		all = append(all, &exclusion{
			typed: typed, ofPaths: strings.Contains(typed, "/"), pattern: pick.NewPattern(glob, false), end: pick.NewPattern("*/"+glob, false),
		})
	}
	return all
}

// test returns a function that reports whether a path is excluded. The path must be in the form in
// which the command prints it. If there are no globs, test returns nil.
func (all exclusions) test() func(path string) bool {
	if len(all) == 0 {
		return nil
	}
	return func(path string) (excluded bool) {
		for _, x := range all { // Try every glob, so that each records whether it has matched.
			excluded = x.matches(path) || excluded
		}
		return excluded
	}
}

// matches reports whether the glob excludes the path p. A glob without a slash must match the last
// name of p. A glob with a slash must match all of p, or one of its parent directories.
func (x *exclusion) matches(p string) bool {
	if !x.ofPaths {
		return x.pattern.Match(path.Base(p))
	}
	for above := p; above != "." && above != "/"; above = path.Dir(above) {
		if x.pattern.Match(above) {
			x.matched.Store(true)
			return true
		}
	}
	if x.nearMiss.Load() == nil && x.end.Match(p) {
		x.nearMiss.CompareAndSwap(nil, &p)
	}
	return false
}

// warnOfNearMisses prints a warning for each glob that matched nothing, but would have matched if
// it had begun at the top of the tree.
func (all exclusions) warnOfNearMisses() {
	for _, x := range all {
		if missed := x.nearMiss.Load(); missed != nil && !x.matched.Load() {
			warn(fmt.Sprintf("-x %s hid nothing: a glob with a slash must match a whole path, such as %s", x.typed, *missed))
		}
	}
}
