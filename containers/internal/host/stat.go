package host

import (
	"fmt"
	"io/fs"
	"os"
	"time"
)

// A FileID distinguishes a file from all others that exist at the same time.
type FileID struct{ Device, Inode uint64 }

func (id FileID) String() string { return fmt.Sprintf("%x:%x", id.Device, id.Inode) }

// An Info describes a file. Fields that the system does not provide are zero.
type Info struct {
	ID   FileID
	Mode fs.FileMode
	Size int64
	// ModTime is when the content was last modified. ChangeTime is updated by every change to the
	// file, whether to its content, mode or links. Unlike ModTime, it cannot be set back.
	ModTime, ChangeTime time.Time
	UID, GID            uint32
	// Deleted is set for an open file that has no name left.
	Deleted bool
}

// Unchanged reports whether i and earlier describe the same file, with the same size and times.
func (i Info) Unchanged(earlier Info) bool {
	return i.ID == earlier.ID && i.Size == earlier.Size && i.ModTime.Equal(earlier.ModTime) && i.ChangeTime.Equal(earlier.ChangeTime)
}

// withDescriptor calls use with f's descriptor, which stays open during the call. It returns
// [os.ErrClosed] if f has been closed.
func withDescriptor(f *os.File, use func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if conn.Control(func(fd uintptr) { err = use(int(fd)) }) != nil {
		return os.ErrClosed
	}
	return err
}
