// Package rebuild works out the order in which to rebuild packages of AerynOS, a Linux
// distribution. Packages check and deps decide what must be rebuilt, and pass that to [NewPlan].
//
// The unit of building is the recipe, which builds one or more packages. A [Plan] divides recipes
// into stages, which are built one after another. A recipe is in a later stage than the recipes
// that it needs to build or to run, except that recipes which need each other share a stage.
//
// Build dependencies are known only from manifests, the files that record a recipe's last build.
// Even a manifest omits the tools that are added by macros of boulder, the builder. So the order is
// never certain, and every plan that has stages has a caveat.
package rebuild

import (
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// A Plan lists the recipes to rebuild, in order.
type Plan struct {
	// Stages has the sorted names of the recipes of each stage. It is never nil.
	Stages [][]string `json:"rebuild"`
	// Caveat says why the stages may be in the wrong order. It is empty if there are no stages.
	Caveat string `json:"rebuild_caveat,omitempty"`
}

// NewPlan returns the plan for rebuilding the recipes of the named packages. Each must be a package
// of d.Sides[1], the set of packages after the update.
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

// caveatOf returns why the order of stages is not certain, or "" if there are no stages.
func caveatOf(s *distro.Side, stages [][]string) string {
	if len(stages) == 0 {
		return ""
	}
	const macros = "manifests omit the tools that boulder's macros add, such as meson"
	if unstated := s.WithoutManifest(slices.Concat(stages...)); len(unstated) > 0 {
		return "no build dependencies are known for " + sorted.FirstOf(unstated) + "; " + macros
	}
	return macros
}
