package summary

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
)

// A summarizer is one run of [OfPackages].
type summarizer struct{ *update }

// A comparison is how the two packages of a name differ.
type comparison struct {
	Package
	shown bool
	// came and left are the files that only the new one has, and only the old one.
	came []string
	left []pathKey
}

func (u summarizer) summarize(ctx context.Context) *Summary {
	s := &Summary{Packages: []Package{}, Warnings: u.warnings()}
	pairs, unknown := u.pairs()
	comparisons := u.compareAll(ctx, pairs)
	for _, c := range comparisons {
		if c.shown && !u.excludes(c.Name) {
			s.Packages = append(s.Packages, c.Package)
		}
	}
	slices.SortFunc(s.Packages, func(a, b Package) int { return strings.Compare(a.Name, b.Name) })
	s.Moved = slices.DeleteFunc(moves(comparisons), func(m Move) bool { return u.excludes(string(m.Path)) || u.excludes(m.From) && u.excludes(m.To) })
	s.Unknown = slices.DeleteFunc(unknown, u.excludes)

	d := u.dependencies()
	isHidden := func(b Break) bool { return u.excludes(b.Package) }
	sure, possible := d.breaks()
	s.Breaks, s.PossibleBreaks = slices.DeleteFunc(sure, isHidden), slices.DeleteFunc(possible, isHidden)
	if u.Repo {
		s.Unmet = slices.DeleteFunc(d.unmet(pairs), func(m Unmet) bool { return u.excludes(m.Package) })
	}

	// What is excluded and unreadable is still told of, since it may hold a provider.
	for _, trouble := range u.trouble {
		if u.excludes(trouble.Path) && len(s.Unknown)+len(s.PossibleBreaks) == 0 {
			s.Warnings = append(s.Warnings, trouble)
		} else {
			s.Trouble = append(s.Trouble, trouble)
		}
	}
	return s
}

// compareAll reads no listing that it can do without.
func (u summarizer) compareAll(ctx context.Context, pairs []pair) (all []comparison) {
	var present, removed []pair
	for _, p := range pairs {
		switch {
		case p[1] == nil:
			removed = append(removed, p)
		case p.hasSameListing(), p.isWhole() && (p[0].report == nil) != (p[1].report == nil) && !differs(p, compareMeta(p)):
			all = append(all, u.compare(p, [2]*listing{}))
		default:
			present = append(present, p)
		}
	}
	all = append(all, readListings(ctx, u.update, present, u.compare)...)
	if slices.ContainsFunc(all, func(c comparison) bool { return len(c.came) > 0 }) {
		return append(all, readListings(ctx, u.update, removed, u.compare)...)
	}
	for _, p := range removed { // Their paths have moved nowhere.
		all = append(all, u.compare(p, [2]*listing{}))
	}
	return all
}

// compare takes nil for listings that are not known.
func (u summarizer) compare(p pair, l [2]*listing) comparison {
	c := comparison{shown: true}
	switch {
	case p[0] == nil:
		c.Package = Package{Name: p.name(), Status: "added", To: p[1].versionRelease()}
		if l[1] != nil && !l[1].onlyPaths {
			_, c.Privileges = diffListings(l)
		}
	case p[1] == nil:
		c.Package = Package{Name: p.name(), Status: "removed", From: p[0].versionRelease()}
	default:
		c.Package = compareMeta(p)
		hasLayouts := p[0].tree != "" && p[1].tree != ""
		if l[0] != nil && (hasLayouts || !differs(p, c.Package)) {
			c.compareListings(l)
		} else if hasLayouts && p.hasSameListing() {
			c.Files = newFiles()
		}
		if c.Files != nil {
			c.Files.hide(func(path Path) bool { return u.excludes(string(path)) })
		}
		c.Metadata, c.shown = slices.Sorted(maps.Keys(c.MetadataValues)), differs(p, c.Package)
	}
	c.Privileges = slices.DeleteFunc(c.Privileges, func(c Privilege) bool { return u.excludes(string(c.Path)) })
	if l[0] != nil {
		c.came, c.left = l[1].filesNotIn(l[0]), keysOf(l[0].filesNotIn(l[1]))
	}
	return c
}

// moves names, of several packages that a path has left, the one that sorts first.
func moves(comparisons []comparison) (moved []Move) {
	from := map[pathKey]string{}
	for _, c := range comparisons {
		for _, path := range c.left {
			from[path] = min(cmp.Or(from[path], c.Name), c.Name)
		}
	}
	for _, c := range comparisons {
		for _, path := range c.came {
			if name, left := from[keyOf(path)]; left {
				moved = append(moved, Move{Path(path), name, c.Name})
			}
		}
	}
	slices.SortFunc(moved, func(a, b Move) int { return cmp.Or(cmp.Compare(a.Path, b.Path), strings.Compare(a.To, b.To)) })
	return moved
}
