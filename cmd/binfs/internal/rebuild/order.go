package rebuild

import (
	"math"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
)

// A step is a recipe to rebuild, or a package that stays as it is, through which one
// recipe may need another.
type step struct {
	// recipe is set if isRecipe is.
	recipe   string
	isRecipe bool
	needs    []*step
	// ready is the first stage in which what the step provides may be used.
	ready int
}

// graph returns a step for each recipe of some packages. Their needs lead to the other steps.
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
			providers := d.Graphs[1].Providers(name) // Any of them may be installed.
			for _, b := range providers {
				own.needs = append(own.needs, stepOf[b])
			}
			if providers != nil {
				continue
			}
			if heir := byName[d.Graphs[0].Provider(name)]; heir != nil { // The rebuilt package will need what took its place.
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

// order divides recipes into stages. A recipe comes after those that it needs, to build or
// to run. Needs through packages that stay count too, except where they would close a cycle.
func order(recipes []*step) [][]string {
	stages := [][]string{}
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

// latest returns the first stage in which all that some steps need is ready. A step that has
// not been given a stage yet does not count.
func latest(steps []*step) (stage int) {
	for _, s := range steps {
		for _, needed := range s.needs {
			stage = max(stage, needed.ready)
		}
	}
	return stage
}

// components returns the strongly connected components that the roots lead to, each after
// those that it leads to. It ignores each step for which counts returns false. This is
// Tarjan's algorithm.
func components(roots []*step, counts func(*step) bool) (all [][]*step) {
	const done = math.MaxInt
	var stack []*step
	places := map[*step]int{} // on the stack
	// visit returns the lowest place that a step leads to.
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
