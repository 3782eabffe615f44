package wire

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/binfs/binfs/index"
)

// A failure is of one of two kinds, and the code where it arises decides which.
// Damage is an [index.Error]: the right bytes break their format. It may be
// remembered. Everything else is transient, and is tried again.

// ErrNetwork is matched by a failure of the network or of a server.
var ErrNetwork = errors.New("network failure")

// IsTransient reports whether err is a failure that a second try may not meet,
// such as a failed read or a full disk, rather than damage.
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

// ReadError returns the error from reading a source that is open. If that is ENOENT,
// as from a network file system, it can no longer pass for a missing entry of the tree.
func ReadError(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return Transient(fmt.Errorf("reading the source: %w", err))
	}
	return err
}

// Source returns r with its errors as [ReadError] gives them.
func Source(r io.ReaderAt) io.ReaderAt { return source{r} }

type source struct{ r io.ReaderAt }

func (s source) ReadAt(p []byte, off int64) (int, error) {
	n, err := s.r.ReadAt(p, off)
	return n, ReadError(err)
}
