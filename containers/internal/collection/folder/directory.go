package folder

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/binfs/binfs/containers/internal/host"
)

// A directory is a directory of the folder. It records its parent and its name, so that it can be
// opened when it is needed, and has a descriptor only while it has users; see [heldDirs].
type directory struct {
	folder *Folder
	// parent is nil in two cases. The top of the folder is always open, and has an empty name. And
	// a directory that was reached through [listing.Follow] has a whole path as its name.
	parent *directory
	name   string
	id     host.FileID // detects that the name has come to lead to another directory
	// depth and ownPath are set only if parent is.
	depth   int    // how many ancestors the directory has
	ownPath string // parent.path(name)
}

// child returns the subdirectory of d with the given name and ID, without opening it.
func (d *directory) child(name string, id host.FileID) *directory {
	return &directory{folder: d.folder, parent: d, name: name, id: id, depth: d.depth + 1, ownPath: d.path(name)}
}

// heldDirs has the folder's open directories. All [directory] values with the same ID share one
// descriptor, which is closed when its last user releases it. A user is an operation in progress, a
// hold, or [recentDirs].
type heldDirs struct {
	mu   sync.Mutex
	byID map[host.FileID]*heldDir
}

// A heldDir is an open directory and the number of its users.
type heldDir struct {
	dir   *host.Dir
	users int
}

// path returns the path of a name in d, for use in messages and keys.
func (d *directory) path(name string) string {
	if d.parent == nil {
		return filepath.Join(d.hostPath(), name)
	}
	return d.ownPath + string(filepath.Separator) + name
}

// use calls f with d open. If d is not open yet, use opens it one name at a time, starting from the
// nearest open ancestor. So it follows no symbolic link and enters no binfs mount, even if a part
// of the path has been replaced by one.
func (d *directory) use(f func(*host.Dir) error) error {
	dir, done, err := d.open()
	if err != nil {
		return err
	}
	defer done()
	return f(dir)
}

// open opens d if necessary, and keeps it open until release is called. The error is errGone if d
// has to be opened, and its path leads to nothing or to another directory.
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

// share adds a user to d, and returns the open directory that all its users share. opened is a
// descriptor that the caller has just opened for d, or nil. If d is not open yet, opened becomes
// the shared one, and otherwise share closes it. If d is not open and opened is nil, share adds no
// user and returns nil.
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
		_ = opened.Close() // Another caller has opened d first.
	}
	held.users++
	return held.dir
}

// release removes a user that share has added, and closes the directory if that was the last.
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

// reopen opens a regular file that was found in d earlier. The error is errGone if name does not
// lead to the file with the given ID any more.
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
