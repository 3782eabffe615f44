package check

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/cmd/binfs/internal/summary"
)

// A change is a package that the update adds, removes or changes.
type change struct {
	// Pair has the old and the new build. One is nil if the package is added or removed.
	distro.Pair
	// release is the problem to report if the package has changed without a higher release.
	// Otherwise it is nil.
	release *Release
	// moves are the package's moves from one versioned directory to another.
	moves []dirMove
	// gainsPaths is set if the new build has a path, other than a directory, that the old build
	// lacks.
	gainsPaths bool
	// mayBreakLinks is set if the change could leave a symbolic link dangling: a path is gone, the
	// package's own links differ, or the listings are not known.
	mayBreakLinks bool
}

// A comparison is the result of comparing the two builds of a package. compare makes comparisons on
// several goroutines, and addComparison stores each in the checker.
type comparison struct {
	change
	// isSame is set if the builds have turned out not to differ, although they may come from
	// different kinds of source, such as a manifest and a stone.
	isSame bool
	// readings has what was taken from the old and the new listing.
	readings [2]reading
}

// kindsOfListings are the kinds of problem that cannot be found without the listing of each changed
// package.
var kindsOfListings = []Kind{kindRefused, kindConflicts, kindStranded, kindFiles, kindLibraries, kindSymbols}

// readChanges fills c.contents and c.changes. pairs are the packages that may differ between the
// sides. It compares the two builds of each pair, and reads their listings if a kind that is being
// checked needs them.
func (c *checker) readChanges(ctx context.Context, pairs []distro.Pair) {
	c.numberContents(pairs)
	needsListings := !c.isOff(kindsOfListings...)
	var toRead []distro.Pair
	for _, p := range pairs {
		// Listings that are known to be equal are read only if the metadata differs.
		needsListing := needsListings || !c.isOff(kindReleases) && p.IsWhole() && p[1].Release <= p[0].Release
		if needsListing && !p.HasSameListing() {
			toRead = append(toRead, p)
		} else if compared := c.compare(p, [2]*distro.Listing{}); needsListing && !compared.isSame {
			toRead = append(toRead, p)
		} else {
			// Either no listing is needed, or the builds are the same. For example, two indexes may
			// list one package under different URIs.
			c.addComparison(compared)
		}
	}
	c.noteTrouble(func() {
		for compared := range distro.ReadListings(ctx, c.Update, toRead, c.compare) {
			c.addComparison(compared)
		}
	}, slices.Concat(kindsOfListings, []Kind{kindReleases})...)
	slices.SortFunc(c.changes, func(a, b *change) int { return strings.Compare(a.Name(), b.Name()) })
}

// numberContents fills c.contents and c.contentsOf with contents whose listings are still to be
// read. A package in pairs may differ between the sides, so it gets separate contents for each side
// that has it. Any other package gets a single contents, which both sides share.
func (c *checker) numberContents(pairs []distro.Pair) {
	c.contentsOf = make(map[*distro.Build]*contents, len(c.Sides[0].ByName)+len(c.Sides[1].ByName))
	c.addSystemFiles()
	add := func(in distro.Pair) *contents {
		p := &contents{number: int32(len(c.contents))}
		c.contents = append(c.contents, p)
		c.assign(p, in)
		return p
	}
	pairOf := map[string]distro.Pair{}
	for _, p := range pairs {
		pairOf[p.Name()] = p
	}
	before, after := c.Sides[0].ByName, c.Sides[1].ByName
	for _, name := range sorted.Set(slices.AppendSeq(slices.Collect(maps.Keys(pairOf)), maps.Keys(after))) {
		pair, mayDiffer := pairOf[name]
		if !mayDiffer {
			p := add(distro.Pair{before[name], after[name]})
			p.old = p
			continue
		}
		var old *contents
		if pair[0] != nil {
			old = add(distro.Pair{pair[0], nil})
		}
		if pair[1] != nil {
			add(distro.Pair{nil, pair[1]}).old = old
		}
	}
	// Add the remaining old packages. They are missing from the new side, but do not count as
	// removed, because they may be in a file that could not be read.
	for name, b := range before {
		if c.contentsOf[b] == nil && after[name] == nil {
			add(distro.Pair{b, nil})
		}
	}
}

// assign makes p the contents of the builds in the pair, which is either one build or two equal
// builds. Of two, it sets p.build to the build whose source has more information. For example, a
// stone has links and file content, and a manifest does not.
func (c *checker) assign(p *contents, in distro.Pair) {
	p.in, p.build = in, cmp.Or(in[1], in[0])
	if old := in[0]; old != nil && (old.Tree != "" && p.build.Tree == "" || !p.build.HasPaths()) {
		p.build = old
	}
	for _, b := range in {
		if b != nil {
			c.contentsOf[b] = p
		}
	}
}

