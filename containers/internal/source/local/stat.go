package local

import (
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// Describe returns the mode and origin of an open file of any type.
func Describe(f *os.File) (index.Entry, error) {
	var st unix.Stat_t
	if err := unix.Fstat(int(f.Fd()), &st); err != nil {
		return index.Entry{}, err
	}
	e := EntryOf(&st)
	e.Origin.ACL = HasACL(int(f.Fd()))
	return e, nil
}

// EntryOf returns the mode and origin that st describes.
func EntryOf(st *unix.Stat_t) index.Entry {
	origin := &index.Origin{ID: Identity(st), ModTime: time.Unix(st.Mtim.Unix()), UID: st.Uid, GID: st.Gid}
	return index.Entry{Mode: FileMode(st.Mode), Origin: origin}
}

// Identity lets a directory stay itself while its entries come and go.
func Identity(st *unix.Stat_t) string {
	if st.Mode&unix.S_IFMT == unix.S_IFDIR {
		return fmt.Sprintf("%x:%x", st.Dev, st.Ino)
	}
	return fmt.Sprintf("%x:%x:%x:%x:%x", st.Dev, st.Ino, st.Size, st.Mtim.Nano(), st.Ctim.Nano())
}

// HasACL reports whether an open file has an access control list.
func HasACL(fd int) bool {
	size, err := unix.Fgetxattr(fd, "system.posix_acl_access", nil)
	return err == nil && size > 0
}

var fileTypes = map[uint32]fs.FileMode{
	unix.S_IFDIR:  fs.ModeDir,
	unix.S_IFLNK:  fs.ModeSymlink,
	unix.S_IFCHR:  fs.ModeDevice | fs.ModeCharDevice,
	unix.S_IFBLK:  fs.ModeDevice,
	unix.S_IFIFO:  fs.ModeNamedPipe,
	unix.S_IFSOCK: fs.ModeSocket,
}

// FileMode converts st_mode.
func FileMode(bits uint32) fs.FileMode { return fileTypes[bits&unix.S_IFMT] | tree.Mode(bits) }
