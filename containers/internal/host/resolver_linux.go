//go:build linux && !portable

package host

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

var errThroughProc = errors.New("it leads through /proc, where a name does not stay with its file")

// A Resolver resolves paths without entering a binfs mount, so the server of a mount can use it.
// The zero value is ready to use, and is safe for concurrent use.
type Resolver struct {
	// safe has the mounts that have passed checkDevice, so that the mount table need not be read
	// for every path. mu guards it.
	mu   sync.Mutex
	safe map[mountKey]bool
}

// A mountKey identifies a mount by its mount point, device number and mount ID.
type mountKey struct {
	path       string
	device, id uint64
}

// Stat describes the file at an absolute path, following symbolic links. It fails with
// [ErrBinfsMount] or [ErrStackedMount] if the path leads through such a mount. It also fails for a
// path through /proc.
func (r *Resolver) Stat(path string) (Info, error) {
	const maxLinks = 40
	here, rest := "/", strings.Split(path, "/")
	for links := 0; len(rest) > 0; {
		name := rest[0]
		if rest = rest[1:]; name == "" || name == "." {
			continue
		}
		here = filepath.Join(here, name)
		isLink, err := r.enter(here)
		if err != nil {
			return Info{}, err
		}
		if !isLink {
			continue
		}
		if links++; links > maxLinks {
			return Info{}, unix.ELOOP
		}
		target, err := os.Readlink(here)
		if err != nil {
			return Info{}, errors.Unwrap(err)
		}
		here, rest = filepath.Dir(here), append(strings.Split(target, "/"), rest...)
		if filepath.IsAbs(target) {
			here = "/"
		}
	}
	return statAt(unix.AT_FDCWD, here, unix.AT_SYMLINK_NOFOLLOW)
}

// enter checks that the last element of path is safe to enter, and reports whether it is a symbolic
// link. All earlier elements must have been checked. enter uses only the kernel's cache, so it
// sends no request to a mount at path.
func (r *Resolver) enter(path string) (isLink bool, err error) {
	if path == "/proc" {
		return false, errThroughProc
	}
	var st unix.Statx_t
	err = unix.Statx(unix.AT_FDCWD, path, quietly, unix.STATX_TYPE|unix.STATX_MNT_ID|unix.STATX_MNT_ID_UNIQUE, &st)
	if isUnavailable(err) {
		info, err := statAt(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW)
		return info.Mode.Type() == fs.ModeSymlink, err
	}
	knownToBeNoMount := st.Attributes_mask&^st.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
	if isLink = st.Mode&unix.S_IFMT == unix.S_IFLNK; err != nil || isLink || knownToBeNoMount {
		return isLink, err
	}

	key := mountKey{path, unix.Mkdev(st.Dev_major, st.Dev_minor), st.Mnt_id}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.safe[key] {
		return false, nil
	}
	if err := checkDevice(key.device); err != nil {
		return false, err
	}
	if r.safe == nil {
		r.safe = map[mountKey]bool{}
	}
	r.safe[key] = true
	return false, nil
}
