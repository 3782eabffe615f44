package check

import (
	"cmp"
	"context"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

// conflicts returns the paths that several packages have, and that are new to one of them.
// A conflict that a package declares excuses nothing, because moss does not look at those.
func (c *checker) conflicts(ctx context.Context) (problems []Conflict) {
	found, gainers := map[pathKey]Conflict{}, map[*distro.Build]bool{}
	for entries := range c.paths.shared() {
		if conflict, gainer := c.conflictAmong(entries); gainer != nil {
			found[entries[0].key], gainers[gainer.build] = conflict, true
		}
	}
	// The index has only the hashes of the paths, so their listings are read again.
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

// conflictAmong is given the entries of one path. It returns their conflict, without the
// path, and the first package to which the path is new. That is nil if there is no conflict.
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
