package folder

import (
	"errors"
	"io/fs"
	"path"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// entry describes the file at rel, whose open parent is dir, on device dev.
// Only a missing file is an error: one that cannot be examined fails alone.
func (f *Folder) entry(dir int, dev uint64, rel string) (index.Entry, error) {
	e, err := f.examine(dir, dev, rel)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return index.Entry{File: tree.Broken{Err: err}, Origin: &index.Origin{}}, nil
	}
	return e, err
}

func (f *Folder) examine(dir int, dev uint64, rel string) (index.Entry, error) {
	name := path.Base(rel)
	if isBinfsMount(dir, dev, name) {
		e := tree.Dir("", tree.Fixed{})
		e.Origin = &index.Origin{ID: "binfs"}
		return e, nil
	}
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
				head, _ = wire.Head(wire.Span{Len: st.Size}.Of(file), format.HeadSize)
			}
		}
	}

	e := local.EntryOf(&st)
	e.Origin.ACL = acl
	switch e.Mode.Type() {
	case 0:
		return f.present(Found{Entry: e, Path: rel, Size: st.Size, Head: head, folder: f}), nil
	case fs.ModeDir:
		e.Dir = f.dir(rel, e.Origin.ID)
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

// isBinfsMount reports whether binfs is mounted on the name. Entering such a
// mount could lead back into the server that asks, without end. So this takes
// the device from the kernel's cache, and sends the mount no request.
func isBinfsMount(dir int, parentDev uint64, name string) bool {
	var st unix.Statx_t
	err := unix.Statx(dir, name, unix.AT_SYMLINK_NOFOLLOW|unix.AT_NO_AUTOMOUNT|unix.AT_STATX_DONT_SYNC, 0, &st)
	if err != nil || unix.Mkdev(st.Dev_major, st.Dev_minor) == parentDev {
		return false
	}
	mounts, _ := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) {
		found := m.FSType == "fuse.binfs" && m.Major == int(st.Dev_major) && m.Minor == int(st.Dev_minor)
		return !found, found
	})
	return len(mounts) > 0
}
