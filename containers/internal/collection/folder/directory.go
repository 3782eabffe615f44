package folder

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/binfs/binfs/containers/internal/host"
)

// A directory is one of the folder's, known by the way to it. It has no
// descriptor unless it is held.
type directory struct {
	folder *Folder
	// parent is nil for the top, which is always held and has no name, and for a
	// directory that a link has led to, whose name is a whole path.
	parent *directory
	name   string
	id     host.FileID
	// These two are set if it has a parent.
	depth   int    // how many parents there are above it
	ownPath string // as path gives it
}

// child returns the directory that has a name in d.
func (d *directory) child(name string, id host.FileID) *directory {
	return &directory{folder: d.folder, parent: d, name: name, id: id, depth: d.depth + 1, ownPath: d.path(name)}
}

// heldDirs are the directories that are open.
type heldDirs struct {
	mu   sync.Mutex
	byID map[host.FileID]*heldDir
}

type heldDir struct {
	dir   *host.Dir
	users int
}

// path returns the path of a name in the directory, for messages and keys.
func (d *directory) path(name string) string {
	if d.parent == nil {
		return filepath.Join(d.hostPath(), name)
	}
	return d.ownPath + string(filepath.Separator) + name
}

// use calls f with the directory open. It goes a name at a time from the nearest
// held directory, so it follows no symbolic link and enters no binfs mount,
// whatever has been swapped into the path.
func (d *directory) use(f func(*host.Dir) error) error {
	dir, done, err := d.open()
	if err != nil {
		return err
	}
	defer done()
	return f(dir)
}

// open returns the directory, which stays open until release is called.
func (d *directory) open() (dir *host.Dir, release func(), err error) {
	if held := d.share(nil); held != nil {
		return held, d.release, nil
	}
	var info host.Info
	if d.parent == nil {
		dir, info, err = openPath(d.name)
	} else {
		err = d.parent.use(func(parent *host.Dir) (err error) {
			dir, info, err = parent.OpenDir(d.name)
			return err
		})
	}
	if err != nil {
		return nil, nil, goneIfMissing(err)
	}
	if info.ID != d.id {
		return nil, nil, errors.Join(errGone, dir.Close())
	}
	dir = d.share(dir)
	d.folder.recent.keep(d)
	return dir, d.release, nil
}

// share adds a user to the held directory and returns it. If there is none yet,
// that is opened, which share takes over and which may be nil.
func (d *directory) share(opened *host.Dir) *host.Dir {
	dirs := &d.folder.held
	dirs.mu.Lock()
	defer dirs.mu.Unlock()
	held := dirs.byID[d.id]
	switch {
	case held == nil && opened == nil:
		return nil
	case held == nil:
		held = &heldDir{dir: opened}
		dirs.byID[d.id] = held
	case opened != nil:
		_ = opened.Close() // Another caller was first.
	}
	held.users++
	return held.dir
}

func (d *directory) release() {
	dirs := &d.folder.held
	dirs.mu.Lock()
	defer dirs.mu.Unlock()
	held := dirs.byID[d.id]
	held.users--
	if held.users == 0 {
		delete(dirs.byID, d.id)
		_ = held.dir.Close() // Nothing was written.
	}
}

// Hold implements [index.Holder].
func (d *directory) Hold() (release func(), err error) {
	err = d.folder.Cache.Retry(func() (err error) {
		_, release, err = d.open()
		return err
	})
	return release, err
}

// reopen opens a regular file that the directory is known to have had.
func (d *directory) reopen(name string, id host.FileID) (file *os.File, info host.Info, err error) {
	err = d.use(func(dir *host.Dir) (err error) {
		file, info, err = dir.OpenFile(name)
		return err
	})
	if err == nil && info.ID != id {
		return nil, info, errors.Join(errGone, file.Close())
	}
	return file, info, goneIfMissing(err)
}
