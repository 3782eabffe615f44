//go:build linux

package mount

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// madeMark is an xattr on a directory that Claim made. It lies under the mount,
// where Unmount finds it even if the server was killed.
const madeMark = "user.binfs.temporary"

// A Point is the directory under a mount. Its server holds a shared lock on
// it until it has tidied up, which is how Unmount knows when that is.
type Point struct {
	path string
	dir  *os.File
	made bool
	own  Identity // of the mount, once it is attached
	// endTurn lets the next Claim go ahead. It may be called more than once.
	endTurn func()
}

// Claim prepares dir for a mount, and makes it if it is missing. Any other Claim of
// dir waits until this one is attached or released, so only one of them mounts.
func Claim(dir string) (*Point, error) {
	endTurn := awaitTurn(dir)
	p, err := claim(dir)
	if err != nil {
		endTurn()
		return nil, err
	}
	p.endTurn = endTurn
	return p, nil
}

// turnTime is how long Claim waits for a lock that may be another program's.
const turnTime = 5 * time.Second

// awaitTurn locks the nearest directory above dir that can be opened. The lock cannot
// be on dir itself, which may be missing, or covered by a mount that does not answer yet.
func awaitTurn(dir string) (end func()) {
	path, err := realPath(dir)
	if err == nil {
		path = filepath.Dir(path)
	} else {
		parent, _ := filepath.Split(strings.TrimRight(dir, "/"))
		path, _ = realPath(parent + ".") // Making dir gives the error.
	}
	for ; filepath.IsAbs(path); path = filepath.Dir(path) {
		if above, err := openDir(path); err == nil {
			awaitLock(above, turnTime)
			return func() { _ = above.Close() }
		}
		if path == "/" {
			break
		}
	}
	return func() {}
}

// awaitLock takes an exclusive lock on a directory, or gives up after the stated time.
func awaitLock(dir *os.File, patience time.Duration) {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
			return
		}
	}
}

func claim(dir string) (*Point, error) {
	p := &Point{}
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

// Path returns the real path that the directory had when it was claimed.
func (p *Point) Path() string { return p.path }

// IsEmpty reports whether the directory under the mount has no files of its own.
func (p *Point) IsEmpty() bool {
	names, _ := p.dir.Readdirnames(1)
	return len(names) == 0
}

// Attach mounts a new FUSE connection on the directory, and returns its descriptor.
func (p *Point) Attach(opts Options) (fd int, err error) {
	fd, err = attach(p.path, opts)
	if err != nil {
		return -1, explain(err)
	}
	defer p.endTurn()
	if _, m, _ := findMount(p.path); m != nil {
		p.own = Identity{ID: m.ID, Device: deviceOf(m)}
	}
	return fd, nil
}

// Identity returns the attached mount, with the path that its directory has now.
func (p *Point) Identity() Identity {
	own := p.own
	own.Path = p.currentPath()
	return own
}

// Undo detaches the mount that Attach has just made.
func (p *Point) Undo() error { return detach(p.path) }

// Detach detaches the mount, wherever it has been moved, unless it is gone or lies
// under another.
func (p *Point) Detach() error {
	if m := p.Identity().find(); m != nil {
		return detach(m.Mountpoint)
	}
	return nil
}

func openDir(path string) (*os.File, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), path), nil
}

// currentPath follows the directory if one above it is renamed.
func (p *Point) currentPath() string {
	path, err := os.Readlink(fmt.Sprint("/proc/self/fd/", p.dir.Fd()))
	if err != nil {
		return p.path
	}
	return path
}

// Release lets go of the directory, and removes it if Claim made it.
func (p *Point) Release() {
	defer p.endTurn()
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

// tidy removes the directory that a mount has just left, if Claim made it. It
// first gives the server the stated time to finish.
func tidy(path string, patience time.Duration) {
	dir, err := openDir(path)
	if err != nil {
		return
	}
	defer dir.Close()
	awaitLock(dir, patience)
	if _, err := unix.Fgetxattr(int(dir.Fd()), madeMark, nil); err == nil {
		_ = unix.Rmdir(path) // The server may have been first.
	}
}
