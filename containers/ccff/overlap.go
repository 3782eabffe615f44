package ccff

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/containers/internal/kit/format"
)

// warnOfOverlaps warns of each section that shares bytes with the headers, or with a section that
// begins at the same offset or earlier. The format allows overlaps, but they are usually a bug in
// the writer.
func (h *header) warnOfOverlaps(in format.Input) {
	sections := slices.DeleteFunc(slices.Clone(h.sections), func(s section) bool { return s.data.Len == 0 })
	slices.SortStableFunc(sections, func(a, b section) int { return cmp.Compare(a.data.Off, b.data.Off) })
	var furthest section // of the sections so far, the one that ends last
	for _, s := range sections {
		shared := func(end int64) string {
			return fmt.Sprintf("%s at offset %d", english.Plural(int(min(end, s.data.End())-s.data.Off), "byte", ""), s.data.Off)
		}
		if s.data.Off < h.end {
			in.Warn(fmt.Sprintf("%s: section %q overlaps the header and the section table, in %s", in.Format, s.name, shared(h.end)))
		}
		if s.data.Off < furthest.data.End() {
			in.Warn(fmt.Sprintf("%s: sections %q and %q overlap, in %s", in.Format, furthest.name, s.name, shared(furthest.data.End())))
		}
		if s.data.End() > furthest.data.End() {
			furthest = s
		}
	}
}
