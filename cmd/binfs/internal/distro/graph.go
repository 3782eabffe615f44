package distro

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
)

// A Graph has the dependencies among the selected builds of one side. A dependency is a name:
// either a package's name, or a name that a package provides, such as soname(libz.so.1(x86_64)).
type Graph struct {
	providers  map[string][]*Build        // by provided name; each list is sorted by package name
	dependents func() map[string][]*Build // by dependency; computed on first use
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

// Providers returns the packages that provide name, sorted by their own names. It returns nil if
// there are none.
func (g *Graph) Providers(name string) []*Build { return g.providers[name] }

// Provided yields every name that has a provider, including the packages' own names, in no
// particular order.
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

// AllDependents returns the packages that depend on any of the names, directly or through other
// packages.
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

// Closure returns the packages that moss would install for b, beginning with b itself, and those of
// their dependencies that have no provider. If a dependency has several providers, moss uses one
// that it has already chosen, or else the one whose hash sorts first.
func (g *Graph) Closure(b *Build) (installed []*Build, missing []Need) {
	installed = []*Build{b}
	isChosen := map[*Build]bool{b: true}
	for i := 0; i < len(installed); i++ { // The loop appends to installed.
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
