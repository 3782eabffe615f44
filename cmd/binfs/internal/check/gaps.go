package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A gap is a reason why one kind of problem was not looked for everywhere.
type gap struct {
	kind Kind
	// reason is for the text form, and fullReason for JSON. They differ only in a list of
	// names, which reason shortens from "a, b, c" to "a and 2 more".
	reason, fullReason string
	// isTotal is set if the kind was not looked for at all.
	isTotal bool
}

// gaps collects them. A kind that is turned off has only the first reason for that.
type gaps struct{ noted []gap }

// isOff reports whether all the kinds are turned off.
func (g *gaps) isOff(kinds ...Kind) bool {
	return !slices.ContainsFunc(kinds, func(kind Kind) bool {
		return !slices.ContainsFunc(g.noted, func(known gap) bool { return known.kind == kind && known.isTotal })
	})
}

// turnOff says why some kinds are not checked at all.
func (g *gaps) turnOff(reason string, kinds ...Kind) {
	for _, kind := range kinds {
		if !g.isOff(kind) {
			g.noted = append(slices.DeleteFunc(g.noted, func(known gap) bool { return known.kind == kind }), gap{kind, reason, reason, true})
		}
	}
}

// note says why some kinds are checked only in part.
func (g *gaps) note(reason string, kinds ...Kind) { g.notePartial(reason, reason, kinds) }

// noteAbout is like note, for a reason whose %s stands for some names. It does nothing if
// there are none.
func (g *gaps) noteAbout(format string, names []string, kinds ...Kind) {
	if len(names) > 0 {
		g.notePartial(fmt.Sprintf(format, sorted.FirstOf(names)), fmt.Sprintf(format, strings.Join(sorted.Set(names), ", ")), kinds)
	}
}

func (g *gaps) notePartial(reason, fullReason string, kinds []Kind) {
	for _, kind := range kinds {
		if partial := (gap{kind, reason, fullReason, false}); !g.isOff(kind) && !slices.Contains(g.noted, partial) {
			g.noted = append(g.noted, partial)
		}
	}
}

// byKind joins the full reasons of each kind.
func (g *gaps) byKind() map[Kind]string {
	reasons := map[Kind]string{}
	for _, known := range g.noted {
		reasons[known.kind] = strings.TrimPrefix(reasons[known.kind]+"; "+known.fullReason, "; ")
	}
	return reasons
}

const unreadable = "something could not be read"

// noteTrouble notes the kinds as not checked in full if work meets trouble.
func (c *checker) noteTrouble(work func(), kinds ...Kind) {
	before := len(c.Trouble)
	if work(); len(c.Trouble) > before {
		c.note(unreadable, kinds...)
	}
}

// noteLimitsOfSources notes what the metadata of these sources cannot show.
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

// noteUnknownPaths notes the packages whose listings are missing, or say too little.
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
