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
		of := func(hasSources, folder bool) refusals {
			return refusalsFor(kernel, c.version, c.descriptors, hasSources, folder)
		}
		container, folder, localRepo := of(false, false), of(true, true), of(true, false)
		if container != c.container || folder != c.folders || localRepo != c.localRepo {
			t.Errorf("%s: %+v for a container, %+v for a folder and %+v for a local repository", name, container, folder, localRepo)
		}
	}
}
