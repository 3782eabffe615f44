package stone

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// withPlain calls use with the payload's plain bytes. Unlike Open, it frees the decompressed bytes
// when use returns.
func (p *payload) withPlain(ctx context.Context, use func(*io.SectionReader) error) error {
	if p.headerErr != nil || p.compression != compressionZstd {
		plain, err := p.Open(ctx)
		if err != nil {
			return err
		}
		return use(plain)
	}
	blob, err := p.decompress()
	if blob != nil {
		defer blob.Release()
	}
	if err != nil {
		return err
	}
	return use(blob.Reader())
}

// eachRecord calls read once for each of the payload's records, and read must consume that record
// from c. It is an error unless the records fill the payload exactly. minSize is the least size of
// a record, by which an impossible count is rejected in advance.
func (p *payload) eachRecord(ctx context.Context, minSize int64, read func(c *wire.Cursor, plain io.ReaderAt)) error {
	return p.withPlain(ctx, func(plain *io.SectionReader) error {
		c := wire.NewCursor(p.in.Format, plain, wire.Span{Len: plain.Size()})
		return p.eachRecordAt(c, minSize, func() { read(c, plain) })
	})
}

// eachRecordAt is like eachRecord, given a cursor over the plain bytes.
func (p *payload) eachRecordAt(c *wire.Cursor, minSize int64, read func()) error {
	for n := c.Count(0, uint64(p.records), minSize, "record count"); n > 0 && c.Err() == nil; n-- {
		read()
	}
	if rest := c.Rest(); rest.Len > 0 {
		c.Fail(rest.Off, "stray bytes after the last record", "%d", rest.Len)
	}
	if damage := c.Damage(); damage != nil {
		return p.damageAt(damage.Offset, damage.Cause, damage.Detail)
	}
	return c.Err()
}

// likelyRecords returns how many records to preallocate for the payloads. It trusts a header's
// count only as far as the stored bytes could hold that many, so that a false count cannot waste
// memory.
func likelyRecords(payloads []*payload) (n int64) {
	const leastStored = 16 // A digest does not compress.
	for _, p := range payloads {
		n += min(int64(p.records), p.stored.Len/leastStored)
	}
	return min(n, limit.Records)
}

// eachJoinedRecord is like eachRecord for several payloads of one kind, which it reads as one list
// of records. limit.Records applies to their total.
func (s *stone) eachJoinedRecord(ctx context.Context, payloads []*payload, minSize int64, read func(*wire.Cursor, *payload)) error {
	var total int64
	for _, p := range payloads {
		total += int64(p.records)
		if total > limit.Records && p.headerErr == nil {
			return s.in.Damage(p.stored.Off, "record count over the limit", "%d up to %s, at most %d", total, p, limit.Records)
		}
		if err := p.eachRecord(ctx, minSize, func(c *wire.Cursor, _ io.ReaderAt) { read(c, p) }); err != nil {
			return err
		}
	}
	return nil
}

// damageAt returns an error for damage at an offset in the plain bytes. If the payload is
// compressed, no offset in the file corresponds to that. The error then has the offset of the
// stored bytes, and gives plainOffset in its detail.
func (p *payload) damageAt(plainOffset int64, cause, detail string) error {
	at, where := p.stored.Off+plainOffset, p.String()
	if p.compression == compressionZstd {
		at, where = p.stored.Off, fmt.Sprintf("%s, plain byte %d", p, plainOffset)
	}
	return p.in.Damage(at, cause, "%s", strings.TrimSuffix(where+": "+detail, ": "))
}

// trimNUL returns b without trailing NUL bytes, with which real stones terminate some strings.
func trimNUL(b []byte) string { return strings.TrimRight(string(b), "\x00") }
