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

// Control calls use with f's descriptor, which stays open meanwhile.
func Control(f *os.File, use func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if conn.Control(func(fd uintptr) { err = use(int(fd)) }) != nil {
		return os.ErrClosed
	}
	return err
}

// Describe returns the mode and origin of an open file of any type.
func Describe(f *os.File) (e index.Entry, err error) {
	err = Control(f, func(fd int) error {
		e, err = DescribeFD(fd)
		return err
	})
	return e, err
}

// DescribeFD is [Describe] for a descriptor.
func DescribeFD(fd int) (index.Entry, error) {
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return index.Entry{}, err
	}
	e := EntryOf(&st)
	e.Origin.ACL = HasACL(fd)
	return e, nil
}

// EntryOf returns the mode and origin that st describes.
func EntryOf(st *unix.Stat_t) index.Entry {
	return index.Entry{Mode: FileMode(st.Mode), Origin: &index.Origin{
		ID: Identity(st), ModTime: time.Unix(st.Mtim.Unix()), ChangeTime: time.Unix(st.Ctim.Unix()), UID: st.Uid, GID: st.Gid,
	}}
}

func isBlockDevice(st *unix.Stat_t) bool { return st.Mode&unix.S_IFMT == unix.S_IFBLK }

// Identity is the [index.Origin] ID of a file. A directory keeps its own while
// its entries come and go.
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
