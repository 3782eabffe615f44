//go:build !linux || portable

package host

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/binfs/binfs/index/failure"
)

// A Dir is an open directory. Its methods take the name of one entry rather than a path, and follow
// no symbolic link. After Close they fail with [os.ErrClosed].
type Dir struct {
	root *os.Root
	file *os.File // the same directory
}

// NewDir returns a Dir for the open directory f. It fails unless f.Name() still leads to that
// directory. Closing the Dir closes f.
func NewDir(f *os.File) (*Dir, error) {
	opened, err := f.Stat()
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(f.Name())
	if err != nil {
		return nil, err
	}
	named, err := root.Stat(".")
	if err == nil && !os.SameFile(opened, named) {
		err = errors.New("the directory is no longer found by its name")
	}
	if err != nil {
		_ = root.Close() // Nothing was written.
		return nil, err
	}
	return &Dir{root, f}, nil
}

// Close closes the directory.
func (d *Dir) Close() error { return errors.Join(d.root.Close(), d.file.Close()) }

// Stat describes the directory itself.
func (d *Dir) Stat() (Info, error) { return Stat(d.file) }

// HasACL reports whether the directory itself has an access control list; see [HasACL].
func (d *Dir) HasACL() bool { return HasACL(d.file) }

// Usage returns zeros. The totals of a file system are needed mainly by a mount, and mounting
// requires Linux.
func (d *Dir) Usage() (bytes, files int64) { return 0, 0 }

// Names returns the names of the directory's entries, in no particular order.
func (d *Dir) Names() ([]string, error) {
	listing, err := d.root.Open(".")
	if err != nil {
		return nil, failure.WithoutPath(err)
	}
	defer listing.Close()
	return listing.Readdirnames(-1)
}

// Lstat describes the named entry. It sets only Mode, Size and ModTime, since the rest is known
// only for an open file.
func (d *Dir) Lstat(name string) (Info, error) {
	info, err := d.lstat(name)
	if err != nil {
		return Info{}, err
	}
	return Info{Mode: d.modeOf(name, info), Size: info.Size(), ModTime: info.ModTime()}, nil
}

// modeOf returns the mode of the named entry, given its info. It supplies a type for a Windows
// reparse point, which package os reports as irregular. A junction becomes a symbolic link. Any
// other reparse point, such as a file that is stored in the cloud, becomes a plain file or
// directory.
func (d *Dir) modeOf(name string, info fs.FileInfo) fs.FileMode {
	mode := info.Mode()
	if mode&fs.ModeIrregular == 0 {
		return mode
	}
	if _, err := d.root.Readlink(name); err == nil {
		return fs.ModeSymlink | mode.Perm()
	}
	return mode &^ fs.ModeIrregular
}

func (d *Dir) lstat(name string) (fs.FileInfo, error) {
	if filepath.Base(name) != name { // On Windows, it has a backslash or a drive.
		return nil, fs.ErrNotExist
	}
	info, err := d.root.Lstat(name)
	return info, failure.WithoutPath(err)
}

// Readlink returns the target of a symbolic link.
func (d *Dir) Readlink(name string) (string, error) {
	target, err := d.root.Readlink(name)
	return filepath.ToSlash(target), failure.WithoutPath(err)
}

const openFlags = os.O_RDONLY | syscall.O_NONBLOCK | syscall.O_NOCTTY

// OpenFile opens a regular file. It does not wait, even if the name has become a FIFO.
func (d *Dir) OpenFile(name string) (*os.File, Info, error) {
	named, err := d.lstatType(name, 0)
	if err != nil {
		return nil, Info{}, err
	}
	f, err := d.root.OpenFile(name, openFlags, 0)
	if err != nil {
		return nil, Info{}, failure.WithoutPath(err)
	}
	return keepIfSame(f, named)
}

// OpenDir opens a subdirectory, or with "." the directory itself once more.
func (d *Dir) OpenDir(name string) (*Dir, Info, error) {
	named, err := d.lstatType(name, fs.ModeDir)
	if err != nil {
		return nil, Info{}, err
	}
	root, err := d.root.OpenRoot(name)
	if err != nil {
		return nil, Info{}, failure.WithoutPath(err)
	}
	var info Info
	f, err := root.Open(".")
	if err == nil {
		f, info, err = keepIfSame(f, named)
	}
	if err != nil {
		_ = root.Close() // Nothing was written.
		return nil, Info{}, failure.WithoutPath(err)
	}
	return &Dir{root, f}, info, nil
}

// lstatType describes the named entry, and returns [ErrReplaced] unless it has the type want.
func (d *Dir) lstatType(name string, want fs.FileMode) (fs.FileInfo, error) {
	info, err := d.lstat(name)
	if err == nil && d.modeOf(name, info).Type() != want {
		return nil, ErrReplaced
	}
	return info, err
}

// keepIfSame returns f and its Info if f is the file that named describes. Otherwise it closes f,
// and returns [ErrReplaced]. That catches a name that became a symbolic link between the Lstat and
// the open, since [os.Root] follows links.
func keepIfSame(f *os.File, named fs.FileInfo) (*os.File, Info, error) {
	return keepIf(f, func(Info) bool {
		opened, err := f.Stat()
		return err == nil && os.SameFile(opened, named)
	}, ErrReplaced)
}

// OpenAt opens a regular file by a slash-separated path relative to an open directory.
func OpenAt(dir *os.File, path string) (*os.File, error) {
	path = filepath.FromSlash(path)
	if !filepath.IsAbs(path) {
		path = dir.Name() + string(filepath.Separator) + path // Join would drop a link before "..".
	}
	f, err := os.OpenFile(path, openFlags, 0)
	if err != nil {
		return nil, failure.WithoutPath(err)
	}
	f, _, err = keepIf(f, isRegular, errNotRegular)
	return f, err
}
