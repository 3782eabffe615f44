package distro

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
)

// A Graph has the dependencies among the packages of one side. A dependency is a name:
// that of a package, or one that a package provides, such as soname(libz.so.1(x86_64)).
type Graph struct {
	providers  map[string][]*Build // each sorted by name
	dependents func() map[string][]*Build
}

func newGraph(s *Side) *Graph {
	builds, count := s.Sorted(), 0
	for _, b := range builds {
		count += 1 + len(b.Provides)
	}
	g := &Graph{providers: make(map[string][]*Build, count)}
	for i, b := range builds {
		add := func(name string) {
			if earlier := g.providers[name]; earlier != nil {
				g.providers[name] = append(earlier, b)
			} else {
				g.providers[name] = builds[i : i+1 : i+1] // Nearly every name has one provider, so this saves most allocations.
			}
		}
		add(b.Name)
		for _, name := range b.Provides {
			add(name)
		}
	}
	g.dependents = sync.OnceValue(func() map[string][]*Build {
		dependents := map[string][]*Build{}
		for _, b := range builds {
			for _, name := range b.Depends {
				dependents[name] = append(dependents[name], b)
			}
		}
		return dependents
	})
	return g
}

// Providers returns the packages that provide a name, sorted by their own names.
func (g *Graph) Providers(name string) []*Build { return g.providers[name] }

// Provided yields the name of each package, and each other name that one provides.
func (g *Graph) Provided() iter.Seq[string] { return maps.Keys(g.providers) }

// Provider returns the name of the first package that provides a name, or "".
func (g *Graph) Provider(name string) string {
	if all := g.providers[name]; all != nil {
		return all[0].Name
	}
	return ""
}

// Dependents returns the packages that depend directly on a name.
func (g *Graph) Dependents(name string) []*Build { return g.dependents()[name] }

// AllDependents returns the packages that depend on any of some names, directly or
// through other packages.
func (g *Graph) AllDependents(names []string) (all []*Build) {
	seen := map[*Build]bool{}
	for queue := slices.Clone(names); len(queue) > 0; queue = queue[1:] {
		for _, b := range g.Dependents(queue[0]) {
			if !seen[b] {
				seen[b], all, queue = true, append(all, b), append(queue, b.Names()...)
			}
		}
	}
	return all
}

// A Need is one dependency of one package.
type Need struct{ Package, Needs string }

// Closure returns the packages that moss installs for b, beginning with b, and their
// dependencies that nothing provides. Of several providers, moss takes one that it has
// chosen already, or else the one whose hash sorts first.
func (g *Graph) Closure(b *Build) (installed []*Build, missing []Need) {
	installed = []*Build{b}
	isChosen := map[*Build]bool{b: true}
	for i := 0; i < len(installed); i++ { // The list grows meanwhile.
		for _, name := range installed[i].Depends {
			switch providers := g.providers[name]; {
			case providers == nil:
				missing = append(missing, Need{installed[i].Name, name})
			case !slices.ContainsFunc(providers, func(p *Build) bool { return isChosen[p] }):
				chosen := slices.MinFunc(providers, func(a, b *Build) int { return strings.Compare(a.Hash, b.Hash) })
				installed, isChosen[chosen] = append(installed, chosen), true
			}
		}
	}
	return installed, missing
}
