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

// SharedTempDir returns the directory for large temporary files that all users
// have in common. It is not /tmp, which is often memory.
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

// NewTempDir returns the directory of the given name. If create is set, it is
// made when it is first written to.
func NewTempDir(name string, create bool) *TempDir { return &TempDir{name, create} }

// Open does nothing, since the directory is found anew for each use.
func (d *TempDir) Open() {}

// Name returns the path that the directory was named by.
func (d *TempDir) Name() string { return d.name }

// Close releases the directory. Files that were made in it stay usable.
func (d *TempDir) Close() error { return nil }

func (d *TempDir) open(writing bool) (*os.Root, error) {
	if writing && d.create {
		_ = os.Mkdir(d.name, 0o700) // If this matters, the next step fails too.
	}
	return os.OpenRoot(d.name)
}

// CreateUnnamed returns an empty file without a name, which not even a crash
// leaves behind.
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

// OpenPrivate opens a subdirectory that belongs to the user, and if create is
// set, makes it first.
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

// FreeSpace returns -1, since how many more bytes the directory can take is not known.
func (d *TempDir) FreeSpace() (int64, error) { return -1, nil }
