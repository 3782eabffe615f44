package stone

import (
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// An attributes record is a 64-bit key length, a 64-bit value length, the key
// and the value.
const attributeHeaderSize = 16

// writeAttributes writes attributes.json from the records of an attributes payload.
func (p *payload) writeAttributes(ctx context.Context, w *jsonw.Writer) (err error) {
	w.Array(func() {
		err = p.eachRecord(ctx, attributeHeaderSize, func(c *wire.Cursor, plain io.ReaderAt) {
			keyLen, valueLen := c.BigEndian(8, "attribute"), c.BigEndian(8, "attribute")
			w.Object(func() {
				w.Key("key").Take(c, plain, keyLen, "attribute key")
				w.Key("value").Take(c, plain, valueLen, "attribute value")
			})
			c.Abort(w.Err())
		})
	})
	return err
}
