package summary

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/containers"
)

// An update is the old side and the new one.
type update struct {
	Options
	sides  [2]*side
	doubts [2]doubt
	// withManifests is set if either side has any.
	withManifests bool
	isRemote      bool

	// trouble has each part that could not be read, once.
	trouble  []*compare.Error
	troubled map[place]bool
}

type place struct {
	source int
	path   string
}

// newUpdate returns nil if the sources are not made of packages.
func newUpdate(ctx context.Context, opened [2]*containers.Container, opts Options) *update {
	u := &update{Options: opts, troubled: map[place]bool{}}
	var sources []*source
	for number, c := range opened {
		if c.Format != "stone" && c.Format != "folder" {
			return nil
		}
		sources = append(sources, newSource(number, opts.Sources[number], c, opts.Repo))
		u.isRemote = u.isRemote || sources[number].isRemote()
	}
	sides := slices.Collect(parallel.Map(ctx, sources, func(ctx context.Context, src *source) *side { return src.collect(ctx, nil) }))
	if len(sides) < 2 || !sides[0].hasStones && !sides[1].hasStones {
		return nil
	}
	u.sides = [2]*side(sides)
	u.overlay()
	for number, s := range u.sides {
		u.doubts[number] = newDoubt(s, u.sides[1-number])
		u.addTrouble(s.unreadable...)
	}
	for number, s := range u.sides {
		// A manifest never lists these, so it does not show that they have come or gone.
		if s.hasManifests() {
			u.withManifests = true
			maps.DeleteFunc(u.sides[1-number].byName, func(name string, _ *build) bool { return isDebugInfo(name) && s.byName[name] == nil })
		}
	}
	return u
}

func isDebugInfo(name string) bool { return strings.HasSuffix(name, "-dbginfo") }

// addTrouble passes over nil.
func (u *update) addTrouble(errs ...*compare.Error) {
	for _, err := range errs {
		if err != nil && !u.troubled[place{err.Side, err.Path}] {
			u.trouble, u.troubled[place{err.Side, err.Path}] = append(u.trouble, err), true
		}
	}
}

func (u *update) warnings() (warnings []*compare.Error) {
	for _, b := range slices.Concat(u.sides[0].ties(), u.sides[1].ties()) {
		warnings = append(warnings, b.source.errorAt(b.file, fmt.Errorf("an earlier %s has the same release but differs, and is the one that counts", b.Name)))
	}
	var gone []*build
	for name, is := range u.sides[1].byName {
		was := u.sides[0].byName[name]
		if was != nil && was.origin == inPackage && is.origin == inIndex && is.source.isFolder && len(u.sides[1].unreadable) == 0 {
			gone = append(gone, is)
		}
	}
	if len(gone) > 0 {
		b := slices.MinFunc(gone, func(a, b *build) int { return strings.Compare(a.Name, b.Name) })
		warnings = append(warnings, b.source.errorAt(b.file, fmt.Errorf(
			"packages that it lists have lost their stones, so their files are not compared: %d, such as %s", len(gone), b.Name)))
	}
	return warnings
}

func (u *update) limits(jobs int) parallel.Limits {
	limits := parallel.Limits{Ahead: jobs, Results: 8}
	if u.isRemote {
		limits.Workers = parallel.RemoteWorkers
	}
	return limits
}

func (u *update) isOfSingleStones() bool {
	return u.sides[0].single() != nil && u.sides[1].single() != nil
}

// A pair is a package before and after. One of the two may be nil.
type pair [2]*build

// pairs returns the packages that may differ, by name. unknown are those that only one
// side shows, and that the other may have in what could not be read.
func (u *update) pairs() (pairs []pair, unknown []string) {
	if u.isOfSingleStones() {
		return []pair{{u.sides[0].single(), u.sides[1].single()}}, nil
	}
	before, after := u.sides[0].byName, u.sides[1].byName
	for _, name := range sorted.Set(slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))) {
		switch p := (pair{before[name], after[name]}); {
		case p[0] == nil && u.doubts[0].mayHide(name), p[1] == nil && u.doubts[1].mayHide(name):
			unknown = append(unknown, name)
		case !p.isWhole() || !p[0].equal(&p[1].meta) || p.hasPaths() && !p.hasSameListing():
			pairs = append(pairs, p)
		}
	}
	return pairs, unknown
}

func (p pair) name() string { return cmp.Or(p[1], p[0]).Name }

// isWhole reports whether both sides have the package.
func (p pair) isWhole() bool { return p[0] != nil && p[1] != nil }

// hasPaths reports whether each side that has the package lists its paths.
func (p pair) hasPaths() bool {
	return (p[0] == nil || p[0].hasPaths()) && (p[1] == nil || p[1].hasPaths())
}

// hasSameListing reports whether the listings are known to be equal without reading them.
func (p pair) hasSameListing() bool {
	return p.isWhole() && (p[0].Hash != "" && p[0].Hash == p[1].Hash && p[0].origin == inIndex && p[1].origin == inIndex ||
		p[0].listingHash == p[1].listingHash && p[0].listingHash != (xxh3.Uint128{}))
}

// Options changes what is summarized.
type Options struct {
	// Sources are what the containers were opened from.
	Sources [2]string
	// Repo is set if the containers were opened as repositories.
	Repo bool
	// Recipes are laid over the new side, in order. In an error, the Side of the first is 2.
	Recipes []*Recipes
	// Exclude, if not nil, picks the names of packages, and the paths of files and
	// directories in them, that are not shown. They are read all the same.
	Exclude func(path string) bool
}

// excludes reports whether a package's name, a path or a directory above that is excluded.
func (o Options) excludes(path string) bool {
	for end := len(path); o.Exclude != nil && end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if o.Exclude(path[:end]) {
			return true
		}
	}
	return false
}

// newlyShadowed names the packages of which the update brings a build that gives way
// to that of another recipe.
func (u *update) newlyShadowed() (names []string) {
	shadowed := func(s *side) []*build {
		return slices.DeleteFunc(slices.Clone(s.all), func(b *build) bool {
			return s.byName[b.Name] == nil || s.byName[b.Name].recipe() == b.recipe()
		})
	}
	before := shadowed(u.sides[0])
	for _, b := range shadowed(u.sides[1]) {
		if !slices.ContainsFunc(before, func(old *build) bool { return old.Name == b.Name && old.equal(&b.meta) }) {
			names = append(names, b.Name)
		}
	}
	return names
}
