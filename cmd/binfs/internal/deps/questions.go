package deps

import (
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// An Entry is one line of an answer: Package has the dependency Needs, which the package From
// provides.
type Entry struct {
	// Package is the name of a recipe if the dependency is a build dependency.
	Package string
	Needs   string
	// From is empty if nothing provides the dependency.
	From string
}

// Needs returns the dependencies of the packages that words match. If all is set, it also returns
// the dependencies of their providers, and so on.
func (g *Graph) Needs(words []string, all bool) ([]Entry, error) {
	packages, err := g.findPackages(words)
	if err != nil {
		return nil, err
	}
	isListed := g.nodesOf(packages)
	if all {
		g.extend(isListed, false)
	}
	nodes := g.inOrder(isListed)
	g.warnOfUnknown(nodes)
	return entries(nodes, func(need) bool { return true }), nil
}

// NeededBy returns the dependencies on the names that words match. The name of a package also
// stands for all that the package provides. If all is set, NeededBy also returns the dependencies
// on those dependents, and so on.
func (g *Graph) NeededBy(words []string, all bool) ([]Entry, error) {
	names, err := g.findNames(words)
	if err != nil {
		return nil, err
	}
	isAsked := make(map[string]bool, len(names))
	for _, name := range names {
		isAsked[name] = true
		if b := g.packages[name]; b != nil {
			for _, provided := range b.Provides {
				isAsked[provided] = true
			}
		}
	}
	isDependent := map[*node]bool{}
	if all {
		for _, n := range g.nodes {
			if slices.ContainsFunc(n.needs, func(need need) bool { return isAsked[need.name] }) {
				isDependent[n] = true
			}
		}
		g.extend(isDependent, true)
	}
	g.warnOfUnknown(g.nodes)
	return entries(g.nodes, func(need need) bool {
		return isAsked[need.name] || slices.ContainsFunc(need.providers, func(b *distro.Build) bool { return isDependent[g.nodeOf[b]] })
	}), nil
}

// Why returns a shortest chain of dependencies from any package that words match to a package that
// target matches. The result is empty if there is no such chain.
func (g *Graph) Why(words []string, target string) (chain []Entry, err error) {
	starts, err := g.findPackages(words)
	if err != nil {
		return nil, err
	}
	targets, err := g.findPackages([]string{target})
	if err != nil {
		return nil, err
	}
	// The search is breadth first. A link is the last entry of a chain, and points to the link
	// before it. linkTo has the chain by which each node was first reached.
	type link struct {
		Entry
		previous *link
	}
	isQueued, linkTo := g.nodesOf(starts), map[*node]*link{}
	queue := g.inOrder(isQueued)
	defer func() { g.warnOfUnknown(queue) }()
	for i := 0; i < len(queue); i++ { // The queue grows meanwhile.
		n := queue[i]
		for _, need := range n.needs {
			for _, b := range need.providers {
				last := link{Entry{n.name, need.name, b.Name}, linkTo[n]}
				if slices.Contains(targets, b) {
					for l := &last; l != nil; l = l.previous {
						chain = append(chain, l.Entry)
					}
					slices.Reverse(chain)
					return chain, nil
				}
				if next := g.nodeOf[b]; !isQueued[next] {
					isQueued[next], linkTo[next], queue = true, new(last), append(queue, next)
				}
			}
		}
	}
	return nil, nil
}

// inOrder returns the nodes of a set, sorted by name.
func (g *Graph) inOrder(set map[*node]bool) []*node {
	return slices.DeleteFunc(slices.Clone(g.nodes), func(n *node) bool { return !set[n] })
}

// entries returns an Entry for each provider of each dependency of nodes that isWanted accepts. A
// dependency that nothing provides gets one Entry with an empty From.
func entries(nodes []*node, isWanted func(need) bool) []Entry {
	likely := 0
	for _, n := range nodes {
		likely += len(n.needs)
	}
	all := make([]Entry, 0, likely)
	for _, n := range nodes {
		for _, need := range n.needs {
			if !isWanted(need) {
				continue
			}
			if need.providers == nil {
				all = append(all, Entry{Package: n.name, Needs: need.name})
			}
			for _, b := range need.providers {
				all = append(all, Entry{n.name, need.name, b.Name})
			}
		}
	}
	return slices.Compact(all) // A package may say twice that it provides a name.
}

// warnOfUnknown warns if any of nodes is a recipe whose build dependencies are not known. nodes are
// those that were examined for an answer.
func (g *Graph) warnOfUnknown(nodes []*node) {
	var recipes []string
	for _, n := range nodes {
		if n.isUnknown {
			recipes = append(recipes, n.name)
		}
	}
	if recipes != nil {
		g.warn("the answer may be incomplete, since no manifest states the build dependencies of " + sorted.FirstOf(recipes))
	}
}
