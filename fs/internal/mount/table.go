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

// answerTime is how long a server has to answer a question about itself.
const answerTime = 2 * time.Second

// ChangedXattr is the extended attribute of a mount's top directory through which the
// server says whether its source has changed. Its value is "true" or "false".
const ChangedXattr = "user.binfs.changed"

// An Entry is a binfs mount in the mount table.
type Entry struct{ info *mountinfo.Info }

// List returns the binfs mounts.
func List() ([]Entry, error) {
	mounts, err := listMounts(isBinfs)
	list := make([]Entry, len(mounts))
	for i, m := range mounts {
		list[i] = Entry{m}
	}
	return list, err
}

// Dir returns the directory that it is mounted on.
func (e Entry) Dir() string { return e.info.Mountpoint }

// Source returns the [Options.Source] that it was mounted with.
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

// Owner returns the ID of the user who mounted it.
func (e Entry) Owner() int {
	uid, _ := ownerOf(e.info)
	return int(uid)
}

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

// findMount returns the real path of dir, and the topmost mount on it or nil.
func findMount(dir string) (string, *mountinfo.Info, error) {
	path, err := realPath(dir)
	if err != nil {
		return "", nil, err
	}
	m, err := topMount(path)
	return path, m, err
}

func topMount(path string) (*mountinfo.Info, error) {
	mounts, err := listMounts(func(m *mountinfo.Info) bool { return m.Mountpoint == path })
	if err != nil || len(mounts) == 0 {
		return nil, err
	}
	return mounts[len(mounts)-1], nil
}

// realPath resolves links without a stat of dir, which a dead mount would fail.
func realPath(dir string) (string, error) {
	if filepath.Base(dir) == "." {
		dir, _ = filepath.Abs(dir) // Looking up "." would ask the mount for permission.
	}
	fd, err := unix.Open(dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return "", err
	}
	defer unix.Close(fd) //nolint:errcheck // Nothing was written.
	return os.Readlink(fmt.Sprintf("/proc/self/fd/%d", fd))
}

// isDead reports whether a mount has lost its server. Unlike stat, statfs is
// never answered from the kernel's cache.
func isDead(m *mountinfo.Info) bool {
	err := ask(m, func(top int) error { return unix.Fstatfs(top, new(unix.Statfs_t)) })
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}

// ask calls question with an O_PATH descriptor of a mount's top directory, as the mounting
// user. It gives up after answerTime, since the server may be stopped.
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

// becomeOwner makes this thread the mounting user, if it is root. For anyone
// else statfs succeeds without asking the server.
func becomeOwner(m *mountinfo.Info) {
	if uid, gid := ownerOf(m); os.Geteuid() == 0 {
		// The wrappers in package unix would change every thread.
		_, _, _ = unix.RawSyscall(unix.SYS_SETRESGID, gid, gid, gid)
		_, _, _ = unix.RawSyscall(unix.SYS_SETRESUID, uid, uid, uid)
	}
}