// compare works out how the old and the new build of a package differ. l has their listings, which
// are both nil if they are not known. compare does not change the checker, so it may be called from
// any goroutine.
func (c *checker) compare(p distro.Pair, l [2]*distro.Listing) comparison {
	result := comparison{change: change{Pair: p, mayBreakLinks: true}, readings: [2]reading{c.read(p[0], l[0]), c.read(p[1], l[1])}}
	if p.IsWhole() && p[0].Name == p[1].Name && p[1].Release <= p[0].Release {
		if how, differs := summary.Compare(p, l); differs {
			result.release = newRelease(p, how)
		} else {
			// An outdated .jsonc is a problem to report, and so is a delta that replaces a whole
			// stone. In such cases the builds must keep separate contents.
			result.isSame = !l[0].IsOfAnotherRelease(p[0]) && !l[1].IsOfAnotherRelease(p[1]) && result.readings[0].isDelta == result.readings[1].isDelta
		}
	}
	if l[0] != nil {
		result.moves, result.gainsPaths = findDirMoves(l), len(l[1].FilesNotIn(l[0])) > 0
		result.mayBreakLinks = len(sorted.Without(l[0].Paths, l[1].Paths)) > 0 || !slices.Equal(result.readings[0].links(), result.readings[1].links())
	}
	return result
}

// links returns the symbolic links among l.files.
func (l listed) links() []file {
	return slices.DeleteFunc(slices.Clone(l.files), func(f file) bool { return !f.isLink() })
}

// addComparison stores a comparison and its listings in the checker. If the builds differ, it adds
// the package to c.changes. If they are the same, it makes both sides share the new contents, as
// for any unchanged package.
func (c *checker) addComparison(compared comparison) {
	if compared.isSame {
		p := c.contentsOf[compared.Pair[1]]
		p.old.in, p.old.build = distro.Pair{}, nil // The old contents now belong to neither side.
		c.assign(p, compared.Pair)
		p.old = p
	} else {
		c.changes = append(c.changes, new(compared.change))
	}
	for side, b := range compared.Pair {
		if p := c.contentsOf[b]; compared.readings[side].isListed && p.build == b {
			c.store(p, compared.readings[side])
		}
	}
}

// listWhatChangesTouch reads the listings that are still needed after readChanges: those of the
// unchanged packages in which the update could cause a problem.
//
// If the update adds a path, any package may have that path too. If it removes a path, any package
// may have a link to that path. If it moves a versioned directory, any package may be left in the
// old directory. In these cases all listings of the new side are read. Otherwise it is enough to
// read the packages that provide a newly needed soname.
func (c *checker) listWhatChangesTouch(ctx context.Context) {
	if c.isOff(kindsOfListings...) {
		return
	}
	var changed, others []*contents
	needsAll := false
	for _, ch := range c.changes {
		needsAll = needsAll || ch.gainsPaths && !c.isOff(kindConflicts) || ch.moves != nil && !c.isOff(kindStranded)
		for _, b := range ch.Pair {
			// readChanges gets neither listing of a pair if one of the two is not known, so the
			// other may still have to be read.
			if b != nil {
				changed = append(changed, c.contentsOf[b])
			}
		}
		for _, name := range ch.GainedDependencies() {
			if _, isSoname := parseSoname(name); isSoname && !c.isOff(kindFiles) {
				others = append(others, c.contentsOfEach(c.Graphs[1].Providers(name))...)
			}
		}
	}
	c.list(ctx, changed, kindsOfListings...)

	followsLinks := c.mayHaveNewDanglingLinks()
	if needsAll || followsLinks {
		others = c.side(1)
	}
	if !followsLinks && !c.isDeep && slices.ContainsFunc(others, func(p *contents) bool { return !p.isFetched }) {
		c.onlyPaths = c.paths.keys()
	}
	c.list(ctx, others, kindsOfListings...)
}

// mayHaveNewDanglingLinks reports whether the update could have left a symbolic link dangling, so
// that all links must be followed. It reports false if kindFiles is turned off, and also if the new
// side has no stones, because only a stone says which paths are links.
func (c *checker) mayHaveNewDanglingLinks() bool {
	return !c.isOff(kindFiles) && slices.ContainsFunc(c.changes, func(ch *change) bool { return ch.mayBreakLinks }) && c.newSideHasStones()
}
