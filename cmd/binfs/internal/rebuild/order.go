package rebuild

import (
	"math"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

// A step is a node of the dependency graph. It is either a recipe to rebuild, or a package that is
// not rebuilt, but through which one recipe may need another.
type step struct {
	// recipe is the recipe's name, if isRecipe is set.
	recipe   string
	isRecipe bool
	needs    []*step
	// ready is the index of the first stage that may use what the step provides. It is 0 until
	// order has placed the step.
	ready int
}

// graph builds the dependency graph of the packages after the update, and returns the steps for the
// recipes of the named packages. The other steps can be reached through their needs. A recipe's
// step has the run-time dependencies of all its packages, and its build dependencies.
func graph(d distro.Dependencies, packages []string) (recipes []*step) {
	if len(packages) == 0 {
		return nil
	}
	byName, rebuilt := d.Sides[1].ByName, map[string]*step{}
	for _, name := range packages {
		if recipe := byName[name].Recipe(); rebuilt[recipe] == nil {
			rebuilt[recipe] = &step{recipe: recipe, isRecipe: true}
			recipes = append(recipes, rebuilt[recipe])
		}
	}
	stepOf := make(map[*distro.Build]*step, len(byName))
	for _, b := range byName {
		if stepOf[b] = rebuilt[b.Recipe()]; stepOf[b] == nil {
			stepOf[b] = new(step)
		}
	}
	add := func(own *step, names []string) {
		own.needs = slices.Grow(own.needs, len(names))
		for _, name := range names {
			providers := d.Graphs[1].Providers(name) // Any of them may be the one that is installed.
			for _, b := range providers {
				own.needs = append(own.needs, stepOf[b])
			}
			if providers != nil {
				continue
			}
			// Nothing provides the name any more, as when a soname has changed. After its rebuild,
			// the dependent will need the new build of the package that used to provide the name.
			if heir := byName[d.Graphs[0].Provider(name)]; heir != nil {
				own.needs = append(own.needs, stepOf[heir])
			}
		}
	}
	for b, own := range stepOf {
		add(own, b.Depends)
	}
	for _, m := range d.Sides[1].Manifests() {
		if own := rebuilt[m.Recipe()]; own != nil {
			add(own, m.BuildDepends)
		}
	}
	return recipes
}

// order divides recipes into stages, and returns the sorted names in each. A recipe comes after the
// recipes that it needs, to build or to run. A dependency through packages that are not rebuilt
// counts too, unless it is part of a cycle.
func order(recipes []*step) [][]string {
	stages := [][]string{}
	// Each "cycle" is a strongly connected component, and often a single step. Its recipes are
	// ordered by their direct dependencies on each other, and those that still form a cycle share a
	// stage. What depends on any step of the component waits for all its recipes.
	for _, cycle := range components(recipes, func(*step) bool { return true }) {
		first, isRecipeOfCycle := latest(cycle), map[*step]bool{}
		for _, s := range cycle {
			isRecipeOfCycle[s] = s.isRecipe
		}
		end := first
		for _, together := range components(cycle, func(s *step) bool { return isRecipeOfCycle[s] }) {
			stage := max(first, latest(together))
			if stage == len(stages) {
				stages = append(stages, nil)
			}
			for _, s := range together {
				stages[stage], s.ready = append(stages[stage], s.recipe), stage+1
			}
			end = max(end, stage+1)
		}
		for _, s := range cycle {
			s.ready = end
		}
	}
	for _, stage := range stages {
		slices.Sort(stage)
	}
	return stages
}

// latest returns the first stage in which everything that steps need is ready. A needed step that
// has not been placed yet does not count.
func latest(steps []*step) (stage int) {
	for _, s := range steps {
		for _, needed := range s.needs {
			stage = max(stage, needed.ready)
		}
	}
	return stage
}

// components returns the strongly connected components that can be reached from roots. Each comes
// after the components that it needs. Steps for which counts returns false are treated as if they
// were not in the graph. This is Tarjan's algorithm.
func components(roots []*step, counts func(*step) bool) (all [][]*step) {
	const done = math.MaxInt
	var stack []*step
	places := map[*step]int{} // each visited step's index in stack, or done
	// visit returns the lowest index in stack that can be reached from a step, or done if the
	// step's component is complete.
	var visit func(*step) int
	visit = func(s *step) int {
		if known, seen := places[s]; seen {
			return known
		} else if !counts(s) {
			return done
		}
		place := len(stack)
		stack, places[s] = append(stack, s), place
		lowest := place
		for _, other := range s.needs {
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
