//go:build unix && (!linux || portable)

package host

import "os"

// Stat describes an open file.
func Stat(f *os.File) (info Info, err error) {
	err = withDescriptor(f, func(fd int) error {
		info, err = fstat(fd)
		return err
	})
	return info, err
}

// HasACL always reports false. Access control lists matter only for deciding who may read a mount,
// and mounting requires Linux.
func HasACL(*os.File) bool { return false }
