//go:build linux && !portable

package extract

import (
	"cmp"
	"errors"
	"os"
	"strconv"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/index"
)

// A disk creates entries in one open directory. This version for Linux works on raw file
// descriptors, since an os.File would cost each small file several more system calls.
type disk struct {
	root *os.Root
	dir  *os.File
	fd   int
	// namedOnly is set once the file system has refused to make or to link an unnamed file.
	namedOnly atomic.Bool
}

func newDisk(root *os.Root) (*disk, error) {
	dir, err := root.Open(".")
	if err != nil {
		return nil, err
	}
	return &disk{root: root, dir: dir, fd: int(dir.Fd())}, nil
}

func (d *disk) close() error {
	d.fd = -1 // The descriptor's number may be reused for another file.
	return d.dir.Close()
}

func (d *disk) remove(name string) error         { return d.root.Remove(name) }
func (d *disk) setAttributes(a attributes) error { return descriptor(d.fd).setAttributes(a) }

func (d *disk) open(name string, flags int, a attributes) (descriptor, error) {
	for {
		fd, err := unix.Openat(d.fd, name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, uint32(a.initialMode(0o600)))
		if !errors.Is(err, unix.EINTR) {
			return descriptor(fd), err
		}
	}
}

func (d *disk) create(name string, a attributes) (file, error) {
	return d.open(name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, a)
}

// createUnnamed creates a file with O_TMPFILE. If that fails it returns nil, and the caller falls
// back to a named file. The error is dropped, since it recurs if it affects named files too.
func (d *disk) createUnnamed(a attributes) unnamedFile {
	if d.namedOnly.Load() {
		return nil
	}
	fd, err := d.open(".", unix.O_WRONLY|unix.O_TMPFILE, a)
	if err != nil {
		d.namedOnly.Store(true)
		return nil
	}
	return tmpfile{fd, d}
}

func (d *disk) symlink(name, target string, a attributes) error {
	if err := unix.Symlinkat(target, d.fd, name); err != nil || a.time.IsZero() {
		return err
	}
	t, err := unix.TimeToTimespec(a.time)
	if err != nil {
		return err
	}
	return a.job.tolerate(unix.UtimesNanoAt(d.fd, name, []unix.Timespec{t, t}, unix.AT_SYMLINK_NOFOLLOW))
}

func (d *disk) mkfifo(name string, a attributes) error {
	if err := unix.Mkfifoat(d.fd, name, uint32(a.initialMode(0o600))); err != nil {
		return err
	}
	fd, err := d.open(name, unix.O_RDONLY|unix.O_NONBLOCK, a)
	if err != nil {
		return err
	}
	return cmp.Or(fd.setAttributes(a), fd.close())
}

// renameIfFree renames an entry, or fails with EEXIST if the new name exists. It returns
// [errors.ErrUnsupported] if the file system has no atomic way to refuse an existing name.
func (d *disk) renameIfFree(from, to string) error {
	err := unix.Renameat2(d.fd, from, d.fd, to, unix.RENAME_NOREPLACE)
	if !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOSYS) {
		return err
	}
	// NFS lacks RENAME_NOREPLACE, but making a hard link also fails if the name exists.
	switch err := unix.Linkat(d.fd, from, d.fd, to, 0); {
	case errors.Is(err, unix.EPERM): // There are no hard links, as on FAT.
		return errors.ErrUnsupported
	case err != nil:
		return err
	}
	return unix.Unlinkat(d.fd, from, 0)
}

// A descriptor is a raw file descriptor. It implements [file].
type descriptor int

func (fd descriptor) close() error { return unix.Close(int(fd)) }

func (fd descriptor) write(p []byte) error {
	for len(p) > 0 {
		n, err := unix.Write(int(fd), p)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		p = p[max(n, 0):]
	}
	return nil
}

func (fd descriptor) setAttributes(a attributes) error {
	return a.apply(
		func() error { return unix.Fchmod(int(fd), index.Permissions(a.mode)) },
		func() error { return fd.setTime(a.time) })
}

func (fd descriptor) setTime(when time.Time) error {
	t, err := unix.TimeToTimespec(when)
	if err != nil {
		return err
	}
	// This is futimens(3), for which package unix has no function.
	times := [2]unix.Timespec{t, t}
	if _, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT, uintptr(fd), 0, uintptr(unsafe.Pointer(&times)), 0, 0, 0); errno != 0 {
		return errno
	}
	return nil
}

// A tmpfile is an [unnamedFile] that was opened with O_TMPFILE.
type tmpfile struct {
	descriptor
	disk *disk
}

func (f tmpfile) link(name string) error {
	err := unix.Linkat(int(f.descriptor), "", f.disk.fd, name, unix.AT_EMPTY_PATH)
	if errors.Is(err, unix.ENOENT) { // Before Linux 6.10, only root may use AT_EMPTY_PATH.
		err = unix.Linkat(unix.AT_FDCWD, "/proc/self/fd/"+strconv.Itoa(int(f.descriptor)), f.disk.fd, name, unix.AT_SYMLINK_FOLLOW)
	}
	if err == nil || errors.Is(err, unix.EEXIST) {
		return err
	}
	f.disk.namedOnly.Store(true)
	return errors.ErrUnsupported
}
