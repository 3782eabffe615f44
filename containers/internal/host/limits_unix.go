//go:build unix

package host

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"syscall"
)

// IsDiskFull reports whether err is that of a full disk or an exceeded quota.
func IsDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

// IsOutOfDescriptors reports whether err says that too many files are open.
func IsOutOfDescriptors(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// MaxDescriptors returns how many files the process may have open.
func MaxDescriptors() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// IsOwn reports whether a file belongs to the process's effective user.
func IsOwn(info fs.FileInfo) bool {
	st, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(st.Uid) == os.Geteuid()
}

// Remove removes a file or an empty directory of root.
func Remove(root *os.Root, name string) error { return root.Remove(name) }
