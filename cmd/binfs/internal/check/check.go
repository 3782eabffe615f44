// Package check says whether an update of packages may be published.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A Kind is a kind of problem, and its key in JSON.
type Kind string

const (
	kindBreaks    Kind = "breaks"
	kindUnmet     Kind = "unmet"
	kindReleases  Kind = "releases"
	kindConflicts Kind = "conflicts"
	kindStranded  Kind = "stranded"
	kindSymbols   Kind = "symbols"
)

// Kinds are all that [Check] looks for.
var Kinds = []Kind{kindBreaks, kindUnmet, kindReleases, kindConflicts, kindStranded, kindSymbols}

// A Verdict has the problems that an update brings. Every list is sorted, and none is nil.
type Verdict struct {
	// OK is set if there is no problem and no trouble.
	OK        bool           `json:"ok"`
	Breaks    []distro.Break `json:"breaks"`
	Unmet     []distro.Unmet `json:"unmet"`
	Releases  []Release      `json:"releases"`
	Conflicts []Conflict     `json:"conflicts"`
	Stranded  []Stranded     `json:"stranded"`
	Symbols   []Symbol       `json:"symbols"`
	// Rebuild has the recipes that the problems call for, in stages.
	Rebuild [][]string `json:"rebuild"`
	// RebuildCaveat says why the stages may be in the wrong order, if they may.
	RebuildCaveat string `json:"rebuild_caveat,omitempty"`
	// NotChecked has the reason for each kind that was not checked in full.
	NotChecked map[Kind]string `json:"not_checked"`

	// Trouble and Warnings are as in a [Summary].
	Trouble  []*compare.Error `json:"-"`
	Warnings []*compare.Error `json:"-"`
}

// A Release is a package that has changed, while its release has not risen.
type Release struct {
	Package string `json:"package"`
	From    string `json:"from"`
	To      string `json:"to"`
}

// CheckOptions changes what is checked.
type CheckOptions struct {
	distro.Options
	// Deep allows reading content, which symbols need.
	Deep bool
	Skip []Kind
	// WillDownload, unless it is nil, is told of remote packages before their content is read.
	WillDownload func(context.Context, ...index.Entry)
}

// A checker is one run of [Check].
type checker struct {
	distro.Dependencies
	// off are the kinds that are not looked for at all.
	off          map[Kind]bool
	notChecked   map[Kind]string
	willDownload func(context.Context, ...index.Entry)
}

// Check finds the problems that the new side has and the old one had not. It fails if
// there are no packages to check.
func Check(ctx context.Context, sources [2]*containers.Container, opts CheckOptions) (*Verdict, error) {
	u := distro.NewUpdate(ctx, sources, opts.Options)
	switch {
	case u == nil:
		return nil, cmp.Or(ctx.Err(), errors.New("--check needs packages: stones, manifests, indexes, or folders of them"))
	case !u.Sides[1].HasStones:
		return nil, fmt.Errorf("%s: it has no stone, manifest or index to check", containers.DisplayName(opts.Sources[1]))
	}
	c := newChecker(u, opts)
	pairs, _ := u.Pairs()
	changes := c.readChanges(ctx, pairs)
	others := c.survey(ctx, changes)
	v := &Verdict{
		Breaks:    find(c, kindBreaks, func(p distro.Break, excludes func(string) bool) bool { return excludes(p.Package) }, func() []distro.Break { sure, _ := c.Breaks(); return sure }),
		Unmet:     find(c, kindUnmet, func(p distro.Unmet, excludes func(string) bool) bool { return excludes(p.Package) }, func() []distro.Unmet { return c.Unmet(pairs) }),
		Releases:  find(c, kindReleases, func(p Release, excludes func(string) bool) bool { return excludes(p.Package) }, func() []Release { return releases(changes) }),
		Conflicts: find(c, kindConflicts, Conflict.isExcluded, func() []Conflict { return conflicts(others) }),
		Stranded:  find(c, kindStranded, Stranded.isExcluded, func() []Stranded { return stranded(changes, others) }),
		Symbols:   find(c, kindSymbols, Symbol.isExcluded, func() []Symbol { return c.symbols(ctx, changes) }),
	}
	v.Rebuild = c.stages(v.toRebuild())
	v.RebuildCaveat = c.caveatOf(v.Rebuild)
	v.NotChecked, v.Trouble, v.Warnings = c.notChecked, u.Trouble, u.Warnings()
	v.OK = v.problems() == 0 && len(v.Trouble) == 0
	return v, ctx.Err()
}

