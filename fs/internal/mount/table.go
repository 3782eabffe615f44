//go:build linux

package mount

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/fs/internal/apart"
)

// answerTime is how long ask waits for a mount's server to answer.
const answerTime = 2 * time.Second

// ChangedXattr is the extended attribute of a mount's top directory through which the
// server says whether its source has changed. Its value is "true" or "false".
const ChangedXattr = "user.binfs.changed"

// An Entry is a binfs mount in the mount table.
type Entry struct{ info *mountinfo.Info }

// List returns the binfs mounts in this process's mount table.
func List() ([]Entry, error) {
	mounts, err := listMounts(isBinfs)
	list := make([]Entry, len(mounts))
	for i, m := range mounts {
		list[i] = Entry{m}
	}
	return list, err
}

// Dir returns the mount point.
func (e Entry) Dir() string { return e.info.Mountpoint }

// Source returns the [Options.Source] with which the mount was made.
func (e Entry) Source() string { return e.info.Source }

// Dead reports whether the mount has lost its server.
func (e Entry) Dead() bool { return isDead(e.info) }

// Changed asks the mount's server whether its source has changed.
func (e Entry) Changed() (bool, error) {
	value := make([]byte, len("false"))
	var n int
	err := ask(e.info, func(top int) (err error) {
		n, err = unix.Getxattr(fmt.Sprintf("/proc/thread-self/fd/%d", top), ChangedXattr, value)
		return err
	})
	if err != nil {
		return false, err
	}
	return strconv.ParseBool(string(value[:n]))
}

// Owner returns the ID of the user who made the mount.
func (e Entry) Owner() int {
	uid, _ := ownerOf(e.info)
	return int(uid)
}

// ownerOf returns the user and the group that made a FUSE mount, from its mount options.
func ownerOf(m *mountinfo.Info) (uid, gid uintptr) {
	for option := range strings.SplitSeq(m.VFSOptions, ",") {
		_, _ = fmt.Sscanf(option, "user_id=%d", &uid) // Most options are neither.
		_, _ = fmt.Sscanf(option, "group_id=%d", &gid)
	}
	return uid, gid
}

func isBinfs(m *mountinfo.Info) bool { return m.FSType == fsType }

func deviceOf(m *mountinfo.Info) uint64 { return unix.Mkdev(uint32(m.Major), uint32(m.Minor)) }

func listMounts(wanted func(*mountinfo.Info) bool) ([]*mountinfo.Info, error) {
	return mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return !wanted(m), false })
}

// findMount returns the real path of dir, and the topmost mount on that path. The mount is nil if
// there is none.
func findMount(dir string) (string, *mountinfo.Info, error) {
	path, err := realPath(dir)
	if err != nil {
		return "", nil, err
	}
	m, err := topMount(path)
	return path, m, err
}

// topMount returns the most recent mount on the given real path, which covers any earlier ones, or
// nil if there is none.
func topMount(path string) (*mountinfo.Info, error) {
	mounts, err := listMounts(func(m *mountinfo.Info) bool { return m.Mountpoint == path })
	if err != nil || len(mounts) == 0 {
		return nil, err
	}
	return mounts[len(mounts)-1], nil
}

// realPath returns the absolute path of dir, with symbolic links resolved. Unlike
// filepath.EvalSymlinks it does not stat dir, which would fail on a dead mount.
func realPath(dir string) (string, error) {
	if filepath.Base(dir) == "." {
		dir, _ = filepath.Abs(dir) // Looking up "." needs a permission check, which may be a request to the server.
	}
	fd, err := unix.Open(dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return "", err
	}
	defer unix.Close(fd) //nolint:errcheck // Nothing was written.
	return os.Readlink(fmt.Sprintf("/proc/self/fd/%d", fd))
}

// isDead reports whether a mount has lost its server. It tests the mount with statfs, which unlike
// stat is never answered from the kernel's cache. A server that merely does not answer in time is
// not dead.
func isDead(m *mountinfo.Info) bool {
	err := ask(m, func(top int) error { return unix.Fstatfs(top, new(unix.Statfs_t)) })
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}

// ask calls question with an O_PATH descriptor of a mount's top directory, and returns its error.
// The call runs on a thread of its own (see package apart), with the credentials that becomeOwner
// gives it. Since the server may be stopped, ask gives up after answerTime and returns
// os.ErrDeadlineExceeded.
func ask(m *mountinfo.Info, question func(top int) error) error {
	result := apart.Go(func() error {
		fd, err := unix.Open(m.Mountpoint, unix.O_PATH|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd) //nolint:errcheck // Nothing was written.
		becomeOwner(m)
		return question(fd)
	})
	select {
	case err := <-result:
		return err
	case <-time.After(answerTime):
		return os.ErrDeadlineExceeded
	}
}

// becomeOwner gives the calling thread the user and group IDs of the mount's owner, if this process
// is root. That is needed because, for a user who has no access to the mount, the kernel lets
// statfs succeed without asking the server.
func becomeOwner(m *mountinfo.Info) {
	if uid, gid := ownerOf(m); os.Geteuid() == 0 {
		// The wrappers in package unix would change every thread.
		_, _, _ = unix.RawSyscall(unix.SYS_SETRESGID, gid, gid, gid)
		_, _, _ = unix.RawSyscall(unix.SYS_SETRESUID, uid, uid, uid)
	}
}
