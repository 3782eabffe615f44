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

// A Resolver finds what a path leads to without entering a binfs mount, so the server
// of a mount can use it. The zero value is ready, and is safe for concurrent use.
type Resolver struct {
	// safe has the mounts that were found not to be binfs. Asking again would mean
	// reading the mount table for every path.
	mu   sync.Mutex
	safe map[mountKey]bool
}

type mountKey struct {
	path       string
	device, id uint64
}

// Stat describes the file that an absolute path leads to, following symbolic links. It
// fails with [ErrBinfsMount] or [ErrStackedMount] if the way leads through such a mount.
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

// enter checks the last name of a path, all of whose earlier names have been checked. It
// takes the facts from the kernel's cache, and so sends a mount on that name no request.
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
