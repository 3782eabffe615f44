// Package deps answers questions about the dependencies within one set of packages of AerynOS, a
// Linux distribution: what a package needs, what needs it, why it pulls in another package, and
// what must be rebuilt if it changes. It uses only the packages' metadata.
//
// For "binfs deps", package cli makes a [Graph] with [NewGraph], and calls one of [Graph.Needs],
// [Graph.NeededBy], [Graph.Why] and [Graph.Rebuild].
//
// A dependency is a name: that of a package, or one that a package provides, such as
// pkgconfig(zlib) or soname(libz.so.1(x86_64)). A soname is the name by which programs ask for a
// library. The providers of a name are the packages that have or provide that name. A recipe builds
// one or more packages, and its manifest is the file that records the metadata of its last build.
// Only manifests state build dependencies.
package deps

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A Graph holds either run-time or build dependencies. In the first case its nodes are packages,
// and in the second they are recipes.
//
// Its methods take words, which are the arguments that the user typed. A word is the name of a
// package, of something that packages provide or need, or of a recipe, or it is a glob of such
// names. A method fails if a word matches nothing.
type Graph struct {
	distro.Dependencies
	packages map[string]*distro.Build // by name
	nodes    []*node                  // sorted by name
	// nodeOf maps each package to its own node, or to the node of its recipe.
	nodeOf map[*distro.Build]*node
	// warn is called with the reason when an answer may be incomplete.
	warn func(message string)
}

// A node is a package or a recipe, with its dependencies.
type node struct {
	name  string
	needs []need // sorted by name
	// isUnknown is set for a recipe without a manifest, whose needs are not known.
	isUnknown bool
}

// A need is one dependency, with the packages that provide it.
type need struct {
	name      string
	providers []*distro.Build
}

// NewGraph returns the graph of the packages in u.Sides[1], which is where package distro puts a
// single source. If ofBuilds is set, the graph has the build dependencies, and NewGraph fails if
// there are no manifests. The graph calls warn whenever an answer may be incomplete.
func NewGraph(u *distro.Update, ofBuilds bool, warn func(message string)) (*Graph, error) {
	side := u.Sides[1]
	g := &Graph{Dependencies: u.Dependencies(), packages: side.ByName, nodeOf: make(map[*distro.Build]*node, len(side.ByName)), warn: warn}
	if !ofBuilds {
		for _, b := range side.ByName {
			g.nodeOf[b] = g.addNode(b.Name, b.Depends)
		}
	} else if err := g.addRecipes(side.Manifests()); err != nil {
		return nil, err
	}
	slices.SortFunc(g.nodes, func(a, b *node) int { return strings.Compare(a.name, b.name) })
	return g, nil
}

// addRecipes adds a node for the recipe of each package, with the build dependencies that manifests
// state.
func (g *Graph) addRecipes(manifests []*distro.Build) error {
	if len(manifests) == 0 {
		return errors.New("only manifests state build dependencies, and this source has none; give a checkout of the recipes")
	}
	stated, recipes := map[string][]string{}, map[string]*node{}
	for _, m := range manifests {
		stated[m.Recipe()] = append(stated[m.Recipe()], m.BuildDepends...)
	}
	for _, b := range g.packages {
		if recipes[b.Recipe()] == nil {
			names, hasManifest := stated[b.Recipe()]
			recipes[b.Recipe()] = g.addNode(b.Recipe(), names)
			recipes[b.Recipe()].isUnknown = !hasManifest
		}
		g.nodeOf[b] = recipes[b.Recipe()]
	}
	return nil
}

func (g *Graph) addNode(name string, needs []string) *node {
	n := &node{name: name, needs: make([]need, 0, len(needs))}
	for _, name := range sorted.Set(needs) {
		n.needs = append(n.needs, need{name, g.providers(name)})
	}
	g.nodes = append(g.nodes, n)
	return n
}

func (g *Graph) providers(name string) []*distro.Build { return g.Graphs[1].Providers(name) }

// nodesOf returns the set of the nodes of some packages.
func (g *Graph) nodesOf(packages []*distro.Build) map[*node]bool {
	nodes := map[*node]bool{}
	for _, b := range packages {
		nodes[g.nodeOf[b]] = true
	}
	return nodes
}

// extend adds to set every node that can be reached from it. It follows each dependency from the
// dependent to its providers, or the other way if isReverse is set.
func (g *Graph) extend(set map[*node]bool, isReverse bool) {
	next := make(map[*node][]*node, len(g.nodes))
	for _, n := range g.nodes {
		for _, need := range n.needs {
			for _, b := range need.providers {
				from, to := n, g.nodeOf[b]
				if isReverse {
					from, to = to, from
				}
				next[from] = append(next[from], to)
			}
		}
	}
	for queue := slices.Collect(maps.Keys(set)); len(queue) > 0; queue = queue[1:] {
		for _, n := range next[queue[0]] {
			if !set[n] {
				set[n], queue = true, append(queue, n)
			}
		}
	}
}
