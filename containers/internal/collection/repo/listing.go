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

// A listing is the bytes of a package that describe it, which is all but the content of its files.
type listing struct {
	// encoded is the listing as the disk cache stores it: size, and then the offset, the length and
	// the bytes of each part. Integers are 64 bits wide and little-endian.
	encoded []byte
	size    int64  // the length of the whole package
	parts   []part // sorted by offset; their data points into encoded
}

// A part is a run of a package's bytes that begins at offset off.
type part struct {
	off  int64
	data []byte
}

// openStone opens data as a stone. It reads only the headers, and discards warnings.
func openStone(store *cache.Store, data *io.SectionReader) (*format.Tree, error) {
	if err := checkMagic(data); err != nil {
		return nil, err
	}
	return stone.Format.Open(format.Input{Format: stone.Format.Name, Data: data, Store: store, Warn: func(string) {}})
}

// checkMagic returns damage unless data begins as a stone does. The error says what data seems to
// be instead.
func checkMagic(data *io.SectionReader) error {
	head, err := wire.Head(data, 512)
	if err == nil && !bytes.HasPrefix(head, []byte(stone.Format.Magic)) {
		return damage("not a stone", nearmiss.Identify("", head))
	}
	return err
}

// readListing returns the listing of the package in data, and reads as little of data as it can.
func readListing(ctx context.Context, store *cache.Store, data *io.SectionReader) (*listing, error) {
	t, err := openStone(store, data)
	if err != nil {
		return nil, err
	}
	spans, err := t.Packaging.Listing(ctx)
	if err != nil {
		return nil, err
	}
	encoded := bytes.NewBuffer(le.AppendUint64(nil, uint64(data.Size())))
	for _, s := range spans {
		if int64(encoded.Len())+s.Len > limit.Listing {
			return nil, damage("metadata over the limit", fmt.Sprint(limit.Listing>>20, " MiB"))
		}
		encoded.Grow(16 + int(s.Len) + checksumSize)
		encoded.Write(le.AppendUint64(le.AppendUint64(nil, uint64(s.Off)), uint64(s.Len)))
		if err := wire.Copy(encoded, data, s); err != nil {
			return nil, err
		}
	}
	return decodeListing(encoded.Bytes()), nil
}

// decodeListing parses an encoded listing. It returns nil if the bytes are malformed or empty.
func decodeListing(encoded []byte) *listing {
	if len(encoded) < 8 || int64(le.Uint64(encoded)) < 0 {
		return nil
	}
	l := &listing{encoded: encoded, size: int64(le.Uint64(encoded))}
	for rest := encoded[8:]; len(rest) > 0; {
		if len(rest) < 16 || le.Uint64(rest) > uint64(l.size) || le.Uint64(rest[8:]) > uint64(len(rest)-16) {
			return nil
		}
		end := 16 + le.Uint64(rest[8:])
		l.parts, rest = append(l.parts, part{int64(le.Uint64(rest)), rest[16:end]}), rest[end:]
	}
	return l
}

// find returns the bytes of a span of the package, and reports whether one part of the listing has
// them all.
func (l *listing) find(s wire.Span) ([]byte, bool) {
	i := sort.Search(len(l.parts), func(i int) bool { return l.parts[i].off > s.Off }) - 1
	if i < 0 || s.End() > l.parts[i].off+int64(len(l.parts[i].data)) {
		return nil, false
	}
	return l.parts[i].data[s.Off-l.parts[i].off:][:s.Len], true
}

// describes reports whether l is the listing of the package in whole: the sizes are equal, and
// whole has the bytes of each part at that part's offset.
func (l *listing) describes(whole *io.SectionReader) (bool, error) {
	same := l.size == whole.Size()
	for i := 0; same && i < len(l.parts); i++ {
		want := l.parts[i].data
		err := wire.Chunks(whole, wire.Span{Off: l.parts[i].off, Len: int64(len(want))}, func(p []byte) bool {
			want, same = bytes.CutPrefix(want, p)
			return same
		})
		if err != nil {
			return false, err
		}
	}
	return same, nil
}
