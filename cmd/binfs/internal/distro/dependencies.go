package distro

import (
	"cmp"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// Dependencies is an update with the provider of all that each side provides.
type Dependencies struct {
	*Update
	Was, Is map[string]*Build
}

func (u *Update) Dependencies() Dependencies {
	return Dependencies{u, u.Sides[0].providers(), u.Sides[1].providers()}
}

// Breaks returns each dependency of the new side that only the old one provides. The
// possible ones are real unless a file that could not be read provides them.
func (d Dependencies) Breaks() (sure, possible []Break) {
	var all []Break
	for name, b := range d.Sides[1].ByName {
		for _, needs := range b.Depends {
			if d.Is[needs] == nil && d.Was[needs] != nil {
				all = append(all, Break{Package: name, Needs: needs, WasIn: d.Was[needs].Name})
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

// Unmet returns the dependencies that packages have gained, and that neither side
// provides. It returns none if a file that could not be read may provide them.
func (d Dependencies) Unmet(pairs []Pair) []Unmet {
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
			return d.Was[name] != nil || d.Is[name] != nil || d.WithManifests && IsDebugInfo(name)
		})
		if len(needs) > 0 {
			unmet = append(unmet, Unmet{p.Name(), needs})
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
