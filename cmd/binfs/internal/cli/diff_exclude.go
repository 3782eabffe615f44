package cli

import (
	"fmt"
	"path"
	"strings"
	"sync/atomic"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
)

// exclusions are the globs of diff -x.
type exclusions []*exclusion

type exclusion struct {
	typed   string
	pattern pick.Pattern
	// ofPaths is set if the glob has a slash, and so is matched against whole paths.
	ofPaths bool
	// end matches a path that has more directories in front, such as files/usr/bin for the
	// glob usr/bin. nearMiss is the first such path, which the warning gives as an example.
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

// test returns a test of whether a path, as it is printed, is excluded. That is nil if
// there are no globs.
func (all exclusions) test() func(path string) bool {
	if len(all) == 0 {
		return nil
	}
	return func(path string) (excluded bool) {
		for _, x := range all { // Each is asked, so that it notes whether it has matched.
			excluded = x.matches(path) || excluded
		}
		return excluded
	}
}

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

// warnOfNearMisses tells of each glob that hid nothing because it lacks the start of a path.
func (all exclusions) warnOfNearMisses() {
	for _, x := range all {
		if missed := x.nearMiss.Load(); missed != nil && !x.matched.Load() {
			warn(fmt.Sprintf("-x %s hid nothing: a glob with a slash must match a whole path, such as %s", x.typed, *missed))
		}
	}
}
