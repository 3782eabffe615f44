package epee

import (
	"context"
	"math"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero"
	"github.com/binfs/binfs/index"
)

// jsonFile returns the document as a JSON file: decoded.json if decoded is set, and otherwise
// data.json.
func (d *Document) jsonFile(decoded bool) index.File {
	return tree.JSON(d.in.Store, func(ctx context.Context, w *jsonw.Writer) error {
		// The survey rejects a document that is nested too deeply, which bounds the renderer's
		// recursion.
		s, err := d.survey.Get(ctx)
		if err != nil {
			return err
		}
		if s.damage != nil {
			return s.damage
		}
		r := renderer{doc: d, w: w, c: d.cursorAt(d.body.Off), repeats: s.repeats}
		blobs := new(monero.Blobs)
		if decoded {
			r.fields = monero.Fields
			if blobs, err = d.blobs.Get(ctx); err != nil {
				return err
			}
		}
		w.Object(func() {
			r.members(value{kind: kindObject, at: d.body.Off})
			blobs.WriteIDs(w)
		})
		return r.c.Err()
	})
}

// A renderer streams a document as JSON.
type renderer struct {
	doc     *Document
	w       *jsonw.Writer
	c       *wire.Cursor
	fields  map[string]monero.Field // how to decode the value of each key; nil for data.json
	repeats bool                    // some section has a repeated key
}

// going reports whether neither reading nor writing has failed.
func (r *renderer) going() bool { return r.c.Err() == nil && r.w.Err() == nil }

// value reads v from the cursor and writes it. f decodes the value if it fits, and the zero Field
// writes it as it is stored.
func (r *renderer) value(v value, f monero.Field) {
	switch w, c := r.w, r.c; {
	case v.kind == kindObject:
		w.Object(func() { r.members(v) })
	case v.kind.isArray():
		w.Array(func() {
			for n := r.doc.readCount(c, v); n > 0 && r.going(); n-- {
				r.value(readValue(c, v.kind.element()), f.Element())
			}
		})
	case v.kind == kindString:
		f.WriteString(w, r.doc.in, c, varint(c, "string length"))
	case v.kind == kindDouble:
		w.Float(math.Float64frombits(c.LittleEndian(8, "number")))
	default:
		var buf [24]byte
		f.WriteNumber(w, string(r.doc.appendScalar(buf[:0], c, v.kind)), v.kind == kindUint32)
	}
}

// members writes the keys and values of the section v. A repeated key gets a suffix such as "~2",
// as it does in root/, since most JSON readers would keep only one of its values.
func (r *renderer) members(v value) {
	var seen map[string]int
	if r.repeats {
		seen = map[string]int{}
	}
	for n := r.doc.readCount(r.c, v); n > 0 && r.going(); n-- {
		key := string(r.doc.readKey(r.c))
		name := key
		if r.repeats {
			for seen[name] > 0 {
				seen[key]++
				name = key + "~" + strconv.Itoa(seen[key])
			}
			seen[name] = 1
		}
		r.w.Key(name)
		r.value(readValue(r.c, kind(r.c.Byte("type"))), r.fields[key])
	}
}
