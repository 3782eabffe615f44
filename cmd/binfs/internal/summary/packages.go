package summary

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A summarizer holds the update during one run of [OfPackages].
type summarizer struct{ *distro.Update }

// A comparison is the result of comparing the two builds of a pair.
type comparison struct {
	Package
	// shown is set if the package belongs in the summary, because it is added, removed or really
	// differs.
	shown bool
	// came has the files that only the new build has, and left has those that only the old build
	// has. They are used to find the paths that have moved between packages.
	came, left []string
}

func (u summarizer) summarize(ctx context.Context) *Summary {
	s := &Summary{Packages: []Package{}, Warnings: u.WarningsWithOmissions()}
	pairs, unknown := u.Pairs()
	comparisons := u.compareAll(ctx, pairs)
	for _, c := range comparisons {
		if c.shown && !u.Excludes(c.Name) {
			s.Packages = append(s.Packages, c.Package)
		}
	}
	slices.SortFunc(s.Packages, func(a, b Package) int { return strings.Compare(a.Name, b.Name) })
	s.Recipes = recipesOf(s.Packages)
	s.Moved = slices.DeleteFunc(moves(comparisons), func(m Move) bool { return u.Excludes(string(m.Path)) || u.Excludes(m.From) && u.Excludes(m.To) })
	s.Unknown = slices.DeleteFunc(unknown, u.Excludes)

	d := u.Dependencies()
	isHidden := func(b distro.Break) bool { return u.Excludes(b.Package) }
	sure, possible := d.Breaks()
	s.Breaks, s.PossibleBreaks = slices.DeleteFunc(sure, isHidden), slices.DeleteFunc(possible, isHidden)
	if u.Repo {
		s.Unmet = slices.DeleteFunc(d.Unmet(pairs), func(m distro.Unmet) bool { return u.Excludes(m.Package) })
	}

	// An unreadable file is reported even if the user has excluded it, since it may hold a package
	// that others need. It is only a warning if nothing in the summary is uncertain.
	for _, trouble := range u.Trouble {
		if u.Excludes(trouble.Path) && len(s.Unknown)+len(s.PossibleBreaks) == 0 {
			s.Warnings = append(s.Warnings, trouble)
		} else {
			s.Trouble = append(s.Trouble, trouble)
		}
	}
	return s
}

// compareAll compares the pairs that may differ, and reads as few listings as it can. It reads
// those of removed stones only if some package has gained a path, which may have moved from one of
// them.
func (u summarizer) compareAll(ctx context.Context, pairs []distro.Pair) []comparison {
	var toRead, removedStones []distro.Pair
	for _, p := range pairs {
		// If only one side has a .jsonc, it is usually a manifest that is compared with a stone. If
		// their metadata is the same, they are taken to be one build, with the same files.
		hasOneJSONC := p.IsWhole() && (p[0].JSONC == nil) != (p[1].JSONC == nil)
		mayDifferInFiles := !p.HasSameListing() && !hasOneJSONC
		switch {
		case isRemovedStone(p):
			removedStones = append(removedStones, p)
		case mayDifferInFiles || differs(p, compareMeta(p)):
			toRead = append(toRead, p)
		}
	}
	all := slices.Collect(distro.ReadListings(ctx, u.Update, toRead, u.compare))
	if slices.ContainsFunc(all, func(c comparison) bool { return len(c.came) > 0 }) {
		return slices.AppendSeq(all, distro.ReadListings(ctx, u.Update, removedStones, u.compare))
	}
	for _, p := range removedStones { // No package has gained a path, so none has moved.
		all = append(all, u.compare(p, [2]*distro.Listing{}))
	}
	return all
}

// isRemovedStone reports whether p is a removed package that does not come from a manifest. The
// files of such a package are not shown, since a server may have deleted its stone already.
func isRemovedStone(p distro.Pair) bool { return p[1] == nil && p[0].Origin != distro.InManifest }

