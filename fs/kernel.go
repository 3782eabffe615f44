//go:build linux

package fs

import (
	"fmt"
	"regexp"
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
	r := refusals{
		open:    kernel.Flags&fuse.CAP_NO_OPEN_SUPPORT != 0 && hasReadaheadFix(version),
		opendir: kernel.Flags&fuse.CAP_NO_OPENDIR_SUPPORT != 0,
	}
	canHold := kernel.SupportsNotify(fuse.NOTIFY_PRUNE) && descriptors >= descriptorsForHolds
	r.open = r.open && (canHold || !hasSources)
	if folder && (!r.open || !r.opendir) {
		return refusals{}
	}
	return r
}

// hasReadaheadFix reports whether a kernel has the commit "fuse: fix readahead reclaim
// deadlock". Without it, refusing opens can deadlock the server when memory is short. No
// capability announces the fix, so this goes by the stable releases that first had it.
func hasReadaheadFix(version [3]int) bool {
	switch [2]int(version[:2]) {
	case [2]int{6, 1}:
		return version[2] >= 160
	case [2]int{6, 12}:
		return version[2] >= 64
	}
	return slices.Compare(version[:], []int{6, 18, 3}) >= 0
}

// kernelVersion returns the version of the running kernel, or zeros if that is unknown.
func kernelVersion() [3]int {
	var name unix.Utsname
	_ = unix.Uname(&name) // A failure leaves the names empty.
	return parseKernelVersion(unix.ByteSliceToString(name.Release[:]), unix.ByteSliceToString(name.Version[:]))
}

var debianVersion = regexp.MustCompile(` Debian (?:\d+:)?(\S+)`)

// parseKernelVersion takes what uname -r and uname -v print. Debian 12 names all its kernels
// 6.1.0 in the first, and gives the real version in the second, as in
// "#1 SMP PREEMPT_DYNAMIC Debian 6.1.162-1 (2026-02-08)".
func parseKernelVersion(release, build string) [3]int {
	parse := func(text string) (v [3]int) {
		_, _ = fmt.Sscanf(text, "%d.%d.%d", &v[0], &v[1], &v[2]) // What is missing counts as 0.
		return v
	}
	version := parse(release)
	if match := debianVersion.FindStringSubmatch(build); match != nil {
		if packaged := parse(match[1]); version == [3]int{packaged[0], packaged[1], 0} {
			return packaged
		}
	}
	return version
}

func descriptorLimit() uint64 {
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // One that is unknown counts as low.
	return limit.Cur
}
