package cache

import (
	"errors"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// ErrTooLong reports output beyond what the caller allowed.
var ErrTooLong = errors.New("output is too long")

// A DataError reports compressed data that cannot be decoded.
type DataError struct{ Err error }

func (e *DataError) Error() string { return e.Err.Error() }
func (e *DataError) Unwrap() error { return e.Err }

// Unzstd decompresses src, to at most maxSize bytes. With a [DataError] it may
// also return the output that came before the damage.
//
// A streaming decoder would keep its window, up to 2 GiB, on the heap. Here
// the output is its own window, and is a mapped file if it is large.
func (s *Store) Unzstd(src *Blob, maxSize int64) (dst *Blob, err error) {
	err = src.view(func(in []byte) error {
		least, most := bounds(in)
		if least > maxSize {
			return &DataError{ErrTooLong}
		}
		size := min(most, maxSize)
		if dst, err = s.newBlob(size); err != nil {
			return err
		}
		if dst.region.file != nil {
			return dst.mapped(func(mem []byte) error {
				defer prefault(mem[:size], len(in))()
				_, err := dst.decode(mem, in)
				return err
			})
		}
		if dst.mem, err = dst.decode(make([]byte, size), in); err != nil {
			// The decoder calls a block that does not fit damaged. Tell the two apart.
			dst.mem, err = dst.decode(make([]byte, size+maxBlock), in)
		}
		return err
	})
	if damage := (*DataError)(nil); err != nil && dst != nil && !errors.As(err, &damage) {
		dst.Release()
		dst = nil
	}
	return dst, err
}

var decoders sync.Pool

// decode decompresses in over out, and sets the blob's size.
func (b *Blob) decode(out, in []byte) ([]byte, error) {
	dec, _ := decoders.Get().(*zstd.Decoder)
	if dec == nil {
		// WithDecoderMaxMemory cannot bound the output: it also caps the
		// window, which real stones declare far larger than their content.
		var err error
		dec, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true),
			zstd.WithDecoderMaxWindow(limit.ZstdWindow), zstd.WithDecoderMaxMemory(1<<62))
		if err != nil {
			return nil, err
		}
	}
	out, err := dec.DecodeAll(in, out[:0])
	if int64(len(out)) > b.region.size || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		err = ErrTooLong
	}
	b.size = min(int64(len(out)), b.region.size)
	if err != nil {
		return out[:b.size], &DataError{err}
	}
	decoders.Put(dec)
	return out, nil
}
