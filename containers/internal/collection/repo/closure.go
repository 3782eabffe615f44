package repo

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// closure returns the packages that are asked for and all that they depend on,
// by name, and the dependencies that nothing provides. It chooses as moss does:
// breadth first, and for each dependency a package that is chosen already, or
// else the one whose hash sorts first.
func closure(members []*member, wanted []string) (chosen []*member, missing []string, err error) {
	providers := map[string][]*member{}
	for _, m := range newest(members) {
		for _, provided := range append([]string{m.Name}, m.Provides...) {
			providers[provided] = append(providers[provided], m)
		}
	}
	isChosen := map[*member]bool{}
	choose := func(dependency string) bool {
		candidates := providers[dependency]
		if len(candidates) > 0 && !slices.ContainsFunc(candidates, func(m *member) bool { return isChosen[m] }) {
			m := slices.MinFunc(candidates, func(a, b *member) int { return strings.Compare(a.Hash, b.Hash) })
			isChosen[m], chosen = true, append(chosen, m)
		}
		return len(candidates) > 0
	}

	for _, name := range wanted {
		if !choose(name) {
			return nil, nil, fmt.Errorf("no package is named %q or provides it", name)
		}
	}
	for i := 0; i < len(chosen); i++ { //nolint:intrange // chosen grows meanwhile.
		for _, dependency := range chosen[i].Depends {
			if !choose(dependency) {
				missing = append(missing, dependency)
			}
		}
	}
	slices.SortFunc(chosen, func(a, b *member) int { return strings.Compare(a.Name, b.Name) })
	slices.Sort(missing)
	return chosen, slices.Compact(missing), nil
}

// newest returns, of the entries with one name, that of the highest release.
func newest(members []*member) []*member {
	sorted := slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return m.Err != nil })
	slices.SortStableFunc(sorted, func(a, b *member) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), cmp.Compare(b.Release, a.Release), cmp.Compare(b.BuildRelease, a.BuildRelease))
	})
	return slices.CompactFunc(sorted, func(a, b *member) bool { return a.Name == b.Name })
}
