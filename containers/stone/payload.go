package stone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/unzstd"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A kind is the kind of a payload, as listed in the package comment.
type kind uint8

const (
	kindMeta kind = iota + 1
	kindContent
	kindLayout
	kindIndex
	kindAttributes
)

var kindNames = map[kind]string{
	kindMeta: "meta", kindContent: "content", kindLayout: "layout", kindIndex: "index", kindAttributes: "attributes",
}

func (k kind) known() bool      { return kindNames[k] != "" }
func (k kind) hasRecords() bool { return k.known() && k != kindContent }
func (k kind) String() string   { return cmp.Or(kindNames[k], "unknown") }

type compression uint8

const (
	compressionNone compression = iota + 1
	compressionZstd
)

var compressionNames = map[compression]string{compressionNone: "none", compressionZstd: "zstd"}

func (c compression) String() string { return cmp.Or(compressionNames[c], "unknown") }

// A payload is one payload of a stone. It implements index.File, whose bytes are the plain bytes,
// or the stored bytes if the compression is unknown.
type payload struct {
	in     *format.Input
	number int // the position among the stone's payloads, from 0

	stored      wire.Span
	plainSize   uint64 // as the header declares it; see mayHave
	checksum    uint64 // XXH3-64 of the stored bytes
	records     uint32 // how many records the header declares
	version     uint16
	kind        kind
	compression compression
	headerErr   error // if set, the payload cannot be read
	cut         error // set if the stone ends within the stored bytes, and is being salvaged

	intact lazy.Check               // verifies the checksum
	plain  *lazy.Value[*cache.Blob] // the plain bytes, if the payload is compressed
}

// init sets up p.intact and p.plain, which do their work on first use.
func (p *payload) init() {
	p.intact = lazy.NewCheck(func(context.Context) error {
		if p.in.NoVerify {
			return nil
		}
		return wire.Verify(p.in.Data, p.stored, func() error { return p.copyStored(io.Discard) })
	})
	p.plain = lazy.New(func(context.Context) (*cache.Blob, error) { return p.decompress() })
}

func (p *payload) String() string { return fmt.Sprintf("%s payload %d", p.kind, p.number) }

// decodable reports whether binfs knows the payload's compression.
func (p *payload) decodable() bool { return compressionNames[p.compression] != "" }

// size returns the payload's length according to its header: the plain size for zstd, and otherwise
// the stored size.
func (p *payload) size() int64 {
	if p.compression == compressionZstd {
		return int64(p.plainSize)
	}
	return p.stored.Len
}

// mayHave reports whether n plain bytes agree with the size in the header. A payload of records may
// be shorter than declared, because moss overstates the size of one that has a long string. That
// hides no damage, since the records must still fill the payload exactly.
func (p *payload) mayHave(n int64) bool {
	return uint64(n) == p.plainSize || uint64(n) < p.plainSize && p.kind.hasRecords()
}

func (p *payload) Size(ctx context.Context) (int64, error) {
	// An empty file is never read, so an empty payload has to be checked here. A payload of records
	// is opened too, since its header may overstate its size.
	if p.headerErr == nil && p.size() > 0 && !p.kind.hasRecords() {
		return p.size(), nil
	}
	plain, err := p.Open(ctx)
	if err != nil {
		return 0, err
	}
	return plain.Size(), nil
}

// Open returns the payload's bytes, once their checksum has been verified. If the stone is being
// salvaged, Open may return both a reader and an error. The reader then has the bytes that come
// before the damage.
func (p *payload) Open(ctx context.Context) (*io.SectionReader, error) {
	if p.headerErr != nil {
		return nil, p.headerErr
	}
	if p.compression != compressionZstd {
		if err := p.intact.Wait(ctx); err != nil {
			return nil, err
		}
		return p.stored.Of(p.in.Data), p.cut
	}
	blob, err := p.plain.Get(ctx)
	if blob == nil {
		return nil, err
	}
	return blob.Reader(), err
}

// copyStored writes the stored bytes to w, and then verifies their checksum, unless the stone is
// being salvaged.
func (p *payload) copyStored(w io.Writer) error {
	wire.Expect(p.in.Data, p.stored)
	if p.in.NoVerify {
		return wire.Copy(w, p.in.Data, p.stored)
	}
	sum := xxh3.New()
	if err := wire.Copy(io.MultiWriter(sum, w), p.in.Data, p.stored); err != nil {
		return err
	}
	if got := sum.Sum64(); got != p.checksum {
		return p.in.Damage(p.stored.Off, "checksum mismatch", "%s: stored %016x, computed %016x", p, p.checksum, got)
	}
	return nil
}

// decompress verifies and decompresses a zstd payload into a new blob. If the stone is being
// salvaged, it may return both an error and a blob of the bytes before the damage.
//
// It decodes a copy of the stored bytes, because the decoder needs them as one slice, and because a
// copy cannot change after its checksum has been verified.
func (p *payload) decompress() (*cache.Blob, error) {
	if p.kind == kindContent && p.cut == nil {
		var download int64
		if !wire.Cached(p.in.Data, p.stored) {
			download = p.stored.Len
		}
		release, err := p.in.Store.AcquireContent(download, p.stored.Len, p.size())
		if err != nil {
			return nil, err
		}
		defer release()
	}
	var src *cache.Blob
	err := wire.Verify(p.in.Data, p.stored, func() (err error) {
		src, err = p.in.Store.Fill(p.stored.Len, p.copyStored)
		return err
	})
	if err != nil {
		return nil, err
	}
	defer src.Release()

	blob, err := unzstd.Decode(p.in.Store, src, p.size())
	var bad *unzstd.DataError
	salvage := p.in.NoVerify
	switch {
	case errors.Is(err, unzstd.ErrTooLong):
		err = p.in.Damage(p.stored.Off, "output beyond the declared plain size", "%s declares %d bytes", p, p.plainSize)
		salvage = false
	case p.cut != nil && (err == nil || errors.As(err, &bad)):
		err = p.cut
	case errors.As(err, &bad):
		err = p.in.Damage(p.stored.Off, "damaged zstd data", "%s: %v", p, bad)
	case err == nil && !p.mayHave(blob.Reader().Size()):
		err = p.in.Damage(p.stored.Off, "output short of the declared plain size",
			"%s declares %d bytes, and has %d", p, p.plainSize, blob.Reader().Size())
	}
	if err != nil && blob != nil && !salvage {
		blob.Release()
		blob = nil
	}
	return blob, err
}
