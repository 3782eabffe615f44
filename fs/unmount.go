package fs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

const (
	// answerTime is how long a server has to answer a statfs, which needs no work.
	answerTime = 2 * time.Second
	// exitTime is how long Unmount waits for the server to tidy up.
	exitTime = 2 * time.Second
)

// Unmount unmounts the binfs mount on dir, whichever process serves it, and
// removes the directory if [Mount] made it. A busy mount is an error, unless
// lazy is set or its server is dead: then it is detached. Other kinds of mount
// are refused.
func Unmount(dir string, lazy bool) error {
	if err := unmount(dir, lazy); err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	return nil
}

func unmount(dir string, lazy bool) error {
	path, m, err := findMount(dir)
	switch {
	case err != nil:
		return err
	case m == nil:
		return errors.New("not a binfs mount: nothing is mounted there")
	case m.FSType != fsType:
		return fmt.Errorf("not a binfs mount: it is %s", m.FSType)
	}

	flags, patience := 0, exitTime
	if !answers(path) {
		// A server that is killed while filling the page cache can be left
		// waiting for a page that it was to supply. Only an abort frees it.
		_ = os.WriteFile(fmt.Sprintf("/sys/fs/fuse/connections/%d/abort", m.Minor), []byte("1"), 0)
		flags, patience = unix.MNT_FORCE|unix.MNT_DETACH, 0
	}
	err = umount(path, flags)
	for try := 1; errors.Is(err, unix.EBUSY) && !lazy && try <= 4; try++ {
		// Reads that the kernel started ahead of a finished program hold it briefly.
		time.Sleep(time.Duration(try) * 20 * time.Millisecond)
		err = umount(path, flags)
	}
	if errors.Is(err, unix.EBUSY) {
		if !lazy {
			return errors.New("the mount is busy; close what uses it, or detach it with --lazy")
		}
		err, patience = detach(path), 0
	}
	if err == nil {
		tidy(path, patience)
	}
	return err
}

// Mounts returns the directories on which binfs is mounted.
func Mounts() ([]string, error) {
	mounts, err := mountinfo.GetMounts(mountinfo.FSTypeFilter(fsType))
	dirs := make([]string, len(mounts))
	for i, m := range mounts {
		dirs[i] = m.Mountpoint
	}
	return dirs, err
}

// findMount returns the real path of dir, and the topmost mount on it or nil.
func findMount(dir string) (string, *mountinfo.Info, error) {
	path, err := realPath(dir)
	if err != nil {
		return "", nil, err
	}
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return m.Mountpoint != path, false })
	if err != nil || len(mounts) == 0 {
		return path, nil, err
	}
	return path, mounts[len(mounts)-1], nil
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

// answers reports whether a mount's server is alive. Unlike stat, statfs is
// never answered from the kernel's cache.
func answers(path string) bool {
	result := make(chan error, 1)
	go func() { result <- unix.Statfs(path, new(unix.Statfs_t)) }()
	select {
	case err := <-result:
		return !errors.Is(err, unix.ENOTCONN) && !errors.Is(err, unix.ECONNABORTED)
	case <-time.After(answerTime):
		return false
	}
}
