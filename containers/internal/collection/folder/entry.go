package folder

import (
	"errors"
	"io/fs"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// entry describes a name in the directory, which is open as dir. Only a missing
// file is an error: one that cannot be examined fails alone.
func (p *place) entry(dir int, name string) (index.Entry, error) {
	if local.IsBinfsMount(dir, name) {
		return standIn(dir, "binfs", tree.Dir("", tree.Fixed{})), nil
	}
	e, err := p.examine(dir, name)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return standIn(dir, "", index.Entry{File: tree.Broken{Err: err}}), nil
	}
	return e, err
}

// standIn gives an entry that has no times of its own those of its directory.
func standIn(dir int, id string, e index.Entry) index.Entry {
	e.Origin = &index.Origin{ID: id}
	if parent, err := local.DescribeFD(dir); err == nil {
		e.Origin.ModTime, e.Origin.ChangeTime = parent.Origin.ModTime, parent.Origin.ChangeTime
	}
	return e
}

func (p *place) examine(dir int, name string) (index.Entry, error) {
	var st unix.Stat_t
	if err := unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return index.Entry{}, err
	}

	var head []byte
	var acl bool
	if kind := local.FileMode(st.Mode); kind.IsRegular() || kind.IsDir() {
		// From here on st describes what is open, even if the name has moved on.
		file, err := openAt(dir, name, &st)
		if err != nil && !errors.Is(err, fs.ErrPermission) {
			return index.Entry{}, err
		}
		if err == nil {
			defer file.Close()
			acl = local.HasACL(int(file.Fd()))
			if local.FileMode(st.Mode).IsRegular() {
				// A failed read shows again when the file is read as a plain one.
				if head, err = wire.Head(wire.Span{Len: st.Size}.Of(file), format.HeadSize); err != nil {
					head = nil
				}
			}
		}
	}

	e := local.EntryOf(&st)
	e.Origin.ACL = acl
	switch e.Mode.Type() {
	case 0:
		return (&found{dir: p, name: name, file: e, size: st.Size}).present(head), nil
	case fs.ModeDir:
		e.Dir = (&place{folder: p.folder, parent: p, name: name, id: e.Origin.ID}).snapshot()
	case fs.ModeSymlink:
		target := make([]byte, unix.PathMax)
		n, err := unix.Readlinkat(dir, name, target)
		if err != nil {
			return index.Entry{}, err
		}
		e.Target = string(target[:n])
	}
	return e, nil
}
