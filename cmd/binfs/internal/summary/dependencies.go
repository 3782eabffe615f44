package summary

import (
	"cmp"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// dependencies is an update with the provider of all that each side provides.
type dependencies struct {
	*update
	was, is map[string]*build
}

func (u *update) dependencies() dependencies {
	return dependencies{u, u.sides[0].providers(), u.sides[1].providers()}
}

// breaks returns each dependency of the new side that only the old one provides. The
// possible ones are real unless a file that could not be read provides them.
func (d dependencies) breaks() (sure, possible []Break) {
	var all []Break
	for name, b := range d.sides[1].byName {
		for _, needs := range b.Depends {
			if d.is[needs] == nil && d.was[needs] != nil {
				all = append(all, Break{Package: name, Needs: needs, WasIn: d.was[needs].Name})
			}
		}
	}
	slices.SortFunc(all, func(a, b Break) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), strings.Compare(a.Needs, b.Needs))
	})
	sure = []Break{}
	for _, b := range slices.Compact(all) {
		switch {
		case d.doubts[1].names[b.WasIn], d.doubts[1].names[b.Package]: // Nothing suggests that it is one.
		case d.doubts[1].exists(), d.doubts[0].names[b.WasIn]:
			possible = append(possible, b)
		default:
			sure = append(sure, b)
		}
	}
	return sure, possible
}

// unmet returns the dependencies that packages have gained, and that neither side
// provides. It returns none if a file that could not be read may provide them.
func (d dependencies) unmet(pairs []pair) []Unmet {
	unmet := []Unmet{}
	if d.doubts[0].exists() || d.doubts[1].exists() {
		return unmet
	}
	for _, p := range pairs {
		if p[1] == nil {
			continue
		}
		gained := sorted.Set(p[1].Depends)
		if p[0] != nil {
			gained = sorted.Without(gained, sorted.Set(p[0].Depends))
		}
		needs := slices.DeleteFunc(gained, func(name string) bool {
			return d.was[name] != nil || d.is[name] != nil || d.withManifests && isDebugInfo(name)
		})
		if len(needs) > 0 {
			unmet = append(unmet, Unmet{p.name(), needs})
		}
	}
	return unmet
}

// A Break is a dependency that the old side meets and the new one does not.
type Break struct {
	Package string `json:"package"`
	Needs   string `json:"needs"`
	WasIn   string `json:"was_in"`
}

// An Unmet is the new dependencies of a package that neither side provides.
type Unmet struct {
	Package string   `json:"package"`
	Needs   []string `json:"needs"`
}
