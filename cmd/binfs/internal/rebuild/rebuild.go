// Package rebuild puts recipes in the order in which to build them.
package rebuild

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// A Plan is some recipes to rebuild.
type Plan struct {
	// Stages are built one after another. It is never nil.
	Stages [][]string `json:"rebuild"`
	// Caveat says why the stages may be in the wrong order, if there are any.
	Caveat string `json:"rebuild_caveat,omitempty"`
}

// NewPlan returns the plan for some packages of the new side.
func NewPlan(d distro.Dependencies, packages []string) Plan {
	stages := order(graph(d, packages))
	return Plan{stages, caveatOf(d.Sides[1], stages)}
}

// AddStages adds a line for each stage to a page.
func (p Plan) AddStages(to *page.Page) {
	for i, stage := range p.Stages {
		to.AddWrapped(term.Yellow, "%-9s stage %d: %s", "rebuild", i+1, strings.Join(stage, ", "))
	}
}

// AddCaveat adds the caveat to a page, if there is one.
func (p Plan) AddCaveat(to *page.Page) {
	if p.Caveat != "" {
		to.AddWrapped(term.Magenta, "not checked: the order of the stages (%s)", p.Caveat)
	}
}

// A step is a recipe to rebuild, or a package that stays as it is, through which one
// recipe may need another.
type step struct {
	recipe string
	stays  *distro.Build
}

// order divides the recipes of a graph into stages. A recipe comes after those that it
// needs, to build or to run. Needs through packages that stay count too, except where
// they would close a cycle.
func order(needs map[step][]step) [][]string {
	stages := [][]string{}
	// after has, for each step, the first stage at which it may be used.
	after := map[step]int{}
	for _, cycle := range components(slices.Collect(maps.Keys(needs)), func(s step) []step { return needs[s] }) {
		first, isRecipe := 0, map[step]bool{}
		for _, s := range cycle {
			first = max(first, latest(after, needs[s]))
			if s.stays == nil {
				isRecipe[s] = true
			}
		}
		direct := func(s step) []step {
			return slices.DeleteFunc(slices.Clone(needs[s]), func(other step) bool { return !isRecipe[other] })
		}
		end := first
		for _, together := range components(slices.Collect(maps.Keys(isRecipe)), direct) {
			stage := first
			for _, s := range together {
				stage = max(stage, latest(after, direct(s)))
			}
			if stage == len(stages) {
				stages = append(stages, nil)
			}
			for _, s := range together {
				stages[stage], after[s] = append(stages[stage], s.recipe), stage+1
			}
			end = max(end, stage+1)
		}
		for _, s := range cycle {
			after[s] = end
		}
	}
	for _, stage := range stages {
		slices.Sort(stage)
	}
	return stages
}

// caveatOf returns why the order of some stages is not sure, or "" if there are none.
func caveatOf(s *distro.Side, stages [][]string) string {
	if len(stages) == 0 {
		return ""
	}
	const macros = "manifests omit the tools that boulder's macros add, such as meson"
	if unstated := s.WithoutManifest(slices.Concat(stages...)); len(unstated) > 0 {
		return "no build dependencies are known for " + page.FirstOf(unstated) + "; " + macros
	}
	return macros
}

func latest(after map[step]int, steps []step) (stage int) {
	for _, s := range steps {
		stage = max(stage, after[s])
	}
	return stage
}

// graph returns what each step needs, if the recipes of some packages are rebuilt.
func graph(d distro.Dependencies, packages []string) map[step][]step {
	needs := map[step][]step{}
	if len(packages) == 0 {
		return needs
	}
	byName, rebuilt := d.Sides[1].ByName, map[string]bool{}
	for _, name := range packages {
		rebuilt[byName[name].Recipe()] = true
	}
	stepOf := func(b *distro.Build) step {
		if rebuilt[b.Recipe()] {
			return step{recipe: b.Recipe()}
		}
		return step{stays: b}
	}
	add := func(own step, names []string) {
		steps := slices.Grow(needs[own], len(names))
		for _, name := range names {
			providers := d.Graphs[1].Providers(name) // Any of them may be installed.
			for _, b := range providers {
				steps = append(steps, stepOf(b))
			}
			if providers != nil {
				continue
			}
			if heir := byName[d.Graphs[0].Provider(name)]; heir != nil { // The rebuilt package will need what took its place.
				steps = append(steps, stepOf(heir))
			}
		}
		needs[own] = steps
	}
	for _, b := range byName {
		add(stepOf(b), b.Depends)
	}
	for _, m := range d.Sides[1].Manifests() {
		if rebuilt[m.Recipe()] {
			add(stepOf(m), m.BuildDepends)
		}
	}
	return needs
}

// components returns the strongly connected components that the roots lead to, each
// after those that it leads to. This is Tarjan's algorithm.
func components(roots []step, next func(step) []step) (all [][]step) {
	const done = math.MaxInt
	var stack []step
	places := map[step]int{} // on the stack
	// visit returns the lowest place that a step leads to.
	var visit func(step) int
	visit = func(s step) int {
		if known, seen := places[s]; seen {
			return known
		}
		place := len(stack)
		stack, places[s] = append(stack, s), place
		lowest := place
		for _, other := range next(s) {
			lowest = min(lowest, visit(other))
		}
		if lowest < place {
			return lowest
		}
		for _, member := range stack[place:] {
			places[member] = done
		}
		all, stack = append(all, slices.Clone(stack[place:])), stack[:place]
		return done
	}
	for _, s := range roots {
		visit(s)
	}
	return all
}
