package check

import (
	"cmp"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

// dependencyProblems returns the dependencies of the new side that nothing provides any more
// (breaks), and those that the packages in pairs have gained and neither side provides (unmet). It
// leaves out a dependency that a file which could not be read may provide.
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

// buildBreaks returns the build dependencies that nothing on the new side provides, except for
// those that were missing before the update too. It returns nil if a file that may hold packages
// could not be read, since that file may provide them.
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
		// The old side may have no manifest for the recipe, as when it is an index. If it has the
		// same release of the package, assume that it had the same build dependencies as m. A
		// dependency that the old side lacked too is then not a new problem.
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

// A soname is the parsed form of a dependency on a library, such as soname(libz.so.1(x86_64)).
type soname struct {
	// name is the library's path relative to the library directory, such as libz.so.1, or else an
	// absolute path.
	name string
	// arch is the architecture, such as x86_64. It is empty if none is stated.
	arch string
}

// parseSoname parses a dependency of the form soname(NAME(ARCH)) or soname(NAME). It reports false
// for any other kind of dependency.
func parseSoname(dependency string) (soname, bool) {
	inner, ok := strings.CutPrefix(dependency, "soname(")
	name, arch, _ := strings.Cut(strings.TrimRight(inner, ")"), "(")
	return soname{name, arch}, ok
}
