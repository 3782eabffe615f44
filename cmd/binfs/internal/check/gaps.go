package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A gap is a reason why one kind of problem was not looked for, or not looked for everywhere.
type gap struct {
	kind Kind
	// reason is for the text form, and fullReason for JSON. They differ only in a list of
	// names, which reason shortens from "a, b, c" to "a and 2 more".
	reason, fullReason string
	// isTotal is set if the kind was not looked for at all. Such a kind is said to be turned off.
	isTotal bool
}

// gaps collects the gaps of one check. It is thereby also the record of which kinds are turned off.
// A kind that is turned off has exactly one gap, with the first reason that was given to turnOff.
type gaps struct{ noted []gap }

// isOff reports whether every one of kinds is turned off.
func (g *gaps) isOff(kinds ...Kind) bool {
	return !slices.ContainsFunc(kinds, func(kind Kind) bool {
		return !slices.ContainsFunc(g.noted, func(known gap) bool { return known.kind == kind && known.isTotal })
	})
}

// turnOff records that kinds are not checked at all, and why. It discards their earlier gaps, but
// leaves a kind alone if it is turned off already.
func (g *gaps) turnOff(reason string, kinds ...Kind) {
	for _, kind := range kinds {
		if !g.isOff(kind) {
			g.noted = append(slices.DeleteFunc(g.noted, func(known gap) bool { return known.kind == kind }), gap{kind, reason, reason, true})
		}
	}
}

// note records that kinds are checked only in part, and why.
func (g *gaps) note(reason string, kinds ...Kind) { g.notePartial(reason, reason, kinds) }

// noteAbout is like note, but makes the reason from format, in which %s stands for the list of
// names. It does nothing if names is empty.
func (g *gaps) noteAbout(format string, names []string, kinds ...Kind) {
	if len(names) > 0 {
		g.notePartial(fmt.Sprintf(format, sorted.FirstOf(names)), fmt.Sprintf(format, strings.Join(sorted.Set(names), ", ")), kinds)
	}
}

// notePartial adds a gap for each of kinds, unless the kind is turned off or has the same gap
// already.
func (g *gaps) notePartial(reason, fullReason string, kinds []Kind) {
	for _, kind := range kinds {
		if partial := (gap{kind, reason, fullReason, false}); !g.isOff(kind) && !slices.Contains(g.noted, partial) {
			g.noted = append(g.noted, partial)
		}
	}
}

// byKind returns the full reasons of each kind, joined by semicolons, for [Verdict.NotChecked].
func (g *gaps) byKind() map[Kind]string {
	reasons := map[Kind]string{}
	for _, known := range g.noted {
		reasons[known.kind] = strings.TrimPrefix(reasons[known.kind]+"; "+known.fullReason, "; ")
	}
	return reasons
}

// unreadable is the reason of a gap that an error in c.Trouble has caused.
const unreadable = "something could not be read"

// noteTrouble calls work. If work adds an error to c.Trouble, noteTrouble records that kinds are
// checked only in part.
func (c *checker) noteTrouble(work func(), kinds ...Kind) {
	before := len(c.Trouble)
	if work(); len(c.Trouble) > before {
		c.note(unreadable, kinds...)
	}
}

// noteLimitsOfSources records the gaps that are clear from the sources and their metadata, before
// the check reads any listing. It turns off the kinds that these sources cannot show at all.
func (c *checker) noteLimitsOfSources() {
	before, after := c.Sides[0], c.Sides[1]
	if !c.HasOldSide {
		c.turnOff("needs an update", kindStranded)
	}
	if c.IsOfSingleStones() {
		reason := "two single stones do not show the other packages"
		if !c.HasOldSide {
			reason = "a single stone does not show the other packages"
		}
		c.turnOff(reason, kindBreaks, kindUnmet, kindConflicts, kindStranded)
		c.note(reason, kindFiles, kindLibraries, kindSymbols)
	}
	if len(after.Manifests()) == 0 {
		c.turnOff("only manifests state build dependencies", kindBuildBreaks)
	}
	var recipes, dropped []string
	for _, b := range after.ByName {
		recipes = append(recipes, b.Recipe())
	}
	c.noteAbout("all recipes were checked except %s, for which there is no manifest", after.WithoutManifest(recipes), kindBuildBreaks)

	for name, b := range before.ByName {
		if b.Origin == distro.InManifest && after.ByName[name] == nil && !c.MayHidePackages() {
			dropped = append(dropped, name)
		}
	}
	if len(dropped) > 0 {
		c.note("the packages that no recipe builds any more count as gone, but a repository would keep them: "+
			strings.Join(sorted.Set(dropped), ", "), kindBreaks, kindConflicts)
	}
	if len(c.Trouble) > 0 {
		c.note(unreadable, Kinds...)
	}
	c.noteAbout("only one of several builds counts for %s", after.Tied(), Kinds...)
	for _, o := range c.Omissions() {
		c.noteAbout(o.Format, o.Names, Kinds...)
	}
}

// noteUnknownPaths records gaps for the packages whose listing is missing or unreadable, or comes
// from a .jsonc, which has only paths and may be outdated. It must be called after all listings
// have been read.
func (c *checker) noteUnknownPaths() {
	var unlisted, stale []string
	hasJSONC := false
	for _, p := range c.contents {
		switch {
		case p.build == nil:
		case !p.build.HasPaths() || p.isFetched && !p.isListed:
			unlisted = append(unlisted, p.build.Name)
		case p.build.Tree == "":
			hasJSONC = true
		}
		if p.isStale() {
			stale = append(stale, p.build.Name)
		}
	}
	kinds := []Kind{kindConflicts, kindStranded, kindFiles}
	if len(unlisted) > 0 && !slices.ContainsFunc(c.contents, func(p *contents) bool { return p.in[1] != nil && p.build.HasPaths() }) {
		c.turnOff("no paths are known for "+sorted.FirstOf(unlisted), kinds...)
	}
	c.noteAbout("all packages were checked except %s, for which no paths are known", unlisted, kinds...)
	if hasJSONC {
		c.note("a .jsonc does not tell links or modes", kindFiles)
	}
	c.noteAbout("the .jsonc is of another release than the manifest for %s", stale, kindConflicts, kindStranded)
}