func newChecker(u *distro.Update, opts CheckOptions) *checker {
	if u.WithManifests {
		for _, s := range u.Sides {
			maps.DeleteFunc(s.ByName, func(name string, _ *distro.Build) bool { return distro.IsDebugInfo(name) })
		}
	}
	c := &checker{Dependencies: u.Dependencies(), off: map[Kind]bool{}, notChecked: map[Kind]string{}, willDownload: opts.WillDownload}
	turnOff := func(reason string, kinds ...Kind) {
		c.note(reason, kinds...)
		for _, kind := range kinds {
			c.off[kind] = true
		}
	}
	turnOff("left out by --skip", opts.Skip...)
	if !opts.Deep {
		turnOff("needs --deep", kindSymbols)
	}
	if u.IsOfSingleStones() {
		turnOff("two single stones do not show the other packages", kindBreaks, kindUnmet, kindConflicts, kindStranded)
	}
	if len(u.Trouble) > 0 {
		c.note(unreadable, Kinds...)
	}
	c.noteAbout("only one of several builds counts for", u.Sides[1].PassedOver(), Kinds...)
	c.noteAbout("only one of several recipes counts for", u.NewlyShadowed(), Kinds...)
	c.noteAbout("no manifest was read for", sorted.Without(sorted.Set(u.Sides[1].LoneJSONCs), sorted.Set(u.Sides[0].LoneJSONCs)), Kinds...)
	return c
}

const unreadable = "something could not be read"

// note says why some kinds are not checked in full.
func (c *checker) note(reason string, kinds ...Kind) {
	for _, kind := range kinds {
		switch known := c.notChecked[kind]; {
		case known == "":
			c.notChecked[kind] = reason
		case !c.off[kind] && !strings.Contains(known, reason):
			c.notChecked[kind] += "; " + reason
		}
	}
}

// noteAbout is like note, for a reason that ends with some packages, if there are any.
func (c *checker) noteAbout(reason string, packages []string, kinds ...Kind) {
	if len(packages) > 0 {
		c.note(reason+" "+firstOf(packages), kinds...)
	}
}

// firstOf returns the name that sorts first, and counts the others.
func firstOf(names []string) string {
	if names = sorted.Set(names); len(names) > 1 {
		return fmt.Sprintf("%s and %d more", names[0], len(names)-1)
	}
	return names[0]
}

// find runs one check, unless it is turned off.
func find[P any](c *checker, kind Kind, isExcluded func(P, func(string) bool) bool, check func() []P) []P {
	shown := []P{}
	if c.off[kind] {
		return shown
	}
	for _, p := range check() {
		if isExcluded(p, c.Excludes) {
			c.note("-x hides a problem", kind)
		} else {
			shown = append(shown, p)
		}
	}
	return shown
}

func (v *Verdict) problems() int {
	return len(v.Breaks) + len(v.Unmet) + len(v.Releases) + len(v.Conflicts) + len(v.Stranded) + len(v.Symbols)
}

func (v *Verdict) toRebuild() (packages []string) {
	for _, b := range v.Breaks {
		packages = append(packages, b.Package)
	}
	for _, s := range v.Stranded {
		packages = append(packages, s.Package)
	}
	for _, s := range v.Symbols {
		packages = append(packages, s.Package)
	}
	return packages
}

func releases(changes []change) (problems []Release) {
	for _, c := range changes {
		if c.isStale {
			problems = append(problems, Release{c.Name(), c.Pair[0].VersionRelease(), c.Pair[1].VersionRelease()})
		}
	}
	return problems
}
