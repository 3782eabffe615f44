package fs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// madeMark is an xattr on a directory that Mount made. It lies under the mount,
// where Unmount finds it even if the server was killed.
const madeMark = "user.binfs.temporary"

// A mountPoint is the directory under a mount. Its server holds a shared lock on
// it until it has tidied up, which is how Unmount knows when that is.
type mountPoint struct {
	path string
	dir  *os.File
	made bool
}

func claim(dir string) (*mountPoint, error) {
	p := &mountPoint{}
	if _, m, err := findMount(dir); err == nil && m != nil && m.FSType == fsType {
		if isDead(m) {
			return nil, fmt.Errorf("holds a dead binfs mount; clear it with: binfs unmount %s", dir)
		}
		return nil, fmt.Errorf("%s is already mounted there; first run: binfs unmount %s", m.Source, dir)
	}

	switch err := unix.Mkdir(dir, 0o777); {
	case err == nil:
		p.made = true
		_ = unix.Setxattr(dir, madeMark, nil, 0) // Without it, only a killed server leaves the directory.
	case !errors.Is(err, fs.ErrExist):
		return nil, err
	}
	var err error
	if p.path, err = realPath(dir); err == nil {
		p.dir, err = openDir(p.path)
	}
	if err != nil {
		if p.made {
			_ = unix.Rmdir(dir)
		}
		return nil, err
	}
	_ = unix.Flock(int(p.dir.Fd()), unix.LOCK_SH|unix.LOCK_NB) // Without it, Unmount returns a little early.
	return p, nil
}

func openDir(path string) (*os.File, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), path), nil
}

// currentPath follows the directory if one above it is renamed.
func (p *mountPoint) currentPath() string {
	path, err := os.Readlink(fmt.Sprint("/proc/self/fd/", p.dir.Fd()))
	if err != nil {
		return p.path
	}
	return path
}

func (p *mountPoint) release() {
	defer p.dir.Close()
	if !p.made {
		return
	}
	// This sends no request to whatever may be mounted there.
	path, now := p.currentPath(), new(unix.Statx_t)
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW|unix.AT_STATX_DONT_SYNC, unix.STATX_INO, now)
	if held := new(unix.Stat_t); err == nil && unix.Fstat(int(p.dir.Fd()), held) == nil &&
		held.Ino == now.Ino && held.Dev == unix.Mkdev(now.Dev_major, now.Dev_minor) {
		_ = unix.Rmdir(path) // It stays if someone has put it to use.
	}
}

// tidy removes the directory that a mount has just left, if Mount made it. It
// first gives the server the stated time to finish.
func tidy(path string, patience time.Duration) {
	dir, err := openDir(path)
	if err != nil {
		return
	}
	defer dir.Close()
	fd := int(dir.Fd())
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
			break
		}
	}
	if _, err := unix.Fgetxattr(fd, madeMark, nil); err == nil {
		_ = unix.Rmdir(path) // The server may have been first.
	}
}
