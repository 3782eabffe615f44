package folder

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

var _ index.Follower = (*listing)(nil)

// errNoContainer is the error, with [Folder.Audit], for a symbolic link that has a container's name
// but leads to a plain file.
var errNoContainer = errors.New("it is named like a container, but leads to a file that is none")

// Follow implements [index.Follower].
func (l *listing) Follow(name string) (index.Entry, error) {
	target := l.hostPath() + string(filepath.Separator) + name
	_, err := os.Stat(target) // Unlike EvalSymlinks, it fails with the system's own errors.
	if err == nil {
		target, err = filepath.EvalSymlinks(target)
	}
	if err != nil {
		return index.Entry{}, failure.WithoutPath(err)
	}
	e, err := l.folder.entryAt(target)
	e.Name = name
	if err == nil && e.File != nil && l.folder.Audit && l.folder.Suspect(name, nil) {
		err = errNoContainer
	}
	return e, failure.WithoutPath(err)
}

// hostPath returns the path of d on disk. The path is not cleaned, because a ".." in the folder's
// name may follow a symbolic link, and removing it would change where the path leads.
func (d *directory) hostPath() string {
	switch {
	case d.parent != nil:
		return d.parent.hostPath() + string(filepath.Separator) + d.name
	case d.name != "":
		return d.name
	}
	return d.folder.Name
}

// entryAt returns the entry for a path on disk, which may be outside the folder. The path must have
// no symbolic links in it.
func (f *Folder) entryAt(path string) (index.Entry, error) {
	named, err := os.Lstat(path)
	if err != nil {
		return index.Entry{}, err
	}
	d := &directory{folder: f, name: path}
	if !named.IsDir() {
		d.name = filepath.Dir(path)
	}
	err = f.Cache.Retry(func() error {
		dir, info, err := openPath(d.name)
		if err != nil {
			return err
		}
		d.id = info.ID
		return dir.Close()
	})
	switch {
	case err != nil:
		return index.Entry{}, err
	case named.IsDir():
		return d.snapshot().Refresh()
	}
	return d.snapshot().lookup(filepath.Base(path))
}

// openPath opens a directory by its whole path. It is for a directory that a symbolic link has led
// to.
func openPath(path string) (*host.Dir, host.Info, error) {
	// With "/." appended, opening anything but a directory fails at once.
	file, err := os.Open(path + string(filepath.Separator) + ".")
	if err != nil {
		return nil, host.Info{}, err
	}
	var dir *host.Dir
	info, err := host.Stat(file)
	if err == nil {
		dir, err = host.NewDir(file)
	}
	if err != nil {
		file.Close()
	}
	return dir, info, err
}
