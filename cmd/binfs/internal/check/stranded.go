package check

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/rename"
)

// stranded returns the packages that the interpreter of a language has left behind. For example,
// after python moves from usr/lib/python3.11 to usr/lib/python3.12, these are the packages that
// still have files in python3.11. This is a guess from the names of directories.
//
// It ignores a move to a directory that existed on the old side, because that is a module which
// follows its interpreter.
func (c *checker) stranded() (problems []Stranded) {
	isNew := func(dir string) bool {
		return !slices.ContainsFunc(c.paths.find(dir), func(e entry) bool { return e.isDir() && c.contents[e.owner].in[0] != nil })
	}
	for _, ch := range c.changes {
		for _, m := range ch.moves {
			if !slices.ContainsFunc(m.to, isNew) {
				continue
			}
			for _, dir := range m.from {
				for _, e := range c.paths.find(dir) {
					// A new package was not left behind. It may be the old interpreter under a new name.
					if p := c.contents[e.owner]; e.what == impliedDir && p.in[1] != nil && p.old != nil {
						problems = append(problems, Stranded{p.in[1].Name, distro.Path(dir), ch.Name(), p.in[1].Location()})
					}
				}
			}
		}
	}
	return sortedOnce(problems, func(a, b Stranded) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), cmp.Compare(a.Dir, b.Dir), strings.Compare(a.LeftBy, b.LeftBy))
	})
}

// A dirMove is one package's move between versioned directories. from has the directories in which
// the package no longer has paths, and to has those in which it newly has paths. All have the same
// parent, and their names differ only in version numbers.
type dirMove struct{ from, to []string }

// findDirMoves returns the moves that the old and the new listing of a package show.
func findDirMoves(l [2]*distro.Listing) (moves []dirMove) {
	// only returns the directories with a digit in their name, below which own has paths and other
	// has none. It groups them by their parent and their name without version numbers.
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
