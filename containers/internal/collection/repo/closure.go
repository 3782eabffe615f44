package repo

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/bmatcuk/doublestar/v4"
)

// A resolver chooses the packages of a root, as moss would. A provider of a name, such as
// "binary(cc)", is a package that has that name or lists it in Provides.
//
// For a name that the user asked for, the resolver chooses the provider with the highest release.
// It then follows dependencies breadth first. A dependency is satisfied by any provider that is
// already chosen, or else by the provider whose hash sorts first.
type resolver struct {
	available []*member            // the newest member of each name, sorted by name
	providers map[string][]*member // the available providers of each name
	chosen    []*member            // in the order in which they were chosen
	isChosen  map[*member]bool
}

// closure returns the packages that wanted asks for and all that they depend on, sorted by name.
// missing has the dependencies that no package provides. wanted is as for [Repo.Roots], and it is
// an error if one of its elements matches no package.
func closure(members []*member, wanted []string) (chosen []*member, missing []string, err error) {
	r := &resolver{available: newest(members), providers: map[string][]*member{}, isChosen: map[*member]bool{}}
	for _, m := range r.available {
		for _, provided := range append([]string{m.Name}, m.Provides...) {
			r.providers[provided] = append(r.providers[provided], m)
		}
	}
	for _, word := range wanted {
		if !r.request(word) && !r.chooseGlob(word) {
			return nil, nil, r.unknown(word)
		}
	}
	for i := 0; i < len(r.chosen); i++ { //nolint:intrange // chosen grows meanwhile.
		for _, dependency := range r.chosen[i].Depends {
			if !r.satisfy(dependency) {
				missing = append(missing, dependency)
			}
		}
	}
	slices.SortFunc(r.chosen, func(a, b *member) int { return strings.Compare(a.Name, b.Name) })
	slices.Sort(missing)
	return r.chosen, slices.Compact(missing), nil
}

func (r *resolver) choose(m *member) {
	if !r.isChosen[m] {
		r.isChosen[m], r.chosen = true, append(r.chosen, m)
	}
}

// request chooses a provider of word, an argument of --root, and reports whether there is one.
func (r *resolver) request(word string) bool {
	candidates := r.providers[word]
	if len(candidates) > 0 {
		r.choose(slices.MinFunc(candidates, func(a, b *member) int { return cmp.Or(compareReleases(b, a), compareHashes(a, b)) }))
	}
	return len(candidates) > 0
}

func compareHashes(a, b *member) int { return strings.Compare(a.Hash, b.Hash) }

// satisfy chooses a provider of dependency unless one is already chosen. It reports whether there
// is any provider.
func (r *resolver) satisfy(dependency string) bool {
	candidates := r.providers[dependency]
	if len(candidates) > 0 && !slices.ContainsFunc(candidates, func(m *member) bool { return r.isChosen[m] }) {
		r.choose(slices.MinFunc(candidates, compareHashes))
	}
	return len(candidates) > 0
}

// chooseGlob chooses the packages whose names match, and reports whether there are any.
func (r *resolver) chooseGlob(glob string) (found bool) {
	for _, m := range r.available {
		// A "*" does not match a slash in a name, so also try the label, in which slashes are
		// escaped.
		byName, _ := doublestar.Match(glob, m.Name) // A malformed glob matches nothing.
		byLabel, _ := doublestar.Match(glob, m.Label)
		if byName || byLabel {
			r.choose(m)
			found = true
		}
	}
	return found
}

// unknown returns the error for an argument of --root that matches no package. Unless the argument
// is a glob, the error suggests similar names.
func (r *resolver) unknown(word string) error {
	if strings.ContainsAny(word, "*?[{") {
		return fmt.Errorf("no package's name matches %q", word)
	}
	const maxSuggestions = 3
	distances, lower := map[string]int{}, strings.ToLower(word)
	for name := range r.providers {
		distance := levenshtein.ComputeDistance(lower, strings.ToLower(name))
		if strings.HasSuffix(name, "("+word+")") {
			distance = 0 // such as binary(vi) for vi
		}
		if distance <= min(len(word)/4+1, 3) {
			distances[name] = distance
		}
	}
	near := slices.SortedFunc(maps.Keys(distances), func(a, b string) int {
		return cmp.Or(cmp.Compare(distances[a], distances[b]), strings.Compare(a, b))
	})
	if len(near) == 0 {
		return fmt.Errorf("no package is named %q or provides it", word)
	}
	return fmt.Errorf("no package is named %q or provides it; did you mean %s?", word, strings.Join(near[:min(len(near), maxSuggestions)], " or "))
}

// newest returns the member with the highest release for each name, sorted by name. It leaves out
// members whose entries in the index are damaged.
func newest(members []*member) []*member {
	sorted := slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return m.Err != nil })
	slices.SortStableFunc(sorted, func(a, b *member) int { return cmp.Or(strings.Compare(a.Name, b.Name), compareReleases(b, a)) })
	return slices.CompactFunc(sorted, func(a, b *member) bool { return a.Name == b.Name })
}
