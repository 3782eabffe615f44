package ccff

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// unclaimed returns a file, named after its offset, for each run of bytes that is in no header and
// no section. Sections may overlap and may lie in any order. A writer that has 256 sections stores
// a count of 0, which leaves all of them unclaimed.
func (h *header) unclaimed(in format.Input) (files tree.Fixed) {
	claimed := []wire.Span{{Off: in.Data.Size()}}
	for _, s := range h.sections {
		if s.data.Len > 0 { // An empty section does not cut a run in two.
			claimed = append(claimed, s.data)
		}
	}
	slices.SortFunc(claimed, func(a, b wire.Span) int { return cmp.Compare(a.Off, b.Off) })
	end := h.end
	for _, s := range claimed {
		if s.Off > end && s.Off <= in.Data.Size() { // A section that is cut off may begin past the end.
			files = append(files, in.Stored(fmt.Sprintf("%d.bin", end), wire.Span{Off: end, Len: s.Off - end}))
		}
		end = max(end, s.Off+s.Len)
	}
	return files
}
