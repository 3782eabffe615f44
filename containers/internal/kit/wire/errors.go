package wire

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/binfs/binfs/index"
)

// ErrNetwork is matched, with [errors.Is], by a failure of the network or of a server.
var ErrNetwork = errors.New("network failure")

// IsTransient reports whether err is a transient failure, such as a failed read or a full disk,
// that may not recur on a second try. That is every non-nil error that is not damage.
func IsTransient(err error) bool {
	_, damage := errors.AsType[*index.Error](err)
	return err != nil && !damage
}

// Transient returns err, which may be nil, as a transient failure with the same
// text. The result cannot be mistaken for damage, for a missing or forbidden entry
// of the tree, or for the end of a file or a listing.
func Transient(err error) error {
	if err == nil {
		return nil
	}
	return &transientError{err}
}

type transientError struct{ cause error }

func (e *transientError) Error() string { return e.cause.Error() }

func (e *transientError) Is(target error) bool {
	switch target {
	case fs.ErrNotExist, fs.ErrPermission, io.EOF, io.ErrUnexpectedEOF:
		return false
	}
	return errors.Is(e.cause, target)
}

// ReadError adapts an error from reading a source that is already open. A network file system may
// fail such a read with ENOENT, which ReadError makes [Transient] so that it is not mistaken for a
// missing entry of the tree. Any other error, or nil, is returned unchanged.
func ReadError(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return Transient(fmt.Errorf("reading the source: %w", err))
	}
	return err
}

// Source returns a reader of r that passes its errors through [ReadError].
func Source(r io.ReaderAt) io.ReaderAt { return source{r} }

type source struct{ r io.ReaderAt }

func (s source) ReadAt(p []byte, off int64) (int, error) {
	n, err := s.r.ReadAt(p, off)
	return n, ReadError(err)
}
