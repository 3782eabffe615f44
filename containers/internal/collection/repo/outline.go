package repo

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"sort"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/nearmiss"
	"github.com/binfs/binfs/containers/stone"
)

// An outline is the parts of a package that describe it: all but its content.
// Encoded, it is the package's size and then, for each part, its offset, its
// length and its bytes.
type outline struct {
	encoded []byte
	size    int64
	parts   []part // by offset
}

type part struct {
	off  int64
	data []byte
}

// readOutline reads as little of a package as it can.
func readOutline(ctx context.Context, store *cache.Store, data *io.SectionReader) (*outline, error) {
	head, err := wire.Head(data, format.HeadSize)
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(head, []byte(stone.Format.Magic)) {
		return nil, wrong("not a stone", "it is "+nearmiss.Identify("", head))
	}
	t, err := stone.Format.Open(format.Input{Format: stone.Format.Name, Data: data, Store: store, Warn: func(string) {}})
	if err != nil {
		return nil, err
	}
	spans, err := t.Packaging.Outline(ctx)
	if err != nil {
		return nil, err
	}
	encoded := bytes.NewBuffer(le.AppendUint64(nil, uint64(data.Size())))
	for _, s := range spans {
		if int64(encoded.Len())+s.Len > limit.Listing {
			return nil, wrong("metadata over the limit", fmt.Sprint(limit.Listing>>20, " MiB"))
		}
		encoded.Grow(16 + int(s.Len) + sealSize)
		encoded.Write(le.AppendUint64(le.AppendUint64(nil, uint64(s.Off)), uint64(s.Len)))
		if err := wire.Copy(encoded, data, s); err != nil {
			return nil, err
		}
	}
	return decodeOutline(encoded.Bytes()), nil
}

// decodeOutline returns nil if the bytes are not an outline.
func decodeOutline(encoded []byte) *outline {
	if len(encoded) < 8 || int64(le.Uint64(encoded)) < 0 {
		return nil
	}
	o := &outline{encoded: encoded, size: int64(le.Uint64(encoded))}
	for rest := encoded[8:]; len(rest) > 0; {
		if len(rest) < 16 || le.Uint64(rest) > uint64(o.size) || le.Uint64(rest[8:]) > uint64(len(rest)-16) {
			return nil
		}
		end := 16 + le.Uint64(rest[8:])
		o.parts, rest = append(o.parts, part{int64(le.Uint64(rest)), rest[16:end]}), rest[end:]
	}
	return o
}

// find returns the bytes of a span, if the outline has them all.
func (o *outline) find(s wire.Span) ([]byte, bool) {
	i := sort.Search(len(o.parts), func(i int) bool { return o.parts[i].off > s.Off }) - 1
	if i < 0 || s.End() > o.parts[i].off+int64(len(o.parts[i].data)) {
		return nil, false
	}
	return o.parts[i].data[s.Off-o.parts[i].off:][:s.Len], true
}

// describes reports whether this is the outline of a whole package.
func (o *outline) describes(whole *io.SectionReader) (bool, error) {
	same := o.size == whole.Size()
	for i := 0; same && i < len(o.parts); i++ {
		want := o.parts[i].data
		err := wire.Chunks(whole, wire.Span{Off: o.parts[i].off, Len: int64(len(want))}, func(p []byte) bool {
			want, same = bytes.CutPrefix(want, p)
			return same
		})
		if err != nil {
			return false, err
		}
	}
	return same, nil
}
