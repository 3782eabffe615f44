// Package failure has the rules for reporting errors that the parts of binfs share: the
// readers, the mount and the command line. Other programs are unlikely to need it.
package failure

import (
	"errors"
	"io/fs"
	"os"

	"github.com/binfs/binfs/index"
)

// WithoutPath returns the reason inside an [*fs.PathError] or an [*os.LinkError], for a
// caller that names the file itself. It returns any other error unchanged. That includes
// one that only wraps such an error, because the path in it may be that of another file.
func WithoutPath(err error) error {
	switch e := err.(type) { //nolint:errorlint // A wrapped error keeps its path.
	case *fs.PathError:
		return e.Err
	case *os.LinkError:
		return e.Err
	}
	return err
}

// A Cause is what several errors have in common. One cause, such as a server that is down,
// can make thousands of files fail. Errors with equal causes are therefore reported once,
// with a count.
type Cause struct {
	// Text is the error's message, without the name of the file that failed.
	Text string
	// IsDamage is set for an [*index.Error]. Each damaged container has to be mended by
	// itself, so it is a cause of its own, and Container then names it.
	IsDamage  bool
	Container string
}

// CauseOf returns the cause of an error that occurred in the named container. It also returns
// what has failed, which is the file that the error names, or else the container.
func CauseOf(err error, container string) (_ Cause, failed string) {
	if _, damage := errors.AsType[*index.Error](err); damage {
		return Cause{Text: err.Error(), IsDamage: true, Container: container}, container
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return Cause{Text: pathErr.Err.Error()}, pathErr.Path
	}
	return Cause{Text: err.Error()}, container
}
