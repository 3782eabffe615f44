package extract

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/index"
)

// A directory is open in the destination. It gets its mode and time when its
// last user releases it, since the mode may forbid writing and every write
// moves the time.
type directory struct {
	job   *Job
	path  string
	entry index.Entry
	root  *os.Root
	file  *os.File
	fd    int
	ours  bool // its mode and time are to be set
	users atomic.Int32
}

func (j *Job) newDirectory(root *os.Root, path string, e index.Entry, ours bool) (*directory, error) {
	file, err := root.Open(".")
	if err != nil {
		return nil, errors.Join(err, root.Close())
	}
	d := &directory{job: j, path: path, entry: e, root: root, file: file, fd: int(file.Fd()), ours: ours}
	return d.retain(), nil
}

// subdirectory makes or enters the directory e in parent.
func (j *Job) subdirectory(parent *directory, e index.Entry) (*directory, error) {
	err := parent.root.Mkdir(e.Name, 0o700)
	made := err == nil
	if errors.Is(err, fs.ErrExist) {
		err = j.reuse(parent.root, e.Name)
	}
	if err != nil {
		return nil, err
	}
	root, err := parent.root.OpenRoot(e.Name)
	if err != nil {
		return nil, err
	}
	return j.newDirectory(root, parent.pathOf(e.Name), e, made || j.Force)
}

// reuse turns what is in a directory's way into a directory that can be filled.
func (j *Job) reuse(parent *os.Root, name string) error {
	existing, err := parent.Lstat(name)
	switch {
	case err != nil:
		return err
	case existing.IsDir() && j.Force:
		return parent.Chmod(name, existing.Mode()|0o700)
	case existing.IsDir():
		return nil
	case !j.Force:
		return errExists
	}
	if err := parent.Remove(name); err != nil {
		return err
	}
	return parent.Mkdir(name, 0o700)
}

func (d *directory) pathOf(name string) string { return path.Join(d.path, name) }

func (d *directory) retain() *directory {
	d.users.Add(1)
	return d
}

func (d *directory) release() {
	if d.users.Add(-1) > 0 {
		return
	}
	var err error
	if d.ours {
		err = errors.Join(setTime(d.fd, ".", d.entry), unix.Fchmod(d.fd, permissions(d.entry)))
	}
	if err = errors.Join(err, d.file.Close(), d.root.Close()); err != nil {
		d.job.Report(d.path, err)
	}
}

func permissions(e index.Entry) uint32 {
	return index.Permissions(e.Mode &^ (fs.ModeSetuid | fs.ModeSetgid))
}

func setTime(dir int, name string, e index.Entry) error {
	if e.Origin == nil {
		return nil
	}
	t, err := unix.TimeToTimespec(e.Origin.ModTime)
	if err != nil {
		return err
	}
	return unix.UtimesNanoAt(dir, name, []unix.Timespec{t, t}, unix.AT_SYMLINK_NOFOLLOW)
}
