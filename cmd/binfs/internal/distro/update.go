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

// An Update is the old side and the new one.
type Update struct {
	Options
	Sides  [2]*Side
	doubts [2]doubt
	// HasOldSide is false if there is only one source. All its packages then count as added.
	HasOldSide bool
	// WithManifests is set if either side has any.
	WithManifests bool
	isRemote      bool

	// Trouble has each part that could not be read, once.
	Trouble  []*compare.Error
	troubled map[place]bool
}

type place struct {
	source int
	path   string
}

// NewUpdate reads the metadata of the sources, of which the old one may be nil. It returns
// nil if they are not made of packages.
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
		// A manifest never lists these, so it does not show that they have come or gone.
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

// IsDebugInfo reports whether a name is that of a package of debugging information.
func IsDebugInfo(name string) bool { return strings.HasSuffix(name, "-dbginfo") }

// MayHidePackages reports whether a file that could not be read may hold packages that
// the sides lack.
func (u *Update) MayHidePackages() bool { return u.doubts[0].exists() || u.doubts[1].exists() }

// AddTrouble records each error once. It passes over nil.
func (u *Update) AddTrouble(errs ...*compare.Error) {
	for _, err := range errs {
		if err != nil && !u.troubled[place{err.Side, err.Path}] {
			u.Trouble, u.troubled[place{err.Side, err.Path}] = append(u.Trouble, err), true
		}
	}
}

// Warnings returns the choices that the sources have left open.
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

// each runs a job for each item, several at once, and yields what they emit. It adds the
// errors that they emit to the update's trouble.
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

// A Pair is a package before and after. One of the two may be nil.
type Pair [2]*Build

// Pairs returns the packages that may differ, by name. unknown are those that only one
// side shows, and that the other may have in what could not be read.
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
	// OnlyMetadata is set if no listing will be needed. No package is then known to have the
	// same listing as another, and no manifest has a .jsonc.
	OnlyMetadata bool
	// WithSizes is set if the listings of stones are to have their Sizes.
	WithSizes bool
	// Overlays are laid over the new side, in order. In an error, the Side of the first is 2.
	Overlays []*Overlay
	// Exclude, if not nil, picks the names of packages, and the paths of files and
	// directories in them, that are not shown. They are read all the same.
	Exclude func(path string) bool
}

// Excludes reports whether a package's name, a path or a directory above that is excluded.
func (o Options) Excludes(path string) bool {
	for end := len(path); o.Exclude != nil && end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if o.Exclude(path[:end]) {
			return true
		}
	}
	return false
}
