package check

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/rename"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A Conflict is a path that the update puts into several packages.
type Conflict struct {
	Path     distro.Path `json:"path"`
	Packages []string    `json:"packages"`
}

func (c Conflict) isExcluded(excludes func(string) bool) bool {
	return excludes(string(c.Path)) || !slices.ContainsFunc(c.Packages, func(name string) bool { return !excludes(name) })
}

func conflicts(s *survey) (problems []Conflict) {
	for _, path := range slices.Sorted(maps.Keys(s.owners)) {
		var names []string
		for _, b := range s.owners[path] {
			if slices.ContainsFunc(s.owners[path], func(other *distro.Build) bool {
				return other != b && (s.isNewIn(b, path) || s.isNewIn(other, path)) && !rulesOut(b, other) && !rulesOut(other, b)
			}) {
				names = append(names, b.Name)
			}
		}
		if len(names) > 0 && !s.isDir[path] {
			problems = append(problems, Conflict{distro.Path(path), sorted.Set(names)})
		}
	}
	return problems
}

// rulesOut reports whether b declares a conflict with other, or with what that provides.
func rulesOut(b, other *distro.Build) bool {
	return slices.ContainsFunc(b.Conflicts, func(name string) bool { return name == other.Name || slices.Contains(other.Provides, name) })
}

// Stranded is a package with paths in a versioned directory that another has moved from.
type Stranded struct {
	Package string      `json:"package"`
	Dir     distro.Path `json:"dir"`
	LeftBy  string      `json:"left_by"`
}

func (s Stranded) isExcluded(excludes func(string) bool) bool {
	return excludes(s.Package) || excludes(string(s.Dir))
}

// stranded passes over a move to a directory that was there already: that is a module
// which follows its interpreter.
func stranded(changes []change, s *survey) (problems []Stranded) {
	for _, c := range changes {
		for _, m := range c.moves {
			if !slices.ContainsFunc(m.to, func(dir string) bool { return !s.existed[dir] }) {
				continue
			}
			for _, dir := range m.from {
				for _, b := range s.users[dir] {
					problems = append(problems, Stranded{b.Name, distro.Path(dir), c.Name()})
				}
			}
		}
	}
	slices.SortFunc(problems, func(a, b Stranded) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), cmp.Compare(a.Dir, b.Dir), strings.Compare(a.LeftBy, b.LeftBy))
	})
	return slices.Compact(problems)
}

// A dirMove is the directories that a package has left, and those that it has entered.
// All are siblings, whose names differ only in version numbers.
type dirMove struct{ from, to []string }

func findDirMoves(l [2]*distro.Listing) (moves []dirMove) {
	// only returns the versioned directories that one side has alone, by what siblings share.
	only := func(own, other *distro.Listing) map[string][]string {
		dirs := map[string][]string{}
		for dir := range own.Parents() {
			if parent, name := path.Split(dir); strings.ContainsAny(name, "0123456789") && !other.HasBelow(dir) {
				key := parent + rename.Unversioned(name)
				dirs[key] = append(dirs[key], dir)
			}
		}
		return dirs
	}
	left := only(l[0], l[1])
	if len(left) == 0 {
		return nil
	}
	for key, entered := range only(l[1], l[0]) {
		if left[key] != nil {
			moves = append(moves, dirMove{left[key], entered})
		}
	}
	return moves
}
