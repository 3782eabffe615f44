// Package check finds what is wrong with a set of packages of AerynOS, a Linux distribution. It
// works out what the package manager and the dynamic loader would do with the packages, but
// installs and runs nothing. Package cli calls [Check] for the command "binfs check", and prints
// the resulting [Verdict].
//
// # Terms of AerynOS
//
//   - moss is the package manager, and boulder is the tool that builds packages.
//   - A stone is a package file. It holds metadata, a list of paths, and the files' content.
//     A delta is a stone that lacks the content which an earlier release has.
//   - A recipe tells boulder how to build one or more packages. A manifest lies beside the
//     recipe and has the metadata of its last build, including the build dependencies. The
//     paths of that build are in a .jsonc file beside the manifest. Neither has any content.
//   - A repository's index is a file with the metadata of all its packages. "The server" is
//     the service that accepts new stones into a repository.
//   - A package has a version, such as 1.2, and a release, an integer that must rise with
//     each change. moss and the server compare only releases.
//   - A dependency is a name: that of a package, or one that a package provides, such as
//     soname(libz.so.1(x86_64)). A soname is the name by which programs ask for a library.
//
// # Terms of the check
//
//   - A source is a stone, manifest, index, folder or repository that the user has named.
//     Package distro reads the sources.
//   - An update has two sides, each a set of packages. In every array of two, and in every
//     parameter named side, 0 is the old side and 1 is the new side. The check reports the
//     problems that the new side has and the old side does not. A single source is checked
//     as an update whose old side is empty.
//   - A build ([distro.Build]) is the metadata of one package on one side, and its listing
//     ([distro.Listing]) is the list of the paths that it installs. The type contents holds
//     what the check keeps of a listing, whereas "content" means the bytes of files.
//   - A root is the file tree that moss would make by installing some packages together.
//   - A shared object is an ELF library or plugin, as opposed to a program.
//   - A gap is a reason why a [Kind] of problem was not looked for, or not everywhere. What
//     cannot be decided is recorded as a gap, not as a problem. The verdict lists the gaps
//     under "not checked".
//   - Trouble, in identifiers, means the errors for parts of a source that could not be read.
//
// # How it works
//
// Begin with [Check]. It draws on three levels of information, each more costly to read than the
// one before:
//
//  1. The metadata shows the dependencies that nothing provides (dependencies.go), and most
//     of the reasons why the server would refuse a package (releases.go).
//  2. The listings that the update makes necessary are read (changes.go, contents.go) into
//     one pathIndex for both sides (index.go). The pathIndex shows the paths that two
//     packages share (conflicts.go) and the files left in an old directory (stranded.go).
//     It also lets symbolic links be followed in a root (root.go, files.go).
//  3. The deep check, which needs [Options.Deep], reads the ELF files (objects.go) of the
//     packages that the update may affect (affected.go). Package loader then simulates the
//     start of each program (programs.go), in a root that has only the program's package
//     and its dependencies (installed.go).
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

// Options controls what [Check] looks for.
type Options struct {
	distro.Options
	// Deep allows the content of files to be read, and so to be downloaded. The kinds "libraries"
	// and "symbols" are checked only if Deep is set.
	Deep bool
	// Skip lists the kinds of problem not to look for.
	Skip []Kind
	// WillDownload, unless it is nil, is called with the top directories of remote packages before
	// their content is read, so that the caller can announce a large download.
	WillDownload func(context.Context, ...index.Entry)
}

// A checker holds the state of one run of [Check].
type checker struct {
	// Dependencies supplies Graphs, the dependency graph of each side. It embeds the
	// [distro.Update], which supplies Sides, Trouble and the options.
	distro.Dependencies
	gaps
	// isDeep is set if programs are to be loaded: [Options.Deep] is set, and at least one of
	// kindLibraries and kindSymbols is not skipped.
	isDeep       bool
	willDownload func(context.Context, ...index.Entry)

	// changes are the packages that differ between the sides, sorted by name.
	changes []*change
	// contents has the contents of every package of both sides, indexed by contents.number. The
	// first element belongs to no package, and has the systemFiles. contentsOf maps each build to
	// its element.
	contents   []*contents
	contentsOf map[*distro.Build]*contents
	// paths indexes the paths of all the listings that have been read so far.
	paths pathIndex
	// onlyPaths, unless it is nil, is the set of paths that may still be added to c.paths; read
	// drops all others. listWhatChangesTouch sets it to the paths of the changed packages if no
	// symbolic link will be followed, because the other paths of an unchanged package then cannot
	// matter.
	onlyPaths map[pathKey]bool
	// dirLinks caches the result of linksWithPathsBelow. store clears it when it adds paths.
	dirLinks []entry
}

// Check returns the problems that the new source, sources[1], has and the old source, sources[0],
// does not. If the old source is nil, Check returns all problems of the new one.
//
// Check fails if there are no packages to check, or if ctx is done. A part of a source that cannot
// be read does not make it fail, but is listed in [Verdict.Trouble].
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

// newChecker returns a checker for u, in which the kinds that opts or the sources rule out are
// already turned off. If either side has manifests, it removes the packages of debugging
// information from both sides of u, because manifests never list such packages.
func newChecker(u *distro.Update, opts Options) *checker {
	if u.WithManifests {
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

// lacksPackages reports whether the check may be seeing only a part of the distribution, because
// the sources are single stones or because a file that may hold packages could not be read. A file
// or a library that seems to be missing may then be in one of the unseen packages.
func (c *checker) lacksPackages() bool { return c.IsOfSingleStones() || c.MayHidePackages() }

// find calls check to get the problems of one kind, unless that kind is turned off. It leaves out
// the problems that the user has excluded with -x, and records a gap if there are any. The result
// is never nil, so that JSON shows an empty list.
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
