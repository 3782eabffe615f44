package spudpack

import (
	"context"
	"hash/crc32"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// checkCRC checks the pack's CRC and returns the stored value. If the CRC of the outermost pack is
// wrong and the input is remote, the bytes are fetched and checked a second time.
func (p *pack) checkCRC(ctx context.Context) (stored uint32, err error) {
	if p.depth > 0 {
		return p.compareCRC(ctx) // The outermost pack's CRC has shown that these bytes arrived intact.
	}
	err = wire.Verify(p.in.Data, p.span, func() (err error) {
		if stored, err = p.compareCRC(ctx); err != nil {
			p.sums.Reset() // The sums may be of bytes that are about to be discarded.
		}
		return err
	})
	return stored, err
}

// compareCRC reads the CRC from the trailer and returns it. Unless NoVerify is set, it fails if the
// pack's bytes have a different CRC.
func (p *pack) compareCRC(ctx context.Context) (uint32, error) {
	covered := wire.Span{Off: p.span.Off, Len: p.span.Len - trailerSize}
	c := p.in.Cursor(wire.Span{Off: covered.End(), Len: trailerSize})
	stored := uint32(c.LittleEndian(trailerSize, "trailer"))
	if c.Err() != nil || p.in.NoVerify {
		return stored, c.Err()
	}

	var computed uint32
	var err error
	if covered.Len <= sumStride {
		computed, err = extendCRC(0, p.in.Data, covered)
	} else {
		var sums *prefixSums
		if sums, err = p.sums.Get(ctx); err == nil {
			computed, err = sums.of(covered)
		}
	}
	if err == nil && computed != stored {
		err = p.in.Damage(covered.End(), "CRC mismatch", "stored %08x, computed %08x", stored, computed)
	}
	return stored, err
}

// sumStride is the distance between the prefixes in a prefixSums. It must equal the size of the
// chunks that sumPrefixes gets from wire.Chunks.
const sumStride = wire.ChunkSize

// prefixSums has the CRC of the input's first n*sumStride bytes, for every n. The CRC of any range
// can be computed from the CRCs of the prefixes that end at its two ends. So one pass over the
// input serves a pack and all its dependencies, whereas checking each pack separately would read
// the innermost bytes once for every level of nesting.
type prefixSums struct {
	r    io.ReaderAt
	sums []uint32
}

func sumPrefixes(r *io.SectionReader) (*prefixSums, error) {
	s := &prefixSums{r: r, sums: []uint32{0}}
	return s, wire.Chunks(r, wire.Span{Len: r.Size()}, func(p []byte) bool {
		s.sums = append(s.sums, crc32.Update(s.sums[len(s.sums)-1], crc32.IEEETable, p))
		return true
	})
}

// of returns the CRC of the bytes in span.
func (s *prefixSums) of(span wire.Span) (uint32, error) {
	before, err := s.upTo(span.Off)
	if err != nil {
		return 0, err
	}
	through, err := s.upTo(span.End())
	return through ^ shiftCRC(before, span.Len), err
}

// upTo returns the CRC of the input's first end bytes. It reads fewer than sumStride bytes.
func (s *prefixSums) upTo(end int64) (uint32, error) {
	n := end / sumStride
	return extendCRC(s.sums[n], s.r, wire.Span{Off: n * sumStride, Len: end % sumStride})
}

// extendCRC returns crc updated with the bytes of r in span.
func extendCRC(crc uint32, r io.ReaderAt, span wire.Span) (uint32, error) {
	err := wire.Chunks(r, span, func(p []byte) bool {
		crc = crc32.Update(crc, crc32.IEEETable, p)
		return true
	})
	return crc, err
}

// shiftCRC and multiply treat a CRC as a polynomial over GF(2), with the coefficient of x^0 in the
// top bit.
const (
	polyOne  = 1 << 31
	polyByte = polyOne >> 8 // x^8
)

// shiftCRC returns what a prefix's CRC contributes after n more bytes, which
// is crc * x^(8n).
func shiftCRC(crc uint32, n int64) uint32 {
	for power := uint32(polyByte); n > 0; n >>= 1 {
		if n&1 != 0 {
			crc = multiply(crc, power)
		}
		power = multiply(power, power)
	}
	return crc
}

// multiply returns a*b modulo the IEEE polynomial.
func multiply(a, b uint32) (product uint32) {
	for ; a != 0; a <<= 1 {
		if a&polyOne != 0 {
			product ^= b
		}
		b = b>>1 ^ (b&1)*crc32.IEEE
	}
	return product
}
