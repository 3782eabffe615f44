//go:build linux && !portable

package host

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// A Dir is an open directory. It keeps working whatever happens to its path, even if something is
// mounted over it. Its methods take the name of one entry rather than a path, follow no symbolic
// link, and enter no binfs mount. After Close they fail with [os.ErrClosed].
type Dir struct{ file *os.File }

// NewDir returns a Dir for the open directory f. Closing the Dir closes f.
func NewDir(f *os.File) (*Dir, error) { return &Dir{f}, nil }

// Close closes the directory.
func (d *Dir) Close() error { return d.file.Close() }

// Stat describes the directory itself.
func (d *Dir) Stat() (info Info, err error) {
	err = withDescriptor(d.file, func(fd int) error {
		info, err = fstat(fd)
		return err
	})
	return info, err
}

// HasACL reports whether the directory itself has an access control list; see [HasACL].
func (d *Dir) HasACL() bool { return HasACL(d.file) }

// Usage returns how many bytes and files are in use on the directory's file system, or zeros if
// that is not known.
func (d *Dir) Usage() (bytes, files int64) {
	var st unix.Statfs_t
	if withDescriptor(d.file, func(fd int) error { return unix.Fstatfs(fd, &st) }) != nil {
		return 0, 0
	}
	return int64(st.Blocks-st.Bfree) * int64(st.Frsize), int64(st.Files - st.Ffree) //nolint:unconvert // Frsize varies by architecture.
}

// Names returns the names of the directory's entries, in no particular order.
func (d *Dir) Names() ([]string, error) {
	listing, err := d.open(".", unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	defer listing.Close()
	return listing.Readdirnames(-1)
}

// Lstat describes the named entry.
func (d *Dir) Lstat(name string) (Info, error) {
	var st unix.Stat_t
	err := d.at(name, func(dir int) error { return unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW) })
	return infoOfStat(&st), err
}

// Readlink returns the target of a symbolic link.
func (d *Dir) Readlink(name string) (target string, err error) {
	err = d.at(name, func(dir int) error {
		buf := make([]byte, unix.PathMax)
		n, err := unix.Readlinkat(dir, name, buf)
		target = string(buf[:max(n, 0)])
		return err
	})
	if errors.Is(err, unix.EINVAL) {
		err = ErrReplaced
	}
	return target, err
}

// OpenFile opens a regular file. It does not wait, even if the name has become a
// FIFO or another process has a lease on it.
func (d *Dir) OpenFile(name string) (*os.File, Info, error) {
	f, err := d.open(name, 0)
	if err != nil {
		return nil, Info{}, err
	}
	return keepIf(f, isRegular, ErrReplaced)
}

// OpenDir opens a subdirectory, or with "." the directory itself once more.
func (d *Dir) OpenDir(name string) (*Dir, Info, error) {
	f, err := d.open(name, unix.O_DIRECTORY)
	if err != nil {
		return nil, Info{}, err
	}
	sub := &Dir{f}
	info, err := sub.Stat()
	if err != nil {
		_ = sub.Close() // Nothing was written.
		return nil, Info{}, err
	}
	return sub, info, nil
}

// at calls use with the directory's descriptor. If name is a mount that must not be entered, it
// returns the error from checkMount instead.
func (d *Dir) at(name string, use func(dir int) error) error {
	return withDescriptor(d.file, func(dir int) error {
		if err := checkMount(dir, name); err != nil {
			return err
		}
		return use(dir)
	})
}

// open opens the named entry for reading. It returns [ErrReplaced] for a symbolic link, and for any
// file but a directory if flags has O_DIRECTORY.
func (d *Dir) open(name string, flags int) (f *os.File, err error) {
	f, err = openBelow(d.file, name, unix.O_NOFOLLOW|flags)
	if errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) {
		err = ErrReplaced
	}
	return f, err
}

// OpenAt opens a regular file by a slash-separated path relative to an open directory. It fails if
// the file or a directory named in the path is a binfs mount or a stacked mount.
func OpenAt(dir *os.File, path string) (f *os.File, err error) {
	if f, err = openBelow(dir, path, 0); err == nil {
		f, _, err = keepIf(f, isRegular, errNotRegular)
	}
	return f, err
}

// openBelow opens a path relative to dir for reading, without entering a binfs mount. Most paths
// cross no mount at all, which the kernel can check as part of the open. The others are left to
// openAcrossMounts.
func openBelow(dir *os.File, path string, flags int) (f *os.File, err error) {
	flags |= unix.O_RDONLY | unix.O_NOCTTY | unix.O_CLOEXEC | unix.O_LARGEFILE
	if flags&unix.O_DIRECTORY == 0 {
		flags |= unix.O_NONBLOCK // It may be a FIFO, or have a lease on it.
	}
	err = withDescriptor(dir, func(dir int) error {
		fd, err := unix.Openat2(dir, path, &unix.OpenHow{Flags: uint64(flags), Resolve: unix.RESOLVE_NO_XDEV})
		if errors.Is(err, unix.EXDEV) || isUnavailable(err) {
			fd, err = openAcrossMounts(dir, path, flags)
		}
		if err != nil {
			return err
		}
		if flags&unix.O_NONBLOCK != 0 {
			if _, err := unix.FcntlInt(uintptr(fd), unix.F_SETFL, 0); err != nil {
				_ = unix.Close(fd) // Nothing was written.
				return err
			}
		}
		f = os.NewFile(uintptr(fd), path)
		return nil
	})
	return f, err
}

// openAcrossMounts opens a path relative to dir, after it has called checkMount for each prefix of
// the path.
func openAcrossMounts(dir int, path string, flags int) (int, error) {
	for end, c := range path + "/" {
		if c != '/' || end == 0 {
			continue
		}
		if err := checkMount(dir, path[:end]); err != nil {
			return -1, err
		}
	}
	return unix.Openat(dir, path, flags, 0)
}
