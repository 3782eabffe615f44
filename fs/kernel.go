//go:build linux

package fs

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// refusals says whether a mount refuses OPEN and OPENDIR with ENOSYS. The kernel then stops sending
// that request and its RELEASE, which together are most of the requests of a search. A refusal
// cannot be taken back. So it is decided once, as soon as the kernel has said what it supports.
type refusals struct{ open, opendir bool }

// refusalsFor decides what a mount refuses, given the kernel's capabilities and version, and the
// process's limit on descriptors.
//
// A mount with backing files that refuses opens has to hold every backing file that the kernel
// knows; see [holds]. That takes many descriptors, and a kernel that can prune. The mount of a
// folder refuses either both requests or neither.
func refusalsFor(kernel *fuse.InitIn, version [3]int, descriptors uint64, hasBackingFiles, folder bool) refusals {
	r := refusals{
		open:    kernel.Flags&fuse.CAP_NO_OPEN_SUPPORT != 0 && hasReadaheadFix(version),
		opendir: kernel.Flags&fuse.CAP_NO_OPENDIR_SUPPORT != 0,
	}
	canHold := kernel.SupportsNotify(fuse.NOTIFY_PRUNE) && descriptors >= descriptorsForHolds
	r.open = r.open && (canHold || !hasBackingFiles)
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

// parseKernelVersion returns a kernel's version, given what uname -r and uname -v print. Debian 12
// calls all its kernels 6.1.0 in the first, and gives the real version in the second, as in "#1 SMP
// PREEMPT_DYNAMIC Debian 6.1.162-1 (2026-02-08)".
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

// descriptorLimit returns how many files the process may have open, or 0 if that is unknown.
func descriptorLimit() uint64 {
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // A failure leaves the limit 0.
	return limit.Cur
}
