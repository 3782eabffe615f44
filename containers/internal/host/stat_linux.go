//go:build linux && !portable

package host

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Stat describes an open file. A network or FUSE file system is made to ask its
// server, rather than answer from its cache.
func Stat(f *os.File) (info Info, err error) {
	err = withDescriptor(f, func(fd int) error {
		info, err = statAt(fd, "", unix.AT_EMPTY_PATH)
		return err
	})
	return info, err
}

// statAt is like [Stat] for a path relative to the directory dir. flags are as for fstatat.
func statAt(dir int, path string, flags int) (Info, error) {
	var st unix.Statx_t
	err := unix.Statx(dir, path, flags|unix.AT_STATX_FORCE_SYNC, unix.STATX_BASIC_STATS, &st)
	if isUnavailable(err) {
		var old unix.Stat_t
		err = unix.Fstatat(dir, path, &old, flags)
		return infoOfStat(&old), err
	}
	return Info{
		ID:   FileID{unix.Mkdev(st.Dev_major, st.Dev_minor), st.Ino},
		Mode: fileMode(uint32(st.Mode)), Size: int64(st.Size),
		ModTime: time.Unix(st.Mtime.Sec, int64(st.Mtime.Nsec)), ChangeTime: time.Unix(st.Ctime.Sec, int64(st.Ctime.Nsec)),
		UID: st.Uid, GID: st.Gid, Deleted: st.Nlink == 0,
	}, err
}

// isUnavailable reports whether an old kernel or a sandbox refused a system call.
func isUnavailable(err error) bool { return errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) }

// HasACL reports whether an open file has an access control list. If the list cannot be read,
// HasACL reports true, since callers then grant less access.
func HasACL(f *os.File) bool {
	var size int
	err := withDescriptor(f, func(fd int) (err error) {
		size, err = unix.Fgetxattr(fd, "system.posix_acl_access", nil)
		return err
	})
	if errors.Is(err, unix.ENODATA) || errors.Is(err, unix.EOPNOTSUPP) || isUnavailable(err) {
		return false
	}
	return err != nil || size > 0
}
