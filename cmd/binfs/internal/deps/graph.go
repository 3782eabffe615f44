// Package deps answers questions about the dependencies within one set of AerynOS
// packages: what a package needs, what needs it, why it pulls another in, and what must be
// rebuilt if it changes. It uses only the packages' metadata.
package deps

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A Graph has the dependencies of one kind. Its nodes are either packages, with what they
// need to run, or recipes, with what they need to be built.
//
// Its methods take the words that the user typed. A word is the name of a package, of
// something that packages provide or need, or of a recipe, or it is a glob of such names.
type Graph struct {
	distro.Dependencies
	packages map[string]*distro.Build
	nodes    []*node // sorted by name
	nodeOf   map[*distro.Build]*node
	// warn is told when an answer may lack something.
	warn func(message string)
}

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

// NewGraph returns the graph of the new side of an update. With ofBuilds, it has the build
// dependencies.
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

// extend adds to a set of nodes all that they lead to. It follows the dependencies from
// what needs to what provides, or with isReverse the other way.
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
