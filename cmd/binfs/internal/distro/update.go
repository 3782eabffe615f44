package distro

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/containers"
)

// An Update is two sets of packages to compare: Sides[0] is the old side, and Sides[1] the new.
type Update struct {
	Options
	Sides  [2]*Side
	doubts [2]doubt // what the unreadable files of each side may contain
	// HasOldSide is false if there is only one source. All its packages then count as added.
	HasOldSide bool
	// WithManifests is set if a selected build on either side comes from a manifest.
	WithManifests bool
	isRemote      bool

	// Trouble has one error for each path that could not be read. It grows as listings and files
	// are read.
	Trouble  []*compare.Error
	troubled map[place]bool // the paths that have an error in Trouble
}

// A place is a path in the source with the given number.
type place struct {
	source int
	path   string
}

// NewUpdate reads the metadata of the old and the new source, and applies opts.Overlays. The old
// source may be nil. NewUpdate returns nil if a source is a container of another format, or if
// neither source has a stone, an index or a manifest. It may also return nil if ctx is cancelled.
func NewUpdate(ctx context.Context, opened [2]*containers.Container, opts Options) *Update {
	u := &Update{Options: opts, HasOldSide: opened[0] != nil, troubled: map[place]bool{}}
	var sources [2]*source
	for number, c := range opened {
		if c == nil {
			continue
		}
		if c.Format != "stone" && c.Format != "folder" {
			return nil
		}
		sources[number] = newSource(number, opts.Sources[number], c, opts)
		u.isRemote = u.isRemote || sources[number].isRemote()
	}
	sides := slices.Collect(parallel.Map(ctx, sources[:], func(ctx context.Context, src *source) *Side {
		if src == nil {
			return new(Side)
		}
		return src.collect(ctx, nil)
	}))
	if len(sides) < 2 || !sides[0].HasStones && !sides[1].HasStones {
		return nil
	}
	u.Sides = [2]*Side(sides)
	u.applyOverlays()
	for number, s := range u.Sides {
		u.doubts[number] = newDoubt(s, u.Sides[1-number])
		for _, part := range s.unreadable {
			u.AddTrouble(part.Error)
		}
	}
	for number, s := range u.Sides {
		// A manifest never lists packages of debugging information. Drop those that only the other
		// side has, or they would appear to have been added or removed.
		if s.hasManifests() {
			u.WithManifests = true
			maps.DeleteFunc(u.Sides[1-number].ByName, func(name string, _ *Build) bool { return IsDebugInfo(name) && s.ByName[name] == nil })
		}
	}
	for name, is := range u.Sides[1].ByName {
		if was := u.Sides[0].ByName[name]; was != nil && was.equal(&is.meta) {
			// Both sides now share one copy. Most packages are unchanged, so that frees almost
			// half of the memory.
			was.meta = is.meta
		}
	}
	return u
}

// IsDebugInfo reports whether name is the name of a package of debugging information.
func IsDebugInfo(name string) bool { return strings.HasSuffix(name, "-dbginfo") }

// MayHidePackages reports whether a file that could not be read may contain packages that are
// missing from its side.
func (u *Update) MayHidePackages() bool { return u.doubts[0].exists() || u.doubts[1].exists() }

// AddTrouble appends errs to u.Trouble. It skips nil, and errors for a path that already has one.
func (u *Update) AddTrouble(errs ...*compare.Error) {
	for _, err := range errs {
		if err != nil && !u.troubled[place{err.Side, err.Path}] {
			u.Trouble, u.troubled[place{err.Side, err.Path}] = append(u.Trouble, err), true
		}
	}
}

// Warnings returns warnings about the selection of builds. There is one for each build that ties
// with the selected build but differs from it. There is one more if packages whose stones were in
// the old source are known only from an index in the new folder, since their files cannot be
// compared.
func (u *Update) Warnings() (warnings []*compare.Error) {
	for _, b := range slices.Concat(u.Sides[0].ties(), u.Sides[1].ties()) {
		warnings = append(warnings, b.source.errorAt(b.file, fmt.Errorf("an earlier %s has the same release but differs, and is the one that counts", b.Name)))
	}
	var gone []*Build
	for name, is := range u.Sides[1].ByName {
		was := u.Sides[0].ByName[name]
		if was != nil && was.Origin == inPackage && is.Origin == inIndex && is.source.isFolder && len(u.Sides[1].unreadable) == 0 {
			gone = append(gone, is)
		}
	}
	if len(gone) > 0 {
		b := slices.MinFunc(gone, func(a, b *Build) int { return strings.Compare(a.Name, b.Name) })
		warnings = append(warnings, b.source.errorAt(b.file, fmt.Errorf(
			"packages that it lists have lost their stones, so their files are not compared: %d, such as %s", len(gone), b.Name)))
	}
	return warnings
}

