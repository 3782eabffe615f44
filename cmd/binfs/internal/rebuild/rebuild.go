// Package rebuild puts recipes in the order in which to build them.
package rebuild

import (
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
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

// caveatOf returns why the order of some stages is not sure, or "" if there are none.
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
