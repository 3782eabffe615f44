package distro

import (
	"cmp"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A Break is a dependency that has a provider on the old side and none on the new side. Package
// depends on the name Needs, which the package WasIn used to provide.
type Break struct {
	Package string `json:"package"`
	Needs   string `json:"needs"`
	WasIn   string `json:"was_in"`
}

// An Unmet lists the dependencies that a package has gained and that neither side provides.
type Unmet struct {
	Package string   `json:"package"`
	Needs   []string `json:"needs"`
}

// Dependencies is an update together with the dependency graph of each side.
type Dependencies struct {
	*Update
	Graphs [2]*Graph
}

// Dependencies builds the graph of each side from its selected builds. Later changes to a side do
// not affect the graphs.
func (u *Update) Dependencies() Dependencies {
	return Dependencies{u, [2]*Graph{newGraph(u.Sides[0]), newGraph(u.Sides[1])}}
}

// Lacks reports whether the new side is known to have no provider of name. Manifests never list
// packages of debugging information, so if the update has manifests, such a package is never known
// to be lacking.
func (d Dependencies) Lacks(name string) bool {
	return d.Graphs[1].Providers(name) == nil && (!d.WithManifests || !IsDebugInfo(name))
}

// Breaks returns the dependencies of the new side that only the old side provides, sorted by
// package and then by dependency. A break is in possible rather than sure if a file that could not
// be read may change the answer.
func (d Dependencies) Breaks() (sure, possible []Break) {
	var all []Break
	for name, b := range d.Sides[1].ByName {
		for _, needs := range b.Depends {
			if d.Graphs[1].Providers(needs) == nil && d.Graphs[0].Providers(needs) != nil {
				all = append(all, Break{Package: name, Needs: needs, WasIn: d.Graphs[0].Provider(needs)})
			}
		}
	}
	slices.SortFunc(all, func(a, b Break) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), strings.Compare(a.Needs, b.Needs))
	})
	sure = []Break{}
	for _, b := range slices.Compact(all) {
		switch {
		// The new build of the provider or of the dependent package is probably in an unreadable
		// file. Nothing then suggests that anything has broken, so the break is dropped.
		case d.doubts[1].names[b.WasIn], d.doubts[1].names[b.Package]:
		case d.doubts[1].exists(), d.doubts[0].names[b.WasIn]:
			possible = append(possible, b)
		default:
			sure = append(sure, b)
		}
	}
	return sure, possible
}

// Unmet returns the dependencies that the packages in pairs have gained, and that neither side
// provides. It returns an empty list if a file that could not be read may contain providers.
func (d Dependencies) Unmet(pairs []Pair) []Unmet {
	unmet := []Unmet{}
	if d.MayHidePackages() {
		return unmet
	}
	for _, p := range pairs {
		needs := slices.DeleteFunc(p.GainedDependencies(), func(name string) bool { return !d.Lacks(name) || d.Graphs[0].Providers(name) != nil })
		if len(needs) > 0 {
			unmet = append(unmet, Unmet{p.Name(), needs})
		}
	}
	return unmet
}

// GainedDependencies returns the dependencies that only the new package has, sorted.
func (p Pair) GainedDependencies() []string {
	switch {
	case p[1] == nil:
		return nil
	case p[0] == nil:
		return sorted.Set(p[1].Depends)
	}
	return sorted.Without(sorted.Set(p[1].Depends), sorted.Set(p[0].Depends))
}
