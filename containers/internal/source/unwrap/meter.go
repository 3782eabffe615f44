package unwrap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// meterSource wraps r, the outermost reader. It counts the bytes in s.consumed, and records a read
// error or the end of ctx with [Stream.fail].
func (s *Stream) meterSource(ctx context.Context, r io.Reader) io.Reader {
	return readerFunc(func(p []byte) (int, error) {
		if err := cmp.Or(s.failure, ctx.Err()); err != nil {
			return 0, s.fail(err)
		}
		n, err := r.Read(p)
		s.consumed += int64(n)
		if err != nil && err != io.EOF { // An error that wraps EOF, such as a lost connection, is a failure.
			return n, s.fail(err)
		}
		return n, err
	})
}

// fail records a failure of the source or of the cache, and returns the first failure that was
// recorded. Whatever error a layer turns it into, the failure is then reported as itself, and never
// as damage or as the end of the stream.
func (s *Stream) fail(err error) error {
	if errors.Is(err, io.EOF) {
		err = errors.New(err.Error()) // No layer may mistake it for the end of the stream.
	}
	if s.failure == nil {
		s.failure = wire.ReadError(err)
	}
	return s.failure
}

var errExpansion = fmt.Errorf("over the expansion limit of %d MiB or %d times the input",
	limit.Wrapper.Floor>>20, limit.Wrapper.Ratio)

// meterLayer wraps r, the output of the named layer. It adds the name to errors, salvages damage if
// the options ask for that, and enforces [limit.Wrapper]. The limit is relative to the bytes of the
// source read so far, so a decompression bomb is stopped early however long it is.
func (s *Stream) meterLayer(name string, r io.Reader) io.Reader {
	var produced int64
	var end error
	return readerFunc(func(p []byte) (n int, err error) {
		if end != nil {
			return 0, end
		}
		n, err = r.Read(p)
		produced += int64(n)
		switch {
		case produced > limit.Wrapper.Max(s.consumed):
			n, end = 0, &layerError{name + ": " + errExpansion.Error()}
		case err == nil:
		case s.failure != nil:
			end = s.failure
		case errors.Is(err, io.EOF):
			end = io.EOF
		case s.opts.Salvage && !errors.Is(err, errExpansion) && !isLayerError(err):
			s.salvage(s.blame(name, err))
			end = io.EOF
		default:
			end = s.blame(name, err)
		}
		return n, end
	})
}

// salvage records damage and warns of it, unless some was recorded before. The first damage also
// truncates the inner layers, and their errors would add nothing.
func (s *Stream) salvage(damage error) {
	if s.damage == nil {
		s.damage = damage
		s.opts.Warn(damage.Error() + "; showing what came before")
	}
}

// A layerError is damage, and names the layer in which it was found.
type layerError struct{ message string }

func (e *layerError) Error() string { return e.message }

func isLayerError(err error) bool {
	_, ok := errors.AsType[*layerError](err)
	return ok
}

// blame returns the error to report when the named layer fails with err. An earlier cause comes
// first: a failure of the source or the cache, salvaged damage, or the error of an outer layer.
// Otherwise err becomes a layerError of this layer.
func (s *Stream) blame(layer string, err error) error {
	if first := cmp.Or(s.failure, s.damage); first != nil {
		return first
	}
	if outer, ok := errors.AsType[*layerError](err); ok {
		return outer
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return &layerError{fmt.Sprintf("%s: truncated at offset %d", layer, s.consumed)}
	}
	return &layerError{layer + ": " + strings.TrimPrefix(err.Error(), layer+": ")}
}
