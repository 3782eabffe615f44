package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

// examine returns the entry for a name in d, which the caller has open as dir. The caller must set
// the entry's Name.
func (d *directory) examine(dir *host.Dir, name string) (e index.Entry, err error) {
	const tries = 3 // The name may be replaced by a file of another type between two system calls.
	for range tries {
		e, err = d.examineOnce(dir, name)
		if !errors.Is(err, host.ErrReplaced) {
			break
		}
	}
	return e, err
}

// examineOnce is one try of examine. It returns [host.ErrReplaced] if the name changes its type
// meanwhile.
func (d *directory) examineOnce(dir *host.Dir, name string) (index.Entry, error) {
	info, err := dir.Lstat(name)
	switch {
	case errors.Is(err, host.ErrBinfsMount):
		return mountPoint(dir, "binfs", tree.Deferred(func(context.Context) (index.Dir, error) {
			d.folder.Warn(d.path(name), "it is a binfs mount, and counts as empty")
			return tree.Fixed{}, nil
		}))
	case errors.Is(err, host.ErrStackedMount):
		return mountPoint(dir, "stacked", tree.Deferred(func(context.Context) (index.Dir, error) { return nil, err }))
	case err != nil:
		return index.Entry{}, err
	case info.Mode.IsRegular():
		return d.examineFile(dir, name, info)
	case info.Mode.IsDir():
		return d.examineDir(dir, name, info)
	}
	e := local.EntryOf(info, false)
	if info.Mode.Type() == fs.ModeSymlink {
		e.Target, err = dir.Readlink(name)
	}
	return e, err
}

// mountPoint returns the entry for a mount that must not be entered, with content in place of what
// is mounted. Since the mount cannot be examined either, the entry has the times of parent.
func mountPoint(parent *host.Dir, id string, content index.Dir) (index.Entry, error) {
	info, err := parent.Stat()
	e := tree.Dir("", content)
	e.Origin = &index.Origin{ID: id, ModTime: info.ModTime, ChangeTime: info.ChangeTime}
	return e, err
}

// examineDir returns the entry for a subdirectory. It opens the subdirectory briefly, to see
// whether that has an access control list.
func (d *directory) examineDir(dir *host.Dir, name string, info host.Info) (index.Entry, error) {
	var acl bool
	switch sub, opened, err := dir.OpenDir(name); {
	case err == nil:
		info, acl = opened, sub.HasACL()
		_ = sub.Close() // Nothing was written.
	case !errors.Is(err, fs.ErrPermission): // A lack of permission is reported when it is entered.
		return index.Entry{}, err
	}
	e := local.EntryOf(info, acl)
	e.Dir = d.child(name, info.ID).snapshot()
	return e, nil
}

// examineFile returns the entry for a regular file, which its first bytes show to be either a
// container or a plain file. named is the result of Lstat for name.
func (d *directory) examineFile(dir *host.Dir, name string, named host.Info) (index.Entry, error) {
	folder := d.folder
	known := folder.known.at(d.path(name))
	if e, ok := known.entryIfUnchanged(d, named); ok {
		return e, nil
	}
	file, info, err := dir.OpenFile(name)
	switch {
	case errors.Is(err, fs.ErrPermission) && folder.Suspect(name, nil):
		// The file is named like a container and cannot be read, so it must not pass for a plain
		// file.
		return index.Entry{}, fmt.Errorf("reading its header: %s", err.Error())
	case errors.Is(err, fs.ErrPermission):
		return d.plainEntry(name, nil, named)
	case err != nil:
		return index.Entry{}, err
	}
	defer file.Close()

	head, err := readHead(file, info.Size)
	switch {
	case err != nil:
		return index.Entry{}, err
	case folder.Opener.Recognizes(head, info.Size), folder.Audit && folder.Suspect(name, head):
		return d.containerEntry(name, known, info, host.HasACL(file), head)
	}
	e, err := d.plainEntry(name, file, info)
	if err == nil {
		e.Origin.Head = string(head)
	}
	return e, err
}

// readHead returns the first [format.HeadSize] bytes of a file, or all of a smaller one. It accepts
// a file that is shorter than size, as the files of /sys are.
func readHead(file *os.File, size int64) ([]byte, error) {
	head := make([]byte, min(format.HeadSize, size))
	n, err := local.Reader(file).ReadAt(head, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head[:n], failure.WithoutPath(err)
}
