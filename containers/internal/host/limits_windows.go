package host

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/windows"
)

// IsDiskFull reports whether err is that of a full disk or an exceeded quota.
func IsDiskFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, windows.ERROR_DISK_QUOTA_EXCEEDED) || errors.Is(err, syscall.ENOSPC)
}

// IsOutOfDescriptors reports whether err says that too many files are open.
func IsOutOfDescriptors(err error) bool {
	return errors.Is(err, windows.ERROR_TOO_MANY_OPEN_FILES) || errors.Is(err, syscall.EMFILE)
}

// MaxDescriptors returns how many files the process may have open.
func MaxDescriptors() int { return 1 << 24 }

// IsOwn reports whether a file belongs to the user. On Windows it assumes so, since each user has
// their own directories for caches and for temporary files.
func IsOwn(fs.FileInfo) bool { return true }

// Remove removes a file or an empty directory of root.
func Remove(root *os.Root, name string) error {
	err := root.Remove(name)
	if errors.Is(err, windows.ERROR_INVALID_FUNCTION) { // Wine 8 lacks the call that os.Root uses.
		return os.Remove(filepath.Join(root.Name(), name))
	}
	return err
}
