//go:build linux && !portable

package host

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// withRoot calls use with a descriptor of root's directory.
func withRoot(root *os.Root, use func(dir int) error) error {
	dir, err := root.Open(".")
	if err != nil {
		return err
	}
	defer dir.Close()
	return withDescriptor(dir, use)
}

// createLinkable creates an unnamed file in root, to which link can later give a name.
func createLinkable(root *os.Root) (f *os.File, err error) {
	err = withRoot(root, func(dir int) error {
		fd, err := unix.Openat(dir, ".", unix.O_TMPFILE|unix.O_RDWR|unix.O_CLOEXEC, 0o600)
		if err == nil {
			f = os.NewFile(uintptr(fd), "(unnamed)")
		}
		return err
	})
	return f, err
}

// link gives f, a file from createLinkable, a name in root. It fails if the name exists.
func link(f *os.File, root *os.Root, name string) error {
	return withRoot(root, func(dir int) error {
		return withDescriptor(f, func(fd int) error {
			return unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", fd), dir, name, unix.AT_SYMLINK_FOLLOW)
		})
	})
}

// PunchHole frees the disk space of a range of f, which then reads as zeros. It does nothing if the
// file system does not support that.
func PunchHole(f *os.File, off, length int64) {
	_ = withDescriptor(f, func(fd int) error {
		return unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, off, length)
	})
}
