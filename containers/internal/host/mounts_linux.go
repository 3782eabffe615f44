//go:build linux && !portable

package host

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// checkMount returns [ErrBinfsMount] or [ErrStackedMount] if path, relative to dir, is the mount
// point of such a mount. It checks only the last element of path. It gets the device number from
// the kernel's cache, so it sends that mount no request.
//
// The portable [Dir] has no such check, since binfs mounts nothing on those systems.
func checkMount(dir int, path string) error {
	device, mounted := mountOn(dir, path)
	if !mounted {
		return nil
	}
	return checkDevice(device)
}

// checkDevice is like [checkMount] for the mount that has the given device number. A stacked mount
// is an error only if this process may be a FUSE server.
func checkDevice(device uint64) error {
	mounts, err := mountinfo.GetMounts(nil)
	if errors.Is(err, os.ErrNotExist) {
		return nil // There is no /proc.
	} else if err != nil {
		return fmt.Errorf("reading the mount table: %w", err)
	}
	at := slices.IndexFunc(mounts, func(m *mountinfo.Info) bool { return unix.Mkdev(uint32(m.Major), uint32(m.Minor)) == device })
	switch {
	case at < 0:
	case isBinfs(mounts[at]):
		return ErrBinfsMount
	case mountTable(mounts).restsOnBinfs(at) && servesFUSE():
		return ErrStackedMount
	}
	return nil
}

// quietly is the set of flags that makes statx answer from the kernel's cache, without a request to
// the file's own file system.
const quietly = unix.AT_SYMLINK_NOFOLLOW | unix.AT_NO_AUTOMOUNT | unix.AT_STATX_DONT_SYNC

// mountOn returns the device number of a path relative to dir, and whether the path is a mount
// point. It reports false if the path cannot be examined.
func mountOn(dir int, path string) (device uint64, mounted bool) {
	var st, parent unix.Statx_t
	if path == "." || unix.Statx(dir, path, quietly, 0, &st) != nil {
		return 0, false
	}
	device = unix.Mkdev(st.Dev_major, st.Dev_minor)
	if st.Attributes_mask&unix.STATX_ATTR_MOUNT_ROOT != 0 { // From Linux 5.8.
		return device, st.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
	}
	err := unix.Statx(dir, "", quietly|unix.AT_EMPTY_PATH, 0, &parent)
	return device, err != nil || device != unix.Mkdev(parent.Dev_major, parent.Dev_minor)
}

func isBinfs(m *mountinfo.Info) bool { return m.FSType == "fuse.binfs" }

// servesFUSE reports whether this process may have /dev/fuse open. A process that does not is the
// server of no mount, so it can safely wait on any of them.
func servesFUSE() bool {
	const dir = "/proc/self/fd/"
	descriptors, err := os.ReadDir(dir)
	return err != nil || slices.ContainsFunc(descriptors, func(fd os.DirEntry) bool {
		target, _ := os.Readlink(dir + fd.Name()) // It may have been closed since.
		return strings.HasSuffix(target, "/fuse")
	})
}

// A mountTable lists the system's mounts in the order in which they were made.
type mountTable []*mountinfo.Info

// restsOnBinfs reports whether t[at] is a binfs mount, or may get its data from an earlier binfs
// mount.
func (t mountTable) restsOnBinfs(at int) bool {
	if !slices.ContainsFunc(t[:at+1], isBinfs) {
		return false
	}
	return isBinfs(t[at]) || slices.ContainsFunc(backingPaths(t[at]), func(path string) bool { return t.leadsToBinfs(path, at) })
}

// leadsToBinfs reports whether path, one of the backingPaths of t[at], may lead into a binfs mount.
// It resolves the path one element at a time, so that it can stop before it enters such a mount.
// When in doubt, it reports true.
func (t mountTable) leadsToBinfs(path string, at int) bool {
	const maxSteps = 1024 // Links may form a loop.
	if !filepath.IsAbs(path) {
		return true
	}
	here, rest := "/", strings.Split(path, "/")
	for range maxSteps {
		if len(rest) == 0 {
			return false
		}
		here, rest = filepath.Join(here, rest[0]), rest[1:]
		for i, m := range t {
			// A mount made after t[at] hides what the path led to, which may have been binfs.
			if m.Mountpoint == here && here != "/" && (i >= at || t.restsOnBinfs(i)) {
				return true
			}
		}
		target, err := os.Readlink(here)
		if errors.Is(err, unix.EINVAL) {
			continue // It is no link.
		} else if err != nil {
			return true
		}
		here, rest = filepath.Dir(here), append(strings.Split(target, "/"), rest...)
		if filepath.IsAbs(target) {
			here = "/"
		}
	}
	return true
}

// backingPaths returns the files and directories from which a mount gets its data, as far as the
// system reveals them. An empty string stands for a path that is not known.
func backingPaths(m *mountinfo.Info) (paths []string) {
	switch {
	case m.FSType == "overlay":
		for option := range strings.SplitSeq(m.VFSOptions, ",") {
			name, value, _ := strings.Cut(option, "=")
			if strings.HasSuffix(strings.TrimSuffix(name, "+"), "dir") && name != "redirect_dir" {
				paths = append(paths, strings.FieldsFunc(strings.ReplaceAll(value, `\040`, " "), func(r rune) bool { return r == ':' })...)
			}
		}
	case m.FSType == "fuse.fuse-overlayfs":
		return []string{""}
	case strings.HasPrefix(m.Source, "/dev/loop"):
		file, _ := os.ReadFile(fmt.Sprintf("/sys/block/%s/loop/backing_file", filepath.Base(m.Source)))
		return []string{strings.TrimSuffix(string(file), "\n")}
	case strings.HasPrefix(m.Source, "/") && !strings.HasPrefix(m.Source, "//") && !strings.HasPrefix(m.Source, "/dev/"):
		return []string{m.Source} // as bindfs, squashfuse and eCryptfs give it
	}
	return paths
}
