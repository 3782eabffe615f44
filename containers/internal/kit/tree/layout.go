package tree

import (
	"slices"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/index"
)

// Unlisted is a stored path that a tree cannot show, with the name of its type.
type Unlisted struct {
	Record
	Type string
}

// WriteLayout writes layout.json: one record to a line, sorted by path, the
// unlisted ones among the others. more adds the members that follow path, type
// and mode.
func (p *Paths) WriteLayout(w *jsonw.Writer, unlisted []Unlisted, more func(Record)) {
	write := func(r Record, typeName string) {
		w.Line(func() {
			w.Key("path").String(r.Path)
			w.Key("type").String(typeName)
			// The fifth digit pads the other four with zeros.
			w.Key("mode").String(strconv.FormatUint(uint64(0o10000|index.Permissions(r.Mode)), 8)[1:])
			more(r)
		})
	}
	unlisted = slices.SortedStableFunc(slices.Values(unlisted), func(a, b Unlisted) int { return strings.Compare(a.Path, b.Path) })
	w.Array(func() {
		for _, r := range p.records {
			for ; len(unlisted) > 0 && unlisted[0].Path < r.Path; unlisted = unlisted[1:] {
				write(unlisted[0].Record, unlisted[0].Type)
			}
			write(r, index.TypeName(r.Mode))
		}
		for _, u := range unlisted {
			write(u.Record, u.Type)
		}
	})
}
