package tree

import (
	"slices"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/index"
)

// An Unlisted is a stored path that appears in layout.json but not in the tree, for example because
// binfs does not know its type. Type is the name to print for the type.
type Unlisted struct {
	Record
	Type string
}

// WriteLayout writes layout.json, the list of all stored paths. It is an array with one object on
// each line, for the records of p and of unlisted together, sorted by path. Each object begins with
// the members path, type and mode, and the function more writes any further members.
func (p *Paths) WriteLayout(w *jsonw.Writer, unlisted []Unlisted, more func(Record)) {
	write := func(r Record, typeName string) {
		w.Line(func() {
			w.Key("path").String(r.Path)
			w.Key("type").String(typeName)
			// Setting a fifth octal digit and cutting it off pads the mode to four digits.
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
