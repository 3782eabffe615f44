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

// A JSON is a message body that has been checked to be a JSON object or array, in the lenient
// dialect that monerod reads and writes.
type JSON struct {
	// Method is the string under the top-level key "method", or "". HasVersion is set if there is a
	// top-level key "jsonrpc".
	Method     string
	HasVersion bool

	in      format.Input
	outline *Outline
	oddity  error // see parser.oddity
}

// ReadJSON parses a whole body, and fails if it is not JSON. It records where the blobs are, but
// does not decode them.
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

// Dir returns a directory with decoded.json, and any blocks/ and transactions/. method is the
// method of the JSON-RPC call that the body makes or answers, or "" if that is not known.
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

// jsonFields is like Fields for the binary strings that occur only in JSON.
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

// writeJSONString writes text, the unescaped string under key, and decodes it if key has a Field.
//
// A string that is readable text is written unchanged, since JSON usually has hex under the keys
// that are binary in epee. The exception is compressed_data, whose packed small numbers may be
// readable text by chance.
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
