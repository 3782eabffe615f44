package host

import (
	"errors"
	"os"
)

var (
	// ErrBinfsMount is the error for a name on which binfs is mounted. Entering
	// such a mount could make its server wait on itself.
	ErrBinfsMount = errors.New("it lies in a binfs mount")
	// ErrStackedMount is like ErrBinfsMount, for a mount that may pass requests on to a binfs
	// mount, such as an overlay.
	ErrStackedMount = errors.New("it is a mount that may rest on a binfs mount, which the server must not wait for")
	// ErrReplaced is the error for a name whose file is not of the expected type, as when a
	// directory was replaced by a symbolic link after it was listed.
	ErrReplaced = errors.New("it was replaced by a file of another type")

	errNotRegular = errors.New("not a regular file")
)

// keepIf returns f and its Info if wanted returns true for that Info. Otherwise it closes f, and
// returns the error unwanted, or the error from Stat.
func keepIf(f *os.File, wanted func(Info) bool, unwanted error) (*os.File, Info, error) {
	info, err := Stat(f)
	if err == nil && !wanted(info) {
		err = unwanted
	}
	if err != nil {
		_ = f.Close() // Nothing was written.
		return nil, Info{}, err
	}
	return f, info, nil
}

func isRegular(info Info) bool { return info.Mode.IsRegular() }
