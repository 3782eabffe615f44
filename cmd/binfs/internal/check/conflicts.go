package check

import (
	"cmp"
	"context"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

// conflicts returns each path that several packages of the new side install, if the path is new to
// at least one of them. A package with such a new path is called a gainer here.
//
// It makes no difference if one package declares a conflict with the other in its metadata, because
// moss ignores such declarations.
func (c *checker) conflicts(ctx context.Context) (problems []Conflict) {
	found, gainers := map[pathKey]Conflict{}, map[*distro.Build]bool{}
	for entries := range c.paths.shared() {
		if conflict, gainer := c.conflictAmong(entries); gainer != nil {
			found[entries[0].key], gainers[gainer.build] = conflict, true
		}
	}
	// c.paths has only the hashes of the paths. To recover the paths themselves, read the
	// gainers' listings again.
	var toRead []distro.Pair
	for b := range gainers {
		toRead = append(toRead, distro.Pair{nil, b})
	}
	spell := func(_ distro.Pair, l [2]*distro.Listing) (named []Conflict) {
		for _, path := range cmp.Or(l[1], new(distro.Listing)).Paths {
			if conflict, ok := found[keyOf(path)]; ok {
				conflict.Path = distro.Path(path)
				named = append(named, conflict)
			}
		}
		return named
	}
	c.noteTrouble(func() {
		for named := range distro.ReadListings(ctx, c.Update, toRead, spell) {
			problems = append(problems, named...)
		}
	}, kindConflicts)
	return sortedOnce(problems, func(a, b Conflict) int { return cmp.Compare(a.Path, b.Path) })
}

// conflictAmong returns the conflict among entries, which all have the same path, and the first
// package to which that path is new. The conflict's Path is left empty.
//
// gainer is nil if there is nothing to report: fewer than two packages of the new side have the
// path, one of them has it as a directory, or it is not known to be new to any of them.
func (c *checker) conflictAmong(entries []entry) (conflict Conflict, gainer *contents) {
	var owners []*contents
	for _, e := range entries {
		if p := c.contents[e.owner]; p.in[1] != nil && e.isDir() {
			return conflict, nil
		} else if p.in[1] != nil {
			owners = append(owners, p)
		}
	}
	if len(owners) < 2 {
		return conflict, nil
	}
	for _, p := range owners {
		conflict.Packages = append(conflict.Packages, p.in[1].Name)
		isNew := p.old == nil || p.old.isListed && !slices.ContainsFunc(entries, func(e entry) bool { return e.owner == p.old.number && !e.isDir() })
		if isNew && gainer == nil {
			gainer, conflict.Source = p, p.in[1].Location()
		}
	}
	return conflict, gainer
}
