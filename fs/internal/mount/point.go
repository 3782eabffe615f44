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

// madeMark is the extended attribute that marks a directory as created by Claim. It is set on the
// directory underneath the mount, so Unmount can find it and remove the directory even if the
// server was killed.
const madeMark = "user.binfs.temporary"

// A Point is a mount point: the directory underneath a mount, kept open by the mount's server. The
// server holds a shared flock on the directory until it calls [Point.Release]. [Unmount] waits for
// that lock to learn when the server has cleaned up.
type Point struct {
	path string   // the real path at the time of Claim
	dir  *os.File // opened before mounting, so it is the directory underneath
	made bool     // whether Claim created the directory
	own  Identity // of the mount, once it is attached
	// endTurn releases the lock taken by awaitTurn, which lets the next Claim go ahead. It may be
	// called more than once.
	endTurn func()
}

// Claim prepares dir as a mount point, and creates it if it is missing. It fails if dir already has
// a binfs mount. The caller must call [Point.Release] on the result.
//
// Any other Claim of dir, in any process, waits for up to turnTime until this Point is attached or
// released. So if two servers start at once, only one of them mounts.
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

// turnTime is how long Claim waits for its lock before going on without it. The wait is limited
// because an unrelated program may have locked the same directory.
const turnTime = 5 * time.Second

// awaitTurn serialises the claims of dir, by locking the nearest directory above dir that can be
// opened. It returns a function that releases the lock. The lock cannot be on dir itself, which may
// be missing, or covered by a mount that does not answer yet.
func awaitTurn(dir string) (end func()) {
	path, err := realPath(dir)
	if err == nil {
		path = filepath.Dir(path)
	} else {
		parent, _ := filepath.Split(strings.TrimRight(dir, "/"))
		path, _ = realPath(parent + ".") // If this fails, so will creating dir, which reports the error.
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

// awaitLock takes an exclusive flock on dir, waiting for at most patience. It does not report
// whether it got the lock.
func awaitLock(dir *os.File, patience time.Duration) {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
			return
		}
	}
}

// claim does the work of Claim, once awaitTurn has returned.
func claim(dir string) (*Point, error) {
	p := &Point{}
	if _, m, err := findMount(dir); err == nil && m != nil && isBinfs(m) {
		if isDead(m) {
			return nil, fmt.Errorf("holds a dead binfs mount; clear it with: binfs unmount %s", dir)
		}
		return nil, fmt.Errorf("%s is already mounted there; first run: binfs unmount %s", m.Source, dir)
	}

	switch err := unix.Mkdir(dir, 0o777); {
	case err == nil:
		p.made = true
		_ = unix.Setxattr(dir, madeMark, nil, 0) // If this fails, the directory is left behind only if the server is killed.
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
	_ = unix.Flock(int(p.dir.Fd()), unix.LOCK_SH|unix.LOCK_NB) // If this fails, Unmount merely returns a little early.
	return p, nil
}

// Path returns the real path that the directory had when it was claimed.
func (p *Point) Path() string { return p.path }

// IsEmpty reports whether the directory underneath the mount has no entries of its own. It advances
// through the directory's listing, so only the first call is reliable.
func (p *Point) IsEmpty() bool {
	names, _ := p.dir.Readdirnames(1)
	return len(names) == 0
}

// Attach mounts a new FUSE connection on the directory, and returns the connection's descriptor.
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

// Identity returns the identity of the attached mount, with the current path of its directory.
func (p *Point) Identity() Identity {
	own := p.own
	own.Path = p.currentPath()
	return own
}

// Undo detaches the mount that Attach has just made, for a server that then failed to start. Unlike
// Detach, it goes by the path alone.
func (p *Point) Undo() error { return detach(p.path) }

// Detach detaches the mount, even if it has been moved to another path. It does nothing if the
// mount is gone or is covered by another mount.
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

// currentPath returns the directory's present path, which differs from p.path if a directory above
// it has been renamed. It falls back to p.path if /proc cannot be read.
func (p *Point) currentPath() string {
	path, err := os.Readlink(fmt.Sprint("/proc/self/fd/", p.dir.Fd()))
	if err != nil {
		return p.path
	}
	return path
}

// Release closes the directory and releases its locks. If Claim created the directory, Release also
// removes it.
func (p *Point) Release() {
	defer p.endTurn()
	defer p.dir.Close()
	if !p.made {
		return
	}
	// Remove the path only if it still leads to the claimed directory. AT_STATX_DONT_SYNC avoids
	// sending a request to whatever may be mounted there.
	path, now := p.currentPath(), new(unix.Statx_t)
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW|unix.AT_STATX_DONT_SYNC, unix.STATX_INO, now)
	if held := new(unix.Stat_t); err == nil && unix.Fstat(int(p.dir.Fd()), held) == nil &&
		held.Ino == now.Ino && held.Dev == unix.Mkdev(now.Dev_major, now.Dev_minor) {
		_ = unix.Rmdir(path) // This fails, as it should, if someone has put the directory to use.
	}
}

// tidy removes the directory at path, which has just been unmounted, if Claim created it. It first
// waits for at most patience for the server to release the directory.
func tidy(path string, patience time.Duration) {
	dir, err := openDir(path)
	if err != nil {
		return
	}
	defer dir.Close()
	awaitLock(dir, patience)
	if _, err := unix.Fgetxattr(int(dir.Fd()), madeMark, nil); err == nil {
		_ = unix.Rmdir(path) // The server may have removed it already.
	}
}
