package elfabi

import (
	"cmp"
	"slices"
	"strings"
)

// A fact is one line of a description. Its detail is shown only where that is
// what changed.
type fact struct{ line, detail string }

func compareFacts(a, b fact) int {
	return cmp.Or(strings.Compare(a.line, b.line), strings.Compare(a.detail, b.detail))
}

// Diff returns, for each side, the sorted lines that describe it and not the other,
// such as "soname libz.so.1" and "symbol inflate@@ZLIB_1.2". A symbol that both
// have, but differently, comes with its details: "symbol names (object, 16 bytes)".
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

// describe returns sorted facts. The order of libraries is stated for those that
// other needs too, so that one more library is not also a new order.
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

// String names the symbol as nm -D does.
func (e Export) String() string {
	if e.Default && e.Version != "" {
		return e.Name + "@@" + e.Version
	}
	return Import{Name: e.Name, Version: e.Version}.String()
}

// String names the symbol as nm -D does.
func (m Import) String() string {
	if m.Version == "" {
		return m.Name
	}
	return m.Name + "@" + m.Version
}
