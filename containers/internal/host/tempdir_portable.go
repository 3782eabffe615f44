//go:build !linux || portable

package host

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// SharedTempDir returns the directory for large temporary files that all users share. It is not
// /tmp, which is often kept in memory. On Windows, it is [os.TempDir].
func SharedTempDir() string {
	if runtime.GOOS == "windows" {
		return os.TempDir()
	}
	return "/var/tmp"
}

// A TempDir is a directory for temporary files.
type TempDir struct {
	name   string
	create bool
}

// NewTempDir returns a TempDir for the path name, without opening it. If create is set, a missing
// directory is made when it is first written to.
func NewTempDir(name string, create bool) *TempDir { return &TempDir{name, create} }

// Open does nothing, since the directory is opened by its path for each use.
func (d *TempDir) Open() {}

// Name returns the path that was given to [NewTempDir].
func (d *TempDir) Name() string { return d.name }

// Close releases the directory. Files that were made in it stay usable.
func (d *TempDir) Close() error { return nil }

func (d *TempDir) open(writing bool) (*os.Root, error) {
	if writing && d.create {
		_ = os.Mkdir(d.name, 0o700) // If this matters, the next step fails too.
	}
	return os.OpenRoot(d.name)
}

// CreateUnnamed creates an empty file and removes its name at once, so that a later crash does not
// leave it behind.
func (d *TempDir) CreateUnnamed() (*os.File, error) {
	root, err := d.open(true)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	// Windows lets an open file be removed only if it was opened through a Root.
	name := ".binfs-" + rand.Text()
	f, err := root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	if err := Remove(root, name); err != nil {
		return nil, errors.Join(err, f.Close(), Remove(root, name))
	}
	return f, nil
}

// OpenPrivate opens the named subdirectory, and fails if it belongs to another user or is a
// symbolic link. If create is set, a missing subdirectory is made, accessible only to the user.
func (d *TempDir) OpenPrivate(name string, create bool) (*os.Root, error) {
	root, err := d.open(create)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	if create {
		if err := root.Mkdir(name, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
	}
	info, err := root.Lstat(name)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() || !IsOwn(info) {
		return nil, errOtherUser
	}
	return os.OpenRoot(filepath.Join(d.name, name))
}

// FreeSpace returns -1, which means that the free space is not known.
func (d *TempDir) FreeSpace() (int64, error) { return -1, nil }
