// Package check says what is wrong with a set of AerynOS packages, by doing what moss, the
// package manager, and the dynamic loader would do with them. The problems of an update
// are those that its new side has, and its old side does not. A single source is checked
// as an update from no packages at all.
//
// The work has three steps, and each reads more than the one before:
//
//   - The metadata shows the dependencies that nothing provides.
//   - The listings go into one index of paths for both sides. That shows the paths that
//     two packages share, and lets links be followed in a root, which is any set of
//     packages as moss would install it.
//   - With Deep, ELF files are read, and package loader starts each program in the root of
//     its own package.
//
// Whatever cannot be decided is noted as a gap, which the verdict shows under not_checked.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/rebuild"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// Options changes what is checked.
type Options struct {
	distro.Options
	// Deep allows reading content, which libraries and symbols need.
	Deep bool
	Skip []Kind
	// WillDownload, unless it is nil, is told of remote packages before their content is read.
	WillDownload func(context.Context, ...index.Entry)
}

// A checker is one run of [Check].
type checker struct {
	distro.Dependencies
	gaps
	// isDeep is set if the loader is asked.
	isDeep       bool
	willDownload func(context.Context, ...index.Entry)

	// changes are the packages that differ between the sides, by name.
	changes []*change
	// contents has the files of every package, and contentsOf finds those of a build.
	contents   []*contents
	contentsOf map[*distro.Build]*contents
	paths      pathIndex
	// onlyPaths, unless it is nil, has the only paths that are still added to the index. If
	// no link is followed, an unchanged package matters only where a changed one has a path.
	onlyPaths map[pathKey]bool
	// dirLinks keeps the result of linksWithPathsBelow, until paths are added.
	dirLinks []entry
}

// Check finds the problems that the new source has and the old one had not. If the old
// source is nil, it finds all problems. It fails if there are no packages to check.
func Check(ctx context.Context, sources [2]*containers.Container, opts Options) (*Verdict, error) {
	u := distro.NewUpdate(ctx, sources, opts.Options)
	switch {
	case u == nil:
		return nil, cmp.Or(ctx.Err(), errors.New("a check needs packages: stones, manifests, indexes, or folders of them"))
	case !u.Sides[1].HasStones:
		return nil, fmt.Errorf("%s: it has no stone, manifest or index to check", containers.DisplayName(opts.Sources[1]))
	}
	c := newChecker(u, opts)
	pairs, _ := u.Pairs()
	c.readChanges(ctx, pairs)
	c.listWhatChangesTouch(ctx)

	breaks, unmet := c.dependencyProblems(pairs)
	loaded := c.loadPrograms(ctx, breaks, unmet)
	v := &Verdict{
		Breaks:      find(c, kindBreaks, func() []Break { return breaks }),
		Unmet:       find(c, kindUnmet, func() []Unmet { return unmet }),
		BuildBreaks: find(c, kindBuildBreaks, c.buildBreaks),
		Releases:    find(c, kindReleases, c.releases),
		Refused:     find(c, kindRefused, c.refused),
		Conflicts:   find(c, kindConflicts, func() []Conflict { return c.conflicts(ctx) }),
		Stranded:    find(c, kindStranded, c.stranded),
		Files:       find(c, kindFiles, func() []FileProblem { return c.files(loaded.files) }),
		Libraries:   find(c, kindLibraries, func() []Library { return loaded.libraries }),
		Symbols:     find(c, kindSymbols, func() []Symbol { return loaded.symbols }),
	}
	c.noteUnknownPaths()
	v.Plan = rebuild.NewPlan(c.Dependencies, v.toRebuild())
	v.gaps, v.NotChecked, v.Trouble, v.Warnings = c.noted, c.byKind(), u.Trouble, u.Warnings()
	v.OK = v.problems() == 0 && len(v.Trouble) == 0
	return v, ctx.Err()
}

func newChecker(u *distro.Update, opts Options) *checker {
	if u.WithManifests { // Manifests never list these.
		for _, s := range u.Sides {
			maps.DeleteFunc(s.ByName, func(name string, _ *distro.Build) bool { return distro.IsDebugInfo(name) })
		}
	}
	c := &checker{Dependencies: u.Dependencies(), willDownload: opts.WillDownload}
	c.turnOff("left out by --skip", opts.Skip...)
	if !opts.Deep {
		c.turnOff("needs --deep", kindLibraries, kindSymbols)
	}
	c.isDeep = !c.isOff(kindLibraries, kindSymbols)
	c.noteLimitsOfSources()
	return c
}

// lacksPackages reports whether the new side is only a part of a distribution. What seems
// to be missing may then be in a package that is not there.
func (c *checker) lacksPackages() bool { return c.IsOfSingleStones() || c.MayHidePackages() }

// find runs one check, unless it is turned off, and leaves out what -x hides.
func find[P problem](c *checker, kind Kind, check func() []P) []P {
	shown := []P{}
	if c.isOff(kind) {
		return shown
	}
	for _, p := range check() {
		if p.isExcluded(c.Excludes) {
			c.note("-x hides a problem", kind)
		} else {
			shown = append(shown, p)
		}
	}
	return shown
}
