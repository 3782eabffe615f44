package cache

import (
	"cmp"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// A heldDir is a directory that is found the same way whatever happens to its
// path, such as a mount over it or a pivot_root. If it does not exist yet, the
// nearest directory above it is held.
type heldDir struct {
	name string
	base *os.File // nil if not even that could be opened
	rest string   // the path from base, or "."
	// create allows making the directory.
	create bool
}

func holdDir(name string, create bool) heldDir {
	d := heldDir{name: name, rest: ".", create: create}
	for path := name; ; path = filepath.Dir(path) {
		fd, err := unix.Open(path, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
		if err == nil {
			d.base = os.NewFile(uintptr(fd), path)
		}
		if err == nil || path == filepath.Dir(path) {
			return d
		}
		d.rest = filepath.Join(filepath.Base(path), d.rest)
	}
}

// use calls f with a descriptor of the directory.
func (d heldDir) use(f func(dir int) error) error {
	conn, err := d.base.SyscallConn()
	if err != nil {
		return err
	}
	closedErr := conn.Control(func(base uintptr) {
		dir := int(base)
		if d.rest != "." {
			if dir, err = d.openRest(dir); err != nil {
				return
			}
			defer unix.Close(dir) //nolint:errcheck // Nothing was written.
		}
		err = f(dir)
	})
	return cmp.Or(closedErr, err)
}

// openRest does not cross into a mount, which could be the caller's own.
func (d heldDir) openRest(base int) (int, error) {
	const flags = unix.O_PATH | unix.O_DIRECTORY | unix.O_CLOEXEC
	if d.create && filepath.Base(d.rest) == d.rest {
		_ = unix.Mkdirat(base, d.rest, 0o700) // If this matters, the next step fails too.
	}
	fd, err := unix.Openat2(base, d.rest, &unix.OpenHow{Flags: flags, Resolve: unix.RESOLVE_NO_XDEV})
	if errors.Is(err, unix.ENOSYS) {
		return unix.Openat(base, d.rest, flags, 0)
	}
	return fd, err
}

func (d heldDir) createUnnamed() (f *os.File, err error) {
	err = d.use(func(dir int) error {
		const flags = unix.O_EXCL | unix.O_RDWR | unix.O_CLOEXEC
		fd, err := unix.Openat(dir, ".", unix.O_TMPFILE|flags, 0o600)
		if err != nil { // Not every file system has O_TMPFILE.
			name := ".binfs-" + rand.Text()
			if fd, err = unix.Openat(dir, name, unix.O_CREAT|flags, 0o600); err != nil {
				return err
			}
			if err := unix.Unlinkat(dir, name, 0); err != nil {
				return errors.Join(err, unix.Close(fd))
			}
		}
		f = os.NewFile(uintptr(fd), filepath.Join(d.name, "(unnamed)"))
		return nil
	})
	if err != nil {
		return nil, failure(d.name, err)
	}
	return f, nil
}
