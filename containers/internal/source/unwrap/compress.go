package unwrap

import (
	"errors"
	"io"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/codec"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/unzstd"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// compression returns the layer that decompresses with c. If a zstd frame needs too large a window
// for the streaming decoder, the layer continues with [Stream.openLongZstd].
func compression(c *codec.Codec) *layer {
	return &layer{name: c.Name, open: func(s *Stream) (io.Reader, error) {
		decoder := c.NewReader(s.Reader)
		var long io.Reader
		return readerFunc(func(p []byte) (int, error) {
			if long != nil {
				return long.Read(p)
			}
			n, err := decoder.Read(p)
			if errors.Is(err, codec.ErrLargeWindow) {
				long, err = s.openLongZstd(decoder.Rest())
			}
			return n, err
		}), nil
	}}
}

// openLongZstd returns a reader of the decompressed frames, for the output of zstd --long. Their
// window is too large to keep in memory, so they are decompressed into the cache, as a stone's
// content is. If they are damaged, the reader returns the bytes before the damage and then the
// error.
func (s *Stream) openLongZstd(frames io.Reader) (io.Reader, error) {
	plain, err := s.unzstd(frames)
	damage, isDamage := errors.AsType[*unzstd.DataError](err)
	switch {
	case err == nil:
		return plain.Reader(), nil
	case errors.Is(err, unzstd.ErrTooLong):
		return nil, errExpansion
	case isDamage && plain != nil:
		return io.MultiReader(plain.Reader(), readerFunc(func([]byte) (int, error) { return 0, damage })), nil
	case isDamage, isLayerError(err):
		return nil, err
	}
	return nil, s.fail(err)
}

// unzstd copies frames into a blob of the cache, and decompresses that into a second blob.
func (s *Stream) unzstd(frames io.Reader) (*cache.Blob, error) {
	spooled, err := s.opts.Store.Spool(frames)
	if err != nil {
		return nil, err
	}
	src, err := s.opts.Store.Fill(spooled.Size(), func(w io.Writer) error {
		return wire.Copy(w, spooled, wire.Span{Len: spooled.Size()})
	})
	if err != nil {
		return nil, err
	}
	defer src.Release()
	return unzstd.Decode(s.opts.Store, src, limit.Wrapper.Max(s.consumed))
}
