package epee

import (
	"context"
	"math"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// writeJSON streams data.json. The check comes first, and bounds the recursion.
func (d *Document) writeJSON(ctx context.Context, w *jsonw.Writer) error {
	if err := d.Check(ctx); err != nil {
		return err
	}
	c := d.cursorAt(d.body.Off)
	d.writeValue(w, c, readValue(c, kindObject))
	return c.Err()
}

func (d *Document) writeValue(w *jsonw.Writer, c *wire.Cursor, v value) {
	switch {
	case v.kind == kindObject:
		w.Object(func() {
			for n := readCount(c, v); n > 0 && c.Err() == nil && w.Err() == nil; n-- {
				w.Key(string(readKey(c)))
				d.writeValue(w, c, readValue(c, kind(c.Byte("type"))))
			}
		})
	case v.kind.isArray():
		w.Array(func() {
			for n := readCount(c, v); n > 0 && c.Err() == nil && w.Err() == nil; n-- {
				d.writeValue(w, c, readValue(c, v.kind.element()))
			}
		})
	case v.kind == kindString:
		w.Take(c, d.in.Data, varint(c, "string length"), "string")
	case v.kind == kindDouble:
		w.Float(math.Float64frombits(c.LittleEndian(8, "number")))
	default:
		var buf [24]byte
		w.Literal(string(appendScalar(buf[:0], c, v.kind)))
	}
}
