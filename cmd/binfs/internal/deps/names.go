package deps

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// findNames returns the names that words match. It fails if any word matches nothing.
func (g *Graph) findNames(words []string) (names []string, err error) {
	for _, word := range words {
		found := g.match(word)
		if found == nil {
			return nil, g.noMatch(word)
		}
		names = append(names, found...)
	}
	return names, nil
}

// findPackages returns the packages that words match. A name that is not a package's stands for the
// packages that provide it. findPackages fails if any word leads to no package.
func (g *Graph) findPackages(words []string) (packages []*distro.Build, err error) {
	for _, word := range words {
		names, err := g.findNames([]string{word})
		if err != nil {
			return nil, err
		}
		before := len(packages)
		for _, name := range names {
			packages = append(packages, g.packagesCalled(name)...)
		}
		if len(packages) == before {
			return nil, fmt.Errorf("%s: nothing provides it; --reverse lists what needs it", word)
		}
	}
	return packages, nil
}

// packagesCalled returns the package with the given name, or else the packages that provide the
// name.
func (g *Graph) packagesCalled(name string) []*distro.Build {
	if b := g.packages[name]; b != nil {
		return []*distro.Build{b}
	}
	return g.providers(name)
}

// match returns the names that word stands for. That is word itself if it is a known name, and
// otherwise the names that it matches as a glob. If there are none, match returns the names of the
// packages of the recipes that word matches.
func (g *Graph) match(word string) (names []string) {
	if g.providers(word) != nil {
		return []string{word}
	}
	matches := func(name string) bool { return name == word }
	if pick.HasMeta(word) {
		matches = pick.NewPattern(word, false).Match
	}
	for name := range g.allNames() {
		if name == word {
			return []string{word}
		} else if matches(name) {
			names = append(names, name)
		}
	}
	if names != nil {
		return names
	}
	for name, b := range g.packages {
		if matches(b.Recipe()) {
			names = append(names, name)
		}
	}
	return names
}

// allNames yields the name of each package, and each name that is provided or needed, in no
// particular order. A name that nothing provides may be yielded more than once.
func (g *Graph) allNames() iter.Seq[string] {
	return func(yield func(string) bool) {
		for name := range g.Graphs[1].Provided() {
			if !yield(name) {
				return
			}
		}
		for _, n := range g.nodes {
			for _, need := range n.needs {
				if need.providers == nil && !yield(need.name) {
					return
				}
			}
		}
	}
}

// noMatch returns the error for a word that matches nothing. The error suggests similar names, if
// there are any.
func (g *Graph) noMatch(word string) error {
	const mostSuggestions = 3
	var near []string
	if pick.HasMeta(word) {
		pattern := pick.NewPattern(bare(word), true)
		for name := range g.allNames() {
			if pattern.Match(bare(name)) {
				near = append(near, name)
			}
		}
	} else {
		near = pick.Nearest(bare(word), g.allNames(), bare)
	}
	if near = sorted.Set(near); near == nil {
		return fmt.Errorf("%s: no package or provider matches", word)
	}
	if i := slices.IndexFunc(near, func(name string) bool { return g.packages[name] != nil }); i > 0 {
		near[0], near[i] = near[i], near[0] // A package is the likeliest to have been meant.
	}
	return fmt.Errorf("%s: no package or provider matches; did you mean %s?", word, strings.Join(near[:min(len(near), mostSuggestions)], " or "))
}

// bare returns a name without its kind and its architecture, which people tend to leave
// out. For soname(libz.so.1(x86_64)), that is libz.so.1.
func bare(name string) string {
	if _, inner, hasKind := strings.Cut(name, "("); hasKind {
		name, _, _ = strings.Cut(inner, "(")
	}
	return strings.TrimSuffix(name, ")")
}
