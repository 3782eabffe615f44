// Package unzstd decompresses zstd data from one blob of the cache into another. It is used for the
// payloads of stone packages, and for sources that were compressed with zstd --long.
//
// Such data has a very large window, which is the earlier output that the decoder may copy from. A
// streaming decoder keeps the window, up to 2 GiB, on the heap. So wherever files can be mapped
// into memory, this package decodes straight into the mapped output, which then serves as the
// window.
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

// ErrTooLong reports that the output is longer than the caller allowed. It is wrapped in a
// [DataError].
var ErrTooLong = errors.New("output is too long")

// A DataError reports compressed data that cannot be decoded.
type DataError struct{ Err error }

func (e *DataError) Error() string { return e.Err.Error() }
func (e *DataError) Unwrap() error { return e.Err }

// Decode decompresses src into a new blob in store, which may have at most maxSize bytes. Along
// with a [DataError] it may return a blob of the output that came before the damage.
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

// decodeInPlace decompresses in directly into the memory of dst.
func decodeInPlace(dst *cache.Blob, in []byte) error {
	// These limit how much of dst is prepared in advance, before the decoder has shown that it
	// needs the space.
	const likelyRatio, maxLikely = 8, 1 << 30
	var decodeErr error
	err := dst.Overwrite(min(likelyRatio*int64(len(in)), maxLikely), func(mem []byte) (out []byte) {
		out, decodeErr = decodeAll(mem, in, dst.Cap())
		if decodeErr != nil && dst.InMemory() {
			// The decoder reports a block that does not fit as damaged. Decode again with space for
			// one more block, to distinguish output that is too long from damage.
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

// decodeAll decompresses in into the memory of out, overwriting it, and returns at most maxSize
// bytes. With a [DataError] it returns the output so far.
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
