// Package unzstd decompresses zstd from one blob of the cache into another.
//
// A streaming decoder keeps its window, up to 2 GiB, on the heap. So wherever
// files can be mapped, the output is its own window instead.
package unzstd

import (
	"cmp"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// ErrTooLong reports output beyond what the caller allowed.
var ErrTooLong = errors.New("output is too long")

// A DataError reports compressed data that cannot be decoded.
type DataError struct{ Err error }

func (e *DataError) Error() string { return e.Err.Error() }
func (e *DataError) Unwrap() error { return e.Err }

// Decode decompresses src into store, to at most maxSize bytes. With a [DataError]
// it may also return the output that came before the damage.
func Decode(store *cache.Store, src *cache.Blob, maxSize int64) (*cache.Blob, error) {
	least, most, err := bounds(src.Reader())
	if err != nil {
		return nil, err
	}
	if least > maxSize {
		return nil, &DataError{ErrTooLong}
	}
	var damage error
	dst, err := store.NewBlob(min(most, maxSize), func(dst *cache.Blob) (err error) {
		if host.CanMap || src.InMemory() && dst.InMemory() {
			err = src.View(func(in []byte) error { return decodeInPlace(dst, in) })
		} else {
			err = decodeStream(dst, src.Reader())
		}
		if _, damaged := errors.AsType[*DataError](err); damaged {
			damage, err = err, nil
		}
		return err
	})
	return dst, cmp.Or(err, damage)
}

func decodeInPlace(dst *cache.Blob, in []byte) error {
	// Only so many pages are made ready before the decoder has shown that it needs them.
	const likelyRatio, maxLikely = 8, 1 << 30
	var decodeErr error
	err := dst.Overwrite(min(likelyRatio*int64(len(in)), maxLikely), func(mem []byte) (out []byte) {
		out, decodeErr = decodeAll(mem, in, dst.Cap())
		if decodeErr != nil && dst.InMemory() {
			// The decoder calls a block that does not fit damaged. Tell the two apart.
			out, decodeErr = decodeAll(make([]byte, dst.Cap()+maxBlock), in, dst.Cap())
		}
		return out
	})
	if errors.Is(err, cache.ErrOverflow) {
		return &DataError{ErrTooLong}
	}
	return cmp.Or(err, decodeErr)
}

// newDecoder returns a decoder that starts no goroutine, and so needs no closing.
func newDecoder(r io.Reader) (*zstd.Decoder, error) {
	// WithDecoderMaxMemory cannot bound the output: it also caps the window,
	// which real stones declare far larger than their content.
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true),
		zstd.WithDecoderMaxWindow(limit.ZstdWindow), zstd.WithDecoderMaxMemory(1<<62))
}

var decoders sync.Pool

// decodeAll decompresses in over out, and returns at most maxSize bytes.
func decodeAll(out, in []byte, maxSize int64) (_ []byte, err error) {
	dec, _ := decoders.Get().(*zstd.Decoder)
	if dec == nil {
		if dec, err = newDecoder(nil); err != nil {
			return nil, err
		}
	}
	out, err = dec.DecodeAll(in, out[:0])
	if int64(len(out)) > maxSize || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		err = ErrTooLong
	}
	if err != nil {
		return out[:min(int64(len(out)), maxSize)], &DataError{err}
	}
	decoders.Put(dec)
	return out, nil
}
