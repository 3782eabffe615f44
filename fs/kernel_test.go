//go:build linux

package fs

import (
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
)

func TestOpensAreRefusedOnlyWhereThatIsSafe(t *testing.T) {
	const both = fuse.CAP_NO_OPEN_SUPPORT | fuse.CAP_NO_OPENDIR_SUPPORT
	all, none := refusals{open: true, opendir: true}, refusals{}
	for name, c := range map[string]struct {
		flags, minor       uint32
		version            [3]int
		descriptors        uint64
		container, folders refusals
	}{
		"a new kernel":         {both, 45, [3]int{6, 18, 3}, 1 << 20, all, all},
		"before the fix":       {both, 45, [3]int{6, 18, 2}, 1 << 20, refusals{opendir: true}, none},
		"few descriptors":      {both, 45, [3]int{7, 0, 0}, 4096, all, none},
		"no pruning":           {both, 44, [3]int{7, 0, 0}, 1 << 20, all, none},
		"OPENDIR is needed":    {fuse.CAP_NO_OPEN_SUPPORT, 45, [3]int{7, 0, 0}, 1 << 20, refusals{open: true}, none},
		"it announces nothing": {0, 45, [3]int{7, 0, 0}, 1 << 20, none, none},
	} {
		kernel := &fuse.InitIn{Major: 7, Minor: c.minor, Flags: c.flags}
		container, folder := refusalsFor(kernel, c.version, c.descriptors, false), refusalsFor(kernel, c.version, c.descriptors, true)
		if container != c.container || folder != c.folders {
			t.Errorf("%s: %+v for a container, and %+v for a folder", name, container, folder)
		}
	}
}
