//go:build linux

package fs

import (
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
)

func TestOpensAreRefusedOnlyWhereThatIsSafe(t *testing.T) {
	const both = fuse.CAP_NO_OPEN_SUPPORT | fuse.CAP_NO_OPENDIR_SUPPORT
	all, none := refusals{open: true, opendir: true}, refusals{}
	dirs := refusals{opendir: true}
	for name, c := range map[string]struct {
		flags, minor                  uint32
		version                       [3]int
		descriptors                   uint64
		container, folders, localRepo refusals
	}{
		"a new kernel":         {both, 45, [3]int{6, 18, 3}, 1 << 20, all, all, all},
		"before the fix":       {both, 45, [3]int{6, 18, 2}, 1 << 20, dirs, none, dirs},
		"few descriptors":      {both, 45, [3]int{7, 0, 0}, 4096, all, none, dirs},
		"no pruning":           {both, 44, [3]int{7, 0, 0}, 1 << 20, all, none, dirs},
		"OPENDIR is needed":    {fuse.CAP_NO_OPEN_SUPPORT, 45, [3]int{7, 0, 0}, 1 << 20, refusals{open: true}, none, refusals{open: true}},
		"it announces nothing": {0, 45, [3]int{7, 0, 0}, 1 << 20, none, none, none},
	} {
		kernel := &fuse.InitIn{Major: 7, Minor: c.minor, Flags: c.flags}
		of := func(hasBackingFiles, folder bool) refusals {
			return refusalsFor(kernel, c.version, c.descriptors, hasBackingFiles, folder)
		}
		container, folder, localRepo := of(false, false), of(true, true), of(true, false)
		if container != c.container || folder != c.folders || localRepo != c.localRepo {
			t.Errorf("%s: %+v for a container, %+v for a folder and %+v for a local repository", name, container, folder, localRepo)
		}
	}
}

func TestWhichKernelsHaveTheReadaheadFix(t *testing.T) {
	const debian = "#1 SMP PREEMPT_DYNAMIC Debian "
	for _, c := range []struct {
		release, build string
		want           bool
	}{
		{"6.1.159", "#1 SMP", false},
		{"6.1.160", "#1 SMP", true},
		{"6.12.63+deb13-amd64", debian + "6.12.63-1 (2025-12-30)", false},
		{"6.12.64", "#1 SMP", true},
		{"6.13.200", "#1 SMP", false},
		{"6.8.0-170-generic", "#170-Ubuntu SMP PREEMPT_DYNAMIC", false},
		{"6.18.2", "#1 SMP", false},
		{"6.18.3", "#1 SMP", true},
		{"6.19-rc1", "#1 SMP", true},
		{"6.1.0-42-amd64", debian + "6.1.159-1 (2025-12-30)", false},
		{"6.1.0-43-amd64", debian + "6.1.162-1 (2026-02-08)", true},
		{"6.1.0-rpi9-rpi-v8", debian + "1:6.1.170-1+rpt1", true},
		{"6.1.0-custom", "#170 SMP", false},
		{"2.6.61", debian + "6.1.162-1 (2026-02-08)", false}, // as under setarch --uname-2.6
		{"", "", false},
	} {
		if got := hasReadaheadFix(parseKernelVersion(c.release, c.build)); got != c.want {
			t.Errorf("%q, %q: got %v", c.release, c.build, got)
		}
	}
}
