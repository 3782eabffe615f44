package summary

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

// A summarizer is one run of [OfPackages].
type summarizer struct{ *distro.Update }

// A comparison is how the two packages of a name differ.
type comparison struct {
	Package
	shown bool
	// came and left are the files that only the new one has, and only the old one.
	came []string
	left []distro.PathKey
}

func (u summarizer) summarize(ctx context.Context) *Summary {
	s := &Summary{Packages: []Package{}, Warnings: u.Warnings()}
	pairs, unknown := u.Pairs()
	comparisons := u.compareAll(ctx, pairs)
	for _, c := range comparisons {
		if c.shown && !u.Excludes(c.Name) {
			s.Packages = append(s.Packages, c.Package)
		}
	}
	slices.SortFunc(s.Packages, func(a, b Package) int { return strings.Compare(a.Name, b.Name) })
	s.Moved = slices.DeleteFunc(moves(comparisons), func(m Move) bool { return u.Excludes(string(m.Path)) || u.Excludes(m.From) && u.Excludes(m.To) })
	s.Unknown = slices.DeleteFunc(unknown, u.Excludes)

	d := u.Dependencies()
	isHidden := func(b distro.Break) bool { return u.Excludes(b.Package) }
	sure, possible := d.Breaks()
	s.Breaks, s.PossibleBreaks = slices.DeleteFunc(sure, isHidden), slices.DeleteFunc(possible, isHidden)
	if u.Repo {
		s.Unmet = slices.DeleteFunc(d.Unmet(pairs), func(m distro.Unmet) bool { return u.Excludes(m.Package) })
	}

	// What is excluded and unreadable is still told of, since it may hold a provider.
	for _, trouble := range u.Trouble {
		if u.Excludes(trouble.Path) && len(s.Unknown)+len(s.PossibleBreaks) == 0 {
			s.Warnings = append(s.Warnings, trouble)
		} else {
			s.Trouble = append(s.Trouble, trouble)
		}
	}
	return s
}

// compareAll reads no listing that it can do without.
func (u summarizer) compareAll(ctx context.Context, pairs []distro.Pair) (all []comparison) {
	var present, removed []distro.Pair
	for _, p := range pairs {
		switch {
		case p[1] == nil:
			removed = append(removed, p)
		case p.HasSameListing(), p.IsWhole() && (p[0].JSONC == nil) != (p[1].JSONC == nil) && !differs(p, compareMeta(p)):
			all = append(all, u.compare(p, [2]*distro.Listing{}))
		default:
			present = append(present, p)
		}
	}
	all = slices.AppendSeq(all, distro.ReadListings(ctx, u.Update, present, u.compare))
	if slices.ContainsFunc(all, func(c comparison) bool { return len(c.came) > 0 }) {
		return slices.AppendSeq(all, distro.ReadListings(ctx, u.Update, removed, u.compare))
	}
	for _, p := range removed { // Their paths have moved nowhere.
		all = append(all, u.compare(p, [2]*distro.Listing{}))
	}
	return all
}

// compare takes nil for listings that are not known.
func (u summarizer) compare(p distro.Pair, l [2]*distro.Listing) comparison {
	c := comparison{shown: true}
	switch {
	case p[0] == nil:
		c.Package = Package{Name: p.Name(), Status: "added", To: p[1].VersionRelease()}
		if l[1] != nil && !l[1].OnlyPaths {
			_, c.Privileges = diffListings(l)
		}
	case p[1] == nil:
		c.Package = Package{Name: p.Name(), Status: "removed", From: p[0].VersionRelease()}
	default:
		c.Package = compareMeta(p)
		hasLayouts := p[0].Tree != "" && p[1].Tree != ""
		if l[0] != nil && (hasLayouts || !differs(p, c.Package)) {
			c.compareListings(l)
		} else if hasLayouts && p.HasSameListing() {
			c.Files = newFiles()
		}
		if c.Files != nil {
			c.Files.hide(func(path distro.Path) bool { return u.Excludes(string(path)) })
		}
		c.Metadata, c.shown = slices.Sorted(maps.Keys(c.MetadataValues)), differs(p, c.Package)
	}
	c.Privileges = slices.DeleteFunc(c.Privileges, func(c Privilege) bool { return u.Excludes(string(c.Path)) })
	if l[0] != nil {
		c.came, c.left = l[1].FilesNotIn(l[0]), distro.KeysOf(l[0].FilesNotIn(l[1]))
	}
	return c
}

// moves names, of several packages that a path has left, the one that sorts first.
func moves(comparisons []comparison) (moved []Move) {
	from := map[distro.PathKey]string{}
	for _, c := range comparisons {
		for _, path := range c.left {
			from[path] = min(cmp.Or(from[path], c.Name), c.Name)
		}
	}
	for _, c := range comparisons {
		for _, path := range c.came {
			if name, left := from[distro.KeyOf(path)]; left {
				moved = append(moved, Move{distro.Path(path), name, c.Name})
			}
		}
	}
	slices.SortFunc(moved, func(a, b Move) int { return cmp.Or(cmp.Compare(a.Path, b.Path), strings.Compare(a.To, b.To)) })
	return moved
}
