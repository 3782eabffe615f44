//go:build linux && !portable

package host

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// SharedTempDir returns the directory for large temporary files that all users share. It is not
// /tmp, which is often kept in memory.
func SharedTempDir() string { return "/var/tmp" }

// A TempDir is a directory for temporary files. Once opened, it stays reachable whatever happens to
// its path, such as a mount over it or a pivot_root. To that end it keeps a descriptor of the
// directory, or of the nearest ancestor if the directory does not exist yet.
type TempDir struct {
	name   string
	create bool

	mu     sync.Mutex
	base   *os.File // the directory or that ancestor; nil until it has been opened
	rest   string   // the directory's path relative to base, or "."
	closed bool
}

// NewTempDir returns a TempDir for the path name, without opening it. If create is set, a missing
// directory is made when it is first written to.
func NewTempDir(name string, create bool) *TempDir { return &TempDir{name: name, create: create} }

// Open opens the directory now, rather than on first use.
func (d *TempDir) Open() {
	_, _, _ = d.openBase() // Each use tries again.
}

// Name returns the path that was given to [NewTempDir].
func (d *TempDir) Name() string { return d.name }

// Close releases the directory. Files that were made in it stay usable.
func (d *TempDir) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.closed = true
	if d.base == nil {
		return nil
	}
	return d.base.Close()
}

const pathFlags = unix.O_PATH | unix.O_DIRECTORY | unix.O_CLOEXEC

// openBase returns d.base and d.rest, and opens the base first if necessary.
func (d *TempDir) openBase() (base *os.File, rest string, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return nil, "", os.ErrClosed
	}
	d.leaveDeleted()
	rest = "."
	for path := d.name; d.base == nil; path = filepath.Dir(path) {
		fd, err := unix.Open(path, pathFlags, 0)
		switch {
		case err == nil:
			actual, _ := os.Readlink(fmt.Sprint("/proc/self/fd/", fd)) // Only leaveDeleted needs it.
			d.base, d.rest = os.NewFile(uintptr(fd), cmp.Or(actual, path)), rest
		case IsOutOfDescriptors(err), path == filepath.Dir(path):
			return nil, "", err
		}
		rest = filepath.Join(filepath.Base(path), rest)
	}
	return d.base, d.rest, nil
}

// leaveDeleted replaces d.base with its parent for as long as d.base is a deleted directory, so
// that a new directory of the same name will be found. The caller must hold d.mu.
func (d *TempDir) leaveDeleted() {
	for d.base != nil {
		if info, err := Stat(d.base); err != nil || !info.Deleted {
			return
		}
		var parent int
		err := withDescriptor(d.base, func(base int) (err error) {
			parent, err = openWithinMount(base, "..")
			return err
		})
		if err != nil {
			return
		}
		path := d.base.Name()
		_ = d.base.Close() // Nothing was written.
		d.base, d.rest = os.NewFile(uintptr(parent), filepath.Dir(path)), filepath.Join(filepath.Base(path), d.rest)
	}
}

// openWithinMount opens a directory by a path relative to dir. It refuses to cross into another
// mount, which could be one that this process serves. On a kernel without openat2, it makes no such
// check.
func openWithinMount(dir int, path string) (int, error) {
	fd, err := unix.Openat2(dir, path, &unix.OpenHow{Flags: pathFlags, Resolve: unix.RESOLVE_NO_XDEV})
	if errors.Is(err, unix.ENOSYS) {
		return unix.Openat(dir, path, pathFlags, 0)
	}
	return fd, err
}

// use calls f with a descriptor of the directory. If writing and d.create are both set, it first
// makes the directory, provided that its parent is d.base.
func (d *TempDir) use(writing bool, f func(dir int) error) error {
	base, rest, err := d.openBase()
	if err != nil {
		return err
	}
	return withDescriptor(base, func(dir int) error {
		if rest == "." {
			return f(dir)
		}
		if writing && d.create && filepath.Base(rest) == rest {
			_ = unix.Mkdirat(dir, rest, 0o700) // If this matters, the next step fails too.
		}
		below, err := openWithinMount(dir, rest)
		if err != nil {
			return err
		}
		defer unix.Close(below) //nolint:errcheck // Nothing was written.
		return f(below)
	})
}

// CreateUnnamed creates an empty file that has no name, so that not even a crash leaves it behind.
func (d *TempDir) CreateUnnamed() (f *os.File, err error) {
	err = d.use(true, func(dir int) error {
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
	return f, err
}

// OpenPrivate opens the named subdirectory, and fails if it belongs to another user or is a
// symbolic link. If create is set, a missing subdirectory is made, accessible only to the user.
func (d *TempDir) OpenPrivate(name string, create bool) (root *os.Root, err error) {
	err = d.use(create, func(dir int) error {
		if create {
			if err := unix.Mkdirat(dir, name, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
		}
		fd, err := unix.Openat(dir, name, pathFlags|unix.O_NOFOLLOW, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd) //nolint:errcheck // Nothing was written.
		var st unix.Stat_t
		if err := unix.Fstat(fd, &st); err != nil {
			return err
		}
		if int(st.Uid) != os.Geteuid() {
			return errOtherUser
		}
		root, err = os.OpenRoot(fmt.Sprint("/proc/self/fd/", fd))
		return err
	})
	return root, err
}

// FreeSpace returns how many more bytes can be written to the directory, or -1 if its file system
// does not report that. It fails if the directory is not writable.
func (d *TempDir) FreeSpace() (int64, error) {
	var st unix.Statfs_t
	err := d.use(true, func(dir int) error {
		return cmp.Or(unix.Faccessat(dir, ".", unix.W_OK, 0), unix.Fstatfs(dir, &st))
	})
	blocks := st.Bavail
	switch {
	case st.Blocks == 0:
		return -1, err
	case os.Geteuid() == 0: // Some blocks are kept for root.
		blocks = st.Bfree
	}
	return int64(blocks) * int64(st.Frsize), err //nolint:unconvert // Frsize varies by architecture.
}
