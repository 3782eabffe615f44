//go:build unix

package host

import (
	"io/fs"
	"time"

	"golang.org/x/sys/unix"
)

//nolint:unconvert // The types of the fields vary by system.
func infoOfStat(st *unix.Stat_t) Info {
	return Info{
		ID:   FileID{uint64(st.Dev), uint64(st.Ino)},
		Mode: fileMode(uint32(st.Mode)), Size: st.Size,
		ModTime: time.Unix(st.Mtim.Unix()), ChangeTime: time.Unix(st.Ctim.Unix()),
		UID: st.Uid, GID: st.Gid, Deleted: st.Nlink == 0,
	}
}

func fstat(fd int) (Info, error) {
	var st unix.Stat_t
	err := unix.Fstat(fd, &st)
	return infoOfStat(&st), err
}

var fileTypes = map[uint32]fs.FileMode{
	unix.S_IFDIR:  fs.ModeDir,
	unix.S_IFLNK:  fs.ModeSymlink,
	unix.S_IFCHR:  fs.ModeDevice | fs.ModeCharDevice,
	unix.S_IFBLK:  fs.ModeDevice,
	unix.S_IFIFO:  fs.ModeNamedPipe,
	unix.S_IFSOCK: fs.ModeSocket,
}

// fileMode converts a Unix st_mode to an [fs.FileMode].
func fileMode(bits uint32) fs.FileMode {
	mode := fileTypes[bits&unix.S_IFMT] | fs.FileMode(bits).Perm()
	for i, flag := range [...]fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if bits&(unix.S_ISVTX<<i) != 0 {
			mode |= flag
		}
	}
	return mode
}