// each runs job for each item, several at once, and yields the results that the jobs emit, in the
// order of items. The errors that are emitted with a result are added to u.Trouble.
func each[S, T any](ctx context.Context, u *Update, items []S, job func(context.Context, S, func(T, ...*compare.Error))) iter.Seq[T] {
	type outcome struct {
		result  T
		trouble []*compare.Error
	}
	limits := parallel.Limits{Ahead: len(items), Results: 8}
	if u.isRemote {
		limits.Workers = parallel.RemoteWorkers
	}
	plan := func(_ context.Context, submit func(parallel.Job[outcome])) {
		for _, item := range items {
			submit(parallel.Job[outcome]{Run: func(ctx context.Context, _ int, emit func(outcome) bool) {
				job(ctx, item, func(result T, trouble ...*compare.Error) { emit(outcome{result, trouble}) })
			}})
		}
	}
	return func(yield func(T) bool) {
		for o := range parallel.Ordered(ctx, limits, plan) {
			if u.AddTrouble(o.trouble...); !yield(o.result) {
				return
			}
		}
	}
}

// IsOfSingleStones reports whether each source is the stone of one package.
func (u *Update) IsOfSingleStones() bool {
	return (u.Sides[0].single() != nil || !u.HasOldSide) && u.Sides[1].single() != nil
}

// A Pair is the old and the new build of a package. The old build is nil for an added package, and
// the new build for a removed one.
type Pair [2]*Build

// Pairs returns the packages that may differ between the sides, sorted by name. If the sources are
// two single stones, they form a pair whatever their names.
//
// unknown names the packages that only one side shows, but that the other side may have in a file
// that could not be read. They are not in pairs.
func (u *Update) Pairs() (pairs []Pair, unknown []string) {
	if u.IsOfSingleStones() {
		return []Pair{{u.Sides[0].single(), u.Sides[1].single()}}, nil
	}
	before, after := u.Sides[0].ByName, u.Sides[1].ByName
	for _, name := range sorted.Set(slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))) {
		switch p := (Pair{before[name], after[name]}); {
		case p[0] == nil && u.doubts[0].mayHide(name), p[1] == nil && u.doubts[1].mayHide(name):
			unknown = append(unknown, name)
		case !p.IsWhole() || !p[0].equal(&p[1].meta) || p.hasPaths() && !p.HasSameListing():
			pairs = append(pairs, p)
		}
	}
	return pairs, unknown
}

// Name returns the name of the new package, or else that of the old one.
func (p Pair) Name() string { return cmp.Or(p[1], p[0]).Name }

// IsWhole reports whether both sides have the package.
func (p Pair) IsWhole() bool { return p[0] != nil && p[1] != nil }

// hasPaths reports whether each side that has the package lists its paths.
func (p Pair) hasPaths() bool {
	return (p[0] == nil || p[0].HasPaths()) && (p[1] == nil || p[1].HasPaths())
}

// HasSameListing reports whether the listings are known to be equal without reading them.
func (p Pair) HasSameListing() bool {
	return p.IsWhole() && (p[0].Hash != "" && p[0].Hash == p[1].Hash && p[0].Origin == inIndex && p[1].Origin == inIndex ||
		p[0].listingHash == p[1].listingHash && p[0].listingHash != (xxh3.Uint128{}))
}

// Options says how the sources of an update were opened, and what to show of them.
type Options struct {
	// Sources are what the containers were opened from.
	Sources [2]string
	// Repo is set if the containers were opened as repositories.
	Repo bool
	// OnlyMetadata is set if no listing will be needed. Listings are then not hashed, and no
	// manifest's .jsonc is looked for.
	OnlyMetadata bool
	// WithSizes makes [ReadListings] fill in [Listing.Sizes] for stones.
	WithSizes bool
	// Overlays are applied to the new side, in order. In errors, the first overlay has Side 2, the
	// next 3, and so on.
	Overlays []*Overlay
	// Exclude, if not nil, reports whether to leave something out of the output. It is given the
	// names of packages, and the paths of files and directories in them. What it excludes is still
	// read.
	Exclude func(path string) bool
}

// Excludes reports whether o.Exclude matches path or any directory above it. path may also be a
// package's name.
func (o Options) Excludes(path string) bool {
	for end := len(path); o.Exclude != nil && end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if o.Exclude(path[:end]) {
			return true
		}
	}
	return false
}
