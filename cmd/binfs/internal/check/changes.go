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
	distro.Pair
	// release is set if the package has changed without a higher release.
	release *Release
	moves   []dirMove
	// gainsPaths is set if the new package has a file that the old one has not.
	gainsPaths bool
	// mayBreakLinks is set if a path is gone, or if the package's own links differ.
	mayBreakLinks bool
}

// A comparison is a pair whose listings have been compared, on its way into the checker.
type comparison struct {
	change
	// isSame is set if the two builds say the same, though their sources may differ in kind.
	isSame   bool
	readings [2]reading
}

// kindsOfListings are the kinds that need to know the paths of each changed package.
var kindsOfListings = []Kind{kindRefused, kindConflicts, kindStranded, kindFiles, kindLibraries, kindSymbols}

// readChanges gives each package its contents, and reads the listings of the pairs, which
// are the packages that may differ.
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
		} else { // Two indexes may have one package under different URIs, for example.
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

// numberContents fills c.contents. A package that may differ between the sides gets old
// contents and new contents. Any other package gets only one, which both sides share.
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
	for name, b := range before { // The new side may have these in what could not be read.
		if c.contentsOf[b] == nil && after[name] == nil {
			add(distro.Pair{b, nil})
		}
	}
}

// assign makes p the contents of one build, or of two equal ones. Of two, it chooses to read
// the one that tells more: a stone has links and content, for example, and a manifest does not.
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

// compare works out how the old and the new build of a package differ. The listings are nil
// if they are not known. It may be called from any goroutine.
func (c *checker) compare(p distro.Pair, l [2]*distro.Listing) comparison {
	result := comparison{change: change{Pair: p, mayBreakLinks: true}, readings: [2]reading{c.read(p[0], l[0]), c.read(p[1], l[1])}}
	if p.IsWhole() && p[0].Name == p[1].Name && p[1].Release <= p[0].Release {
		if how, differs := summary.Compare(p, l); differs {
			result.release = newRelease(p, how)
		} else {
			// A stale .jsonc or a delta has its own problems, so it cannot stand for the other.
			result.isSame = !l[0].IsOfAnotherRelease(p[0]) && !l[1].IsOfAnotherRelease(p[1]) && result.readings[0].isDelta == result.readings[1].isDelta
		}
	}
	if l[0] != nil {
		result.moves, result.gainsPaths = findDirMoves(l), len(l[1].FilesNotIn(l[0])) > 0
		result.mayBreakLinks = len(sorted.Without(l[0].Paths, l[1].Paths)) > 0 || !slices.Equal(result.readings[0].links(), result.readings[1].links())
	}
	return result
}

func (l listed) links() []file {
	return slices.DeleteFunc(slices.Clone(l.files), func(f file) bool { return !f.isLink() })
}

func (c *checker) addComparison(compared comparison) {
	if compared.isSame {
		p := c.contentsOf[compared.Pair[1]]
		p.old.in, p.old.build = distro.Pair{}, nil // Neither side has it any more.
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

// listWhatChangesTouch reads the listings of the unchanged packages that the update could
// give a problem. If it adds a path, any of them may have that path too. If it removes one,
// any of them may have a link to it. In either case, all are read.
func (c *checker) listWhatChangesTouch(ctx context.Context) {
	if c.isOff(kindsOfListings...) {
		return
	}
	var changed, others []*contents
	needsAll := false
	for _, ch := range c.changes {
		needsAll = needsAll || ch.gainsPaths && !c.isOff(kindConflicts) || ch.moves != nil && !c.isOff(kindStranded)
		for _, b := range ch.Pair {
			if b != nil { // It has not been read yet if the other side has no listing.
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

// mayHaveNewDanglingLinks reports whether the links must be followed. It is false for
// checkouts, because only stones tell what is a link.
func (c *checker) mayHaveNewDanglingLinks() bool {
	return !c.isOff(kindFiles) && slices.ContainsFunc(c.changes, func(ch *change) bool { return ch.mayBreakLinks }) && c.newSideHasStones()
}
