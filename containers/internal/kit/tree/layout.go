package tree

import (
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/index"
)

// WriteLayout writes layout.json: one record to a line, sorted by path. more
// adds the members that follow path, type and mode.
func (p *Paths) WriteLayout(w *jsonw.Writer, more func(Record)) {
	w.Array(func() {
		for _, r := range p.records {
			w.Line(func() {
				w.Key("path").String(r.Path)
				w.Key("type").String(index.TypeName(r.Mode))
				// The fifth digit pads the other four with zeros.
				w.Key("mode").String(strconv.FormatUint(uint64(0o10000|index.Permissions(r.Mode)), 8)[1:])
				more(r)
			})
		}
	})
}
