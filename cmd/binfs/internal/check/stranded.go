package check

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/rename"
)

// stranded guesses, from the names of directories, which packages an interpreter has left
// behind: after python moves from python3.11 to python3.12, those still in python3.11. It
// passes over a move to a directory that was there already, since that is a module which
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
