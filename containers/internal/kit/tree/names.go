package tree

import (
	"cmp"
	"slices"
	"strings"
)

// Names gives each slot of a directory a legal and unique name.
type Names struct {
	names  []string // by slot
	sorted []int32  // the slots, sorted by name
}

// NewNames names one slot for each stem, which must be a result of [Label]. A name is the stem
// followed by ext, shortened if it is too long. Of equal stems the first keeps its name, and the
// others get "~2", "~3" and so on before ext. NewNames keeps and overwrites the slice stems.
func NewNames(stems []string, ext string) *Names {
	n := &Names{names: stems, sorted: make([]int32, len(stems))}
	for slot, stem := range stems {
		n.names[slot], n.sorted[slot] = fit(stem, ext), int32(slot)
	}
	n.sort()
	for n.renameClashes(ext) {
		n.sort()
	}
	return n
}

// Name returns the name of a slot.
func (n *Names) Name(slot int) string { return n.names[slot] }

// Find returns the slot of a name, or -1.
func (n *Names) Find(name string) int {
	i, ok := slices.BinarySearchFunc(n.sorted, name, func(slot int32, name string) int {
		return strings.Compare(n.names[slot], name)
	})
	if !ok {
		return -1
	}
	return int(n.sorted[i])
}

func (n *Names) sort() {
	slices.SortFunc(n.sorted, func(a, b int32) int {
		return cmp.Or(strings.Compare(n.names[a], n.names[b]), cmp.Compare(a, b))
	})
}

// renameClashes gives a new name to each slot that has the same name as an earlier slot, and
// reports whether there was any. n.sorted must be in order, and has to be sorted again afterwards.
func (n *Names) renameClashes(ext string) bool {
	renamed := map[int32]string{}
	var next func() string
	for i := 1; i < len(n.sorted); i++ {
		name := n.names[n.sorted[i]]
		if name != n.names[n.sorted[i-1]] {
			next = nil
			continue
		}
		if next == nil {
			next = alternatives(strings.TrimSuffix(name, ext), ext, func(s string) bool { return n.Find(s) >= 0 })
		}
		renamed[n.sorted[i]] = next()
	}
	for slot, name := range renamed {
		n.names[slot] = name
	}
	return len(renamed) > 0
}
