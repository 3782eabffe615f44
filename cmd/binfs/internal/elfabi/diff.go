package elfabi

import (
	"cmp"
	"slices"
	"strings"
)

// A fact is one line of the description of an interface. detail has further properties of a symbol,
// such as its type and size. [Diff] shows the detail only if both files have the line, but with
// different details.
type fact struct{ line, detail string }

func compareFacts(a, b fact) int {
	return cmp.Or(strings.Compare(a.line, b.line), strings.Compare(a.detail, b.detail))
}

// Diff returns the lines that describe only before, and those that describe only after. Each list
// is sorted. Examples are "soname libz.so.1" and "symbol inflate@@ZLIB_1.2". A symbol that both
// files have, but with different properties, is in both lists with its details: "symbol names
// (object, 16 bytes)".
func Diff(before, after *Interface) (only [2][]string) {
	facts := [2][]fact{before.describe(after), after.describe(before)}
	for side, own := range facts {
		others := facts[1-side]
		for _, f := range own {
			if _, same := slices.BinarySearchFunc(others, f, compareFacts); same {
				continue
			}
			if _, changed := slices.BinarySearchFunc(others, f.line, func(o fact, line string) int { return strings.Compare(o.line, line) }); changed {
				f.line += " (" + f.detail + ")"
			}
			only[side] = append(only[side], f.line)
		}
	}
	return only
}

// describe returns all facts of i, sorted and without repeats, for a comparison with other. The
// fact that states the order of the needed libraries lists only those that other needs too.
// Otherwise an added library would also show as a change of order.
func (i *Interface) describe(other *Interface) []fact {
	facts := slices.Clone(i.facts)
	if i.Soname != "" {
		facts = append(facts, fact{line: "soname " + i.Soname})
	}
	shared := map[string]bool{}
	for _, name := range other.Needed {
		shared[name] = true
	}
	order := []string{"order"}
	for _, name := range i.Needed {
		facts = append(facts, fact{line: "needed " + name})
		if shared[name] {
			order, shared[name] = append(order, name), false
		}
	}
	facts = append(facts, fact{line: strings.Join(order, " ")})
	for _, e := range i.Exports {
		facts = append(facts, fact{"symbol " + e.String(), e.detail})
	}
	for _, m := range i.Imports {
		facts = append(facts, fact{"import " + m.String(), m.detail})
	}
	slices.SortFunc(facts, compareFacts)
	return slices.Compact(facts)
}

// String returns the symbol's name and version as nm -D prints them.
func (e Export) String() string {
	if e.Default && e.Version != "" {
		return e.Name + "@@" + e.Version
	}
	return Import{Name: e.Name, Version: e.Version}.String()
}

// String returns the symbol's name and version as nm -D prints them.
func (m Import) String() string {
	if m.Version == "" {
		return m.Name
	}
	return m.Name + "@" + m.Version
}
