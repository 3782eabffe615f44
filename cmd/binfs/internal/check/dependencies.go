package check

import (
	"cmp"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

func (c *checker) dependencyProblems(pairs []distro.Pair) (breaks []Break, unmet []Unmet) {
	sure, _ := c.Breaks()
	for _, b := range sure {
		breaks = append(breaks, Break{b, c.Sides[1].ByName[b.Package].Location()})
	}
	for _, u := range c.Unmet(pairs) {
		unmet = append(unmet, Unmet{u, c.Sides[1].ByName[u.Package].Location()})
	}
	return breaks, unmet
}

// buildBreaks returns none if a file that could not be read may provide what they need.
func (c *checker) buildBreaks() (problems []BuildBreak) {
	if c.MayHidePackages() {
		return nil
	}
	type need struct{ recipe, name string }
	oldManifests, wasMissing := map[string]bool{}, map[need]bool{}
	for _, m := range c.Sides[0].Manifests() {
		oldManifests[m.Recipe()] = true
		for _, name := range m.BuildDepends {
			if c.Graphs[0].Providers(name) == nil {
				wasMissing[need{m.Recipe(), name}] = true
			}
		}
	}
	for _, m := range c.Sides[1].Manifests() {
		// An index does not state what a release needed to build, but its manifest does.
		old := c.Sides[0].ByName[m.Name]
		neededTheSame := !oldManifests[m.Recipe()] && old != nil && old.Release == m.Release
		for _, name := range m.BuildDepends {
			if !c.Lacks(name) || wasMissing[need{m.Recipe(), name}] {
				continue
			}
			if wasIn := c.Graphs[0].Provider(name); wasIn != "" || !neededTheSame {
				problems = append(problems, BuildBreak{m.Recipe(), name, wasIn, m.Location()})
			}
		}
	}
	return sortedOnce(problems, func(a, b BuildBreak) int {
		return cmp.Or(strings.Compare(a.Recipe, b.Recipe), strings.Compare(a.Needs, b.Needs))
	})
}

// A soname is a library as a package provides it or depends on it.
type soname struct {
	// name is the library's path from the directory of libraries, or an absolute path.
	name string
	// arch is empty, or like x86_64.
	arch string
}

// parseSoname reads soname(NAME(ARCH)) and soname(NAME).
func parseSoname(dependency string) (soname, bool) {
	inner, ok := strings.CutPrefix(dependency, "soname(")
	name, arch, _ := strings.Cut(strings.TrimRight(inner, ")"), "(")
	return soname{name, arch}, ok
}
