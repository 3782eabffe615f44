package stone

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// An index record is a 64-bit start and end in the plain content, and the digest of the bytes
// between them. The end is exclusive, whatever the format's official description says.
const (
	indexRecordSize = 32
	digestSize      = 16
)

// A digest is the XXH3-128 of a file.
type digest xxh3.Uint128

var emptyDigest = digest(xxh3.Hash128(nil))

func parseDigest(b []byte) digest {
	return digest{Hi: binary.BigEndian.Uint64(b), Lo: binary.BigEndian.Uint64(b[8:])}
}

func (d digest) String() string {
	b := xxh3.Uint128(d).Bytes()
	return hex.EncodeToString(b[:])
}

func (d digest) compare(other digest) int {
	if d.Hi != other.Hi {
		return cmp.Compare(d.Hi, other.Hi)
	}
	return cmp.Compare(d.Lo, other.Lo)
}

// An indexRecord is one record of an index payload. number and payload locate the record in errors.
type indexRecord struct {
	digest     digest
	start, end uint64
	number     uint32 // the record's position within its payload
	payload    uint16 // the payload's number
}

// A contentIndex has the records of all index payloads. It finds a file's range of the content by
// the file's digest.
type contentIndex struct {
	stone   *stone
	records []indexRecord              // sorted by digest
	matched []atomic.Bool              // for each record, whether its bytes have been checked against its digest
	large   lazy.Memo[int, lazy.Check] // the checks of files over largeFile, by record
}

// readIndex parses the stone's index payloads.
func (s *stone) readIndex(ctx context.Context) (*contentIndex, error) {
	x := &contentIndex{stone: s, records: make([]indexRecord, 0, likelyRecords(s.indexes))}
	err := s.eachJoinedRecord(ctx, s.indexes, indexRecordSize, func(c *wire.Cursor, p *payload) {
		number := uint32(c.Offset() / indexRecordSize)
		b := c.Bytes(indexRecordSize, "index record")
		x.records = append(x.records, indexRecord{
			start: binary.BigEndian.Uint64(b), end: binary.BigEndian.Uint64(b[8:]),
			digest: parseDigest(b[16:]), number: number, payload: uint16(p.number),
		})
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(x.records, func(a, b indexRecord) int { return a.digest.compare(b.digest) })
	x.matched = make([]atomic.Bool, len(x.records))
	s.in.Store.Charge(2 * indexRecordSize * int64(len(x.records)))
	return x, nil
}

// find returns the position in x.records of the record with the digest d.
func (x *contentIndex) find(d digest) (record int, found bool) {
	return sort.Find(len(x.records), func(i int) int { return d.compare(x.records[i].digest) })
}

// leftToBase reports whether the stone is a delta that lists the file d without its content,
// because the package that the delta updates has that content already.
func (x *contentIndex) leftToBase(d detail) bool {
	s := x.stone
	if s.fileType != typeDelta || s.cut != nil || s.opaque[kindIndex] != nil || !d.regular || d.digest == emptyDigest {
		return false
	}
	_, found := x.find(d.digest)
	return !found
}

// file returns the content of the regular file with the given record ID in l. If the index has no
// valid range for the file, the result is a tree.Broken.
func (x *contentIndex) file(l *layout, id uint32) index.File {
	s, d := x.stone, l.details[id]
	i, found := x.find(d.digest)
	switch {
	case !found && d.digest == emptyDigest:
		return tree.Text(nil)
	case !found && s.cut != nil:
		return tree.Broken{Err: s.cut}
	case !found && s.opaque[kindIndex] != nil:
		return tree.Broken{Err: s.opaque[kindIndex].unknownCompression()}
	case !found:
		return tree.Broken{Err: s.payloads[d.payload].damageAt(d.at, "digest missing from the index", d.digest.String())}
	}
	if err := x.checkRecord(i); err != nil {
		return tree.Broken{Err: err}
	}
	return &contentFile{x, i}
}

// checkRecord returns an error if the range of x.records[i] lies outside the content, or is empty
// and has the wrong digest.
func (x *contentIndex) checkRecord(i int) error {
	s, r := x.stone, x.records[i]
	var size uint64
	if p := cmp.Or(s.content, s.opaque[kindContent]); p != nil {
		size = p.plainSize
	} else if s.cut != nil {
		size = r.end
	}
	switch {
	case r.start > r.end || r.end > min(size, 1<<63-1):
		return x.damageAt(r, "index range outside the content", fmt.Sprintf("%d to %d of %d bytes", r.start, r.end, size))
	case r.start == r.end && r.digest != emptyDigest && !s.in.NoVerify:
		return x.mismatch(i, emptyDigest) // An empty file is never read, so no later check would find this.
	}
	return nil
}

// mismatch returns the error for x.records[i] if its bytes hash to computed rather than to its
// digest.
func (x *contentIndex) mismatch(i int, computed digest) error {
	r := x.records[i]
	return x.damageAt(r, "file digest mismatch", fmt.Sprintf("stored %s, computed %s", r.digest, computed))
}

// damageAt returns an error at the offset of the record r.
func (x *contentIndex) damageAt(r indexRecord, cause, detail string) error {
	return x.stone.payloads[r.payload].damageAt(int64(r.number)*indexRecordSize, cause, detail)
}

// unknownCompression returns the error for using a payload that is not decodable.
func (p *payload) unknownCompression() error {
	return p.in.Damage(p.stored.Off-1, "unknown compression", "%s has compression %d", p, uint8(p.compression))
}
