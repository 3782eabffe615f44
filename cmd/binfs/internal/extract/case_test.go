package extract

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
)

// caselessDir returns a directory on a disk that ignores case: the system's own,
// or else an exFAT image.
func caselessDir(t *testing.T) string {
	dir := t.TempDir()
	mountPoint := filepath.Join(dir, "m")
	fixture.Must(0, os.Mkdir(mountPoint, 0o755))
	if _, err := os.Stat(filepath.Join(dir, "M")); err == nil {
		return mountPoint
	}
	if os.Geteuid() != 0 {
		t.Skip("only root can mount a disk that ignores case")
	}
	for _, needed := range []string{"/dev/fuse", "/dev/loop-control"} {
		if _, err := os.Stat(needed); err != nil {
			t.Skip(err)
		}
	}
	if _, err := exec.LookPath("mount.exfat-fuse"); err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	const script = `truncate -s 64M "$0.img" && mkfs.exfat "$0.img" && timeout 60 mount -t exfat-fuse -o loop "$0.img" "$0"`
	if out, err := exec.Command("sh", "-c", script, mountPoint).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	t.Cleanup(func() { fixture.Must(0, exec.Command("umount", "-l", mountPoint).Run()) })
	return mountPoint
}

func TestDiskThatIgnoresCase(t *testing.T) {
	disk := caselessDir(t)
	pairs := [][2]string{{"README", "readme"}, {"É", "é"}, {"Dir/a", "dir/b"}, {"Mixed", "mixed/f"}, {"Other/f", "other"}}
	// These lie in different batches, so that two workers race for them.
	for i := range 100 {
		pairs = append(pairs, [2]string{fmt.Sprint("many/A", i), fmt.Sprint("many/a", i)})
	}
	var paths []string
	for side := range 2 {
		for _, pair := range pairs {
			paths = append(paths, pair[side])
		}
	}
	top := treeOf(t, named(paths...)...)
	for _, c := range []struct {
		dest  string
		force bool
	}{{"plain", false}, {"forced", true}, {"plain", true}} {
		dest := filepath.Join(disk, c.dest)
		reported := extract(t, top, dest, c.force)
		for path, err := range reported {
			if !errors.Is(err, errOtherSpelling) {
				t.Errorf("%+v: %s: %v", c, path, err)
			}
		}
		written := slices.Collect(maps.Keys(contents(dest)))
		checkWritten(t, dest, written...)
		if len(written) != len(pairs) || len(reported) != len(pairs) {
			t.Errorf("%+v: of %d pairs, %d files were written and %d refused", c, len(pairs), len(written), len(reported))
		}
	}

	dest := filepath.Join(disk, "earlier")
	extract(t, treeOf(t, named("mine")...), dest, false)
	if err := extract(t, treeOf(t, named("MINE")...), dest, true)["MINE"]; !errors.Is(err, errOtherSpelling) {
		t.Errorf("got %v for a name that an earlier file has in another case", err)
	}
	checkWritten(t, dest, "mine")
}
