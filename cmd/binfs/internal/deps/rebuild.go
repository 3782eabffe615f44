package deps

import (
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/rebuild"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// Rebuild returns the recipes to rebuild if the sonames that words match change. A word that
// matches a package stands for all the sonames of that package. g must be a graph of run-time
// dependencies.
//
// An update of a recipe usually changes the sonames of all its packages, but only those of the
// named packages count. So if the user names libz, and a package needs a soname of libz-32bit from
// the same recipe, Rebuild warns that libz-32bit was not counted.
func (g *Graph) Rebuild(words []string) (rebuild.Plan, error) {
	names, err := g.findNames(words)
	if err != nil {
		return rebuild.Plan{}, err
	}
	// changes has the sonames that were named directly, isNamed has the named packages, and
	// isUpdated has the recipes of the named packages.
	changes, isNamed, isUpdated := map[string]bool{}, map[*distro.Build]bool{}, map[string]bool{}
	for _, name := range names {
		if isSoname(name) {
			changes[name] = true
			continue
		}
		for _, b := range g.packagesCalled(name) {
			isNamed[b], isUpdated[b.Recipe()] = true, true
		}
	}
	var users, siblings []string
	for _, n := range g.nodes {
		recipe := g.packages[n.name].Recipe()
		for _, need := range n.needs {
			switch {
			case !isSoname(need.name):
			case slices.ContainsFunc(need.providers, func(b *distro.Build) bool { return b.Recipe() == recipe }):
				// The package is built together with the library, so the update itself rebuilds it.
			case changes[need.name] || slices.ContainsFunc(need.providers, func(b *distro.Build) bool { return isNamed[b] }):
				users = append(users, n.name)
			default:
				for _, b := range need.providers {
					if isUpdated[b.Recipe()] {
						siblings = append(siblings, b.Name)
					}
				}
			}
		}
	}
	if siblings != nil {
		g.warn(fmt.Sprintf("the same recipe also builds %s, whose sonames are in use but are not counted; to count them, add those names",
			strings.Join(sorted.Set(siblings), ", ")))
	}
	return rebuild.NewPlan(g.Dependencies, slices.Compact(users)), nil
}

func isSoname(name string) bool { return strings.HasPrefix(name, "soname(") }