// compare works out how the two builds of p differ, and leaves out the paths that the user has
// excluded. l has the listings, which are both nil if they are not known.
func (u summarizer) compare(p distro.Pair, l [2]*distro.Listing) (c comparison) {
	switch {
	case p[0] == nil:
		c.Package = Package{Name: p.Name(), Status: "added", To: p[1].VersionRelease()}
	case p[1] == nil:
		c.Package = Package{Name: p.Name(), Status: "removed", From: p[0].VersionRelease()}
	default:
		c.Package = compareMeta(p)
		if v, ok := c.MetadataValues[buildDepends]; ok && p[0].Recipe() == p[1].Recipe() && !sorted.SameSet(v.From.Values, v.To.Values) {
			c.recipe = p[1].Recipe()
		}
	}
	if !isRemovedStone(p) {
		c.FilesCaveat = c.compareFiles(p, l)
	}
	if l[0] != nil {
		c.came, c.left = l[1].FilesNotIn(l[0]), l[0].FilesNotIn(l[1])
	}
	if c.Files != nil {
		c.Files.hide(func(path distro.Path) bool { return u.Excludes(string(path)) })
	}
	c.Privileges = slices.DeleteFunc(c.Privileges, func(c Privilege) bool { return u.Excludes(string(c.Path)) })
	c.Metadata, c.shown = slices.Sorted(maps.Keys(c.MetadataValues)), !p.IsWhole() || differs(p, c.Package)
	return c
}

// compareFiles sets the package's Files, Privileges and Size from its listings. It returns a
// sentence about what could not be compared, or "" if everything could.
func (c *Package) compareFiles(p distro.Pair, l [2]*distro.Listing) (caveat string) {
	if l[0] == nil {
		return whyUnlisted(p)
	}
	c.compareListings(l)
	c.hasOnlyPaths = l[0].OnlyPaths || l[1].OnlyPaths
	if c.Files == nil && (c.hasOnlyPaths || p.HasSameListing()) {
		c.Files = newFiles()
	}
	if !c.hasOnlyPaths {
		if !c.compareSizes(p, l) {
			return "sizes are not compared, since a stone does not tell them all"
		}
		return ""
	}
	c.Files.pairByVersion()
	if l[0].IsOfAnotherRelease(p[0]) || l[1].IsOfAnotherRelease(p[1]) {
		return "the paths may be wrong, since a .jsonc is of another release than its manifest"
	}
	return "files are compared only by their paths, since a .jsonc tells no more"
}

// whyUnlisted returns why the files of a pair cannot be compared.
func whyUnlisted(p distro.Pair) string {
	reason := "no list of them could be read"
	for _, b := range p {
		switch {
		case b == nil || b.HasPaths():
		case b.Origin == distro.InManifest:
			reason = "a manifest has no .jsonc beside it"
		default:
			reason = "an index does not list them"
		}
	}
	return "files are not compared, since " + reason
}

// buildDepends is the key of the metadata that has the build dependencies.
const buildDepends = "build_depends"

// recipesOf returns how the build dependencies of some packages have changed, by recipe.
func recipesOf(packages []Package) (recipes []Recipe) {
	packages = slices.DeleteFunc(slices.Clone(packages), func(c Package) bool { return c.recipe == "" })
	for _, siblings := range page.GroupBy(packages, func(c Package) string { return c.recipe }) {
		var added, removed []string
		for _, c := range siblings {
			d := newDelta(c.MetadataValues[buildDepends].From.Values, c.MetadataValues[buildDepends].To.Values)
			added, removed = append(added, d.Added...), append(removed, d.Removed...)
		}
		// newDelta sorts the two lists and drops repeats. It also drops a name that is in both.
		recipes = append(recipes, Recipe{siblings[0].recipe, newDelta(removed, added)})
	}
	return recipes
}

// moves returns the paths that one package has lost and another has gained, sorted. If several
// packages have lost the same path, From is the name that sorts first.
func moves(comparisons []comparison) (moved []Move) {
	from := map[string]string{}
	for _, c := range comparisons {
		for _, path := range c.left {
			from[path] = min(cmp.Or(from[path], c.Name), c.Name)
		}
	}
	for _, c := range comparisons {
		for _, path := range c.came {
			if name, left := from[path]; left {
				moved = append(moved, Move{distro.Path(path), name, c.Name})
			}
		}
	}
	slices.SortFunc(moved, func(a, b Move) int { return cmp.Or(cmp.Compare(a.Path, b.Path), strings.Compare(a.To, b.To)) })
	return moved
}
