//go:build linux

package fs

import (
	"fmt"
	"slices"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// A refusals says which opens a mount refuses with ENOSYS. The kernel then stops sending
// them, and their releases too, which are most of the requests of a search. That cannot
// be undone, so it is decided once, when the kernel has said what it can do.
type refusals struct{ open, opendir bool }

// refusalsFor is given the kernel's version and the limit on descriptors.
//
// The mount of a folder or of a local repository has sources, which it keeps within reach
// while files are open. Without opens it has to hold all that the kernel knows, and so needs
// many descriptors and a kernel that can be asked to forget; see [holds].
func refusalsFor(kernel *fuse.InitIn, version [3]int, descriptors uint64, hasSources, folder bool) refusals {
	// Before Linux 6.18.3, refusing opens can deadlock the server when memory is short.
	// No capability announces that fix.
	fixed := slices.Compare(version[:], []int{6, 18, 3}) >= 0
	r := refusals{
		open:    kernel.Flags&fuse.CAP_NO_OPEN_SUPPORT != 0 && fixed,
		opendir: kernel.Flags&fuse.CAP_NO_OPENDIR_SUPPORT != 0,
	}
	canHold := kernel.SupportsNotify(fuse.NOTIFY_PRUNE) && descriptors >= descriptorsForHolds
	r.open = r.open && (canHold || !hasSources)
	if folder && (!r.open || !r.opendir) {
		return refusals{}
	}
	return r
}

func kernelVersion() (version [3]int) {
	var name unix.Utsname
	if unix.Uname(&name) == nil {
		_, _ = fmt.Sscanf(unix.ByteSliceToString(name.Release[:]), "%d.%d.%d", &version[0], &version[1], &version[2])
	}
	return version
}

func descriptorLimit() uint64 {
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // One that is unknown counts as low.
	return limit.Cur
}
