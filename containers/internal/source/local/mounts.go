package local

import (
	"errors"
	"os"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// IsBinfsMount reports whether binfs is mounted on the name. Entering such a
// mount could make a server wait on itself. So this takes devices from the
// kernel's cache, and sends the mount no request.
func IsBinfsMount(dir int, name string) bool {
	const quietly = unix.AT_SYMLINK_NOFOLLOW | unix.AT_NO_AUTOMOUNT | unix.AT_STATX_DONT_SYNC
	var st, parent unix.Statx_t
	if unix.Statx(dir, name, quietly, 0, &st) != nil || unix.Statx(dir, "", quietly|unix.AT_EMPTY_PATH, 0, &parent) != nil ||
		st.Dev_major == parent.Dev_major && st.Dev_minor == parent.Dev_minor {
		return false
	}
	mounts, _ := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) {
		found := m.FSType == "fuse.binfs" && m.Major == int(st.Dev_major) && m.Minor == int(st.Dev_minor)
		return !found, found
	})
	return len(mounts) > 0
}

// OpenAt opens a regular file by a path from an open directory, unless the path
// names a binfs mount on its way.
func OpenAt(dir *os.File, path string) (f *os.File, err error) {
	const flags = unix.O_RDONLY | unix.O_NONBLOCK | unix.O_NOCTTY | unix.O_CLOEXEC
	err = Control(dir, func(dir int) error {
		fd, err := unix.Openat2(dir, path, &unix.OpenHow{Flags: flags, Resolve: unix.RESOLVE_NO_XDEV})
		if errors.Is(err, unix.EXDEV) || errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) {
			for end, c := range path + "/" {
				if c == '/' && end > 0 && IsBinfsMount(dir, path[:end]) {
					return errors.New("it lies in a binfs mount")
				}
			}
			fd, err = unix.Openat(dir, path, flags, 0)
		}
		if err != nil {
			return err
		}
		if st := new(unix.Stat_t); unix.Fstat(fd, st) != nil || !FileMode(st.Mode).IsRegular() || unix.SetNonblock(fd, false) != nil {
			_ = unix.Close(fd)
			return errors.New("not a regular file")
		}
		f = os.NewFile(uintptr(fd), path)
		return nil
	})
	return f, err
}
