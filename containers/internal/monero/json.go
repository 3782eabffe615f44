package monero

import (
	"bytes"
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A JSON is a body that has been found to be an object or an array of JSON, as
// monerod reads and writes it.
type JSON struct {
	// Method is the string of the top key "method", and HasVersion is set if there is a
	// top key "jsonrpc".
	Method     string
	HasVersion bool

	in      format.Input
	outline *Outline
	oddity  error
}

// ReadJSON checks all of a body, and decodes no blob.
func ReadJSON(in format.Input) (*JSON, error) {
	p := newParser(in, jsonw.New(io.Discard))
	j := &JSON{in: in, outline: NewOutline()}
	p.member = func(path string, first byte, value []byte) {
		if path == ".method" && first == '"' {
			j.Method = string(value)
		}
		j.HasVersion = j.HasVersion || path == ".jsonrpc"
	}
	if err := p.document(j.outline, func() {}); err != nil {
		return nil, err
	}
	j.oddity = p.oddity
	return j, nil
}

// Dir returns decoded.json, and any blocks/ and transactions/. method is that of the
// JSON-RPC call that the body makes or answers, if it is known.
func (j *JSON) Dir(method string) index.Dir {
	blobs := lazy.New(func(context.Context) (*Blobs, error) {
		if j.oddity != nil {
			j.in.Warn(j.oddity.Error() + "; it is decoded as monerod would")
		}
		return jsonBlobs(j.in, j.outline, method)
	})
	decoded := tree.JSON(j.in.Store, func(ctx context.Context, w *jsonw.Writer) error {
		b, err := blobs.Get(ctx)
		if err != nil {
			return err
		}
		return newParser(j.in, w).document(nil, func() { b.WriteIDs(w) })
	})
	return tree.Fixed{tree.File("decoded.json", decoded)}.Then(tree.Lazy(func(ctx context.Context) (index.Dir, error) {
		b, err := blobs.Get(ctx)
		if err != nil {
			return nil, err
		}
		return b.Dir(), nil
	}))
}

// jsonFields are the binary strings that only JSON has.
var jsonFields = map[string]Field{"tx_hashes": {bytes: writeHashes}, "backlog": {bytes: writeBacklog}}

func writeBacklog(p *packed) bool {
	return p.Len%24 == 0 && p.array(func(c *wire.Cursor) {
		p.w.Line(func() {
			for _, key := range [...]string{"weight", "fee", "time_in_pool"} {
				p.w.Key(key).Uint(c.LittleEndian(8, key))
			}
		})
	})
}

// writeJSONString spells out a binary string. Text stays as it is, since under the
// same keys JSON mostly has hex. But packed small numbers may be text by chance.
func writeJSONString(w *jsonw.Writer, key string, text []byte) error {
	f, ok := jsonFields[key]
	if !ok {
		f = Fields[key]
	}
	if f.bytes == nil || len(text) > 0 && key != "compressed_data" && jsonw.IsText(text) {
		w.Bytes(text)
		return nil
	}
	in := format.Input{Data: io.NewSectionReader(bytes.NewReader(text), 0, int64(len(text)))}
	c := in.Cursor(in.Whole())
	f.WriteString(w, in, c, uint64(len(text)))
	return c.Err()
}
