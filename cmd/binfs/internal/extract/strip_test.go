package extract

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/scripts/forge"
)

func TestSameAsGNUTar(t *testing.T) {
	if version, _ := exec.Command("tar", "--version").Output(); !strings.Contains(string(version), "GNU") {
		t.Skip("needs GNU tar")
	}
	top := treeOf(t, named("top", "a/f", "a/lib/x.a", "a/lib/x.so", "a/share/doc/readme", "b/lib/y.so", "b/doc/deep/g", "b/.hidden")...)
	whole, archive := t.TempDir(), filepath.Join(t.TempDir(), "a.tar")
	extract(t, top, whole, false)
	fixture.Must(0, exec.Command("tar", "-C", whole, "-cf", archive, "top", "a", "b").Run())

	for strip := range 4 {
		for _, glob := range []string{"none", "*.a", "doc", "a", "*hidden", "share/doc", "hare/doc", "*/doc/*", "b/*.so", "[xy].so"} {
			ours, theirs := t.TempDir(), t.TempDir()
			for _, dest := range []string{ours, theirs} {
				fixture.Must(0, os.Mkdir(filepath.Join(dest, "lib"), 0o755))
				fixture.Must(0, os.WriteFile(filepath.Join(dest, "lib/x.so"), []byte("old"), 0o644))
			}
			fixture.Must(0, exec.Command("tar", "-C", theirs, "-xf", archive, "--skip-old-files", "--exclude", glob, "--strip-components", strconv.Itoa(strip)).Run())
			for path, err := range run(t, &Job{Strip: strip, Exclude: Excluding([]string{glob}, nil), SkipOld: true}, top, ours) {
				if !errors.Is(err, ErrSkipped) || len(contents(theirs)) > 1 {
					t.Errorf("strip %d, exclude %s: %s: %v", strip, glob, path, err)
				}
			}
			if got, want := contents(ours), contents(theirs); !maps.Equal(got, want) {
				t.Errorf("strip %d, exclude %s: got %q, want %q", strip, glob, got, want)
			}
		}
	}
}

func TestEntriesThatComeToHaveOneName(t *testing.T) {
	top := treeOf(t, named("a/file", "b/file", "a/dir/f", "b/dir", "a/mixed", "b/mixed/f", "a/both/f", "b/both/f", "b/both/g")...)
	want := map[string]string{"file": "a/file", "dir/f": "a/dir/f", "mixed": "a/mixed", "both/f": "a/both/f", "both/g": "b/both/g"}
	for _, job := range []*Job{{Strip: 1}, {Strip: 1, Force: true}, {Strip: 1, SkipOld: true}} {
		dest := t.TempDir()
		reported := run(t, job, top, dest)
		for _, path := range []string{"file", "dir", "mixed", "both/f"} {
			if err := reported["b/"+path]; err == nil || errors.Is(err, ErrSkipped) || !strings.Contains(err.Error(), "a/"+path) {
				t.Errorf("b/%s: got %v, want an error that names the other entry", path, err)
			}
		}
		if got := contents(dest); !maps.Equal(got, want) || len(reported) != 4 {
			t.Errorf("wrote %q, and reported %v", got, reported)
		}
	}
}

func TestModesOfMergedDirectories(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("directories have no modes")
	}
	top, dest := treeOf(t, append(named("a/locked/f", "b/locked/g", "c/locked/h", "b/differs/f"),
		forge.File{Path: "b/locked", Mode: forge.Dir | 0o500},
		forge.File{Path: "a/differs", Mode: forge.Dir | 0o700}, forge.File{Path: "b/differs", Mode: forge.Dir | 0o755})...), t.TempDir()
	defer os.Chmod(filepath.Join(dest, "locked"), 0o700) //nolint:errcheck // Removing it would fail too.
	if reported := run(t, &Job{Strip: 1}, top, dest); len(reported) != 1 || reported["b/differs"] == nil || len(contents(dest)) != 4 {
		t.Errorf("wrote %q, and reported %v", contents(dest), reported)
	}
	for name, mode := range map[string]fs.FileMode{"locked": 0o500, "differs": 0o700} {
		if info := fixture.Must(os.Stat(filepath.Join(dest, name))); info.Mode().Perm() != mode || !info.ModTime().Equal(top.Origin.ModTime) {
			t.Errorf("%s: got %v at %v", name, info.Mode(), info.ModTime())
		}
	}
}

func TestStrippingEverythingWarns(t *testing.T) {
	if reported := run(t, &Job{Strip: 2}, treeOf(t, named("a/f")...), t.TempDir()); !errors.Is(reported["."], ErrSkipped) {
		t.Errorf("got %v", reported)
	}
}

func TestExcludeSparesWhatIsNamed(t *testing.T) {
	dest := t.TempDir()
	job := &Job{Exclude: Excluding([]string{"doc/", "*.a", "./lib/z"}, []string{"/doc/x.a", "lib/*"})}
	run(t, job, treeOf(t, named("doc/x.a", "doc/y.a", "lib/doc/f", "lib/x.a", "lib/x.so", "lib/z")...), dest)
	checkWritten(t, dest, "doc/x.a", "lib/x.so")
}

func TestSkipOldReportsADirectoryThatItCannotFill(t *testing.T) {
	dest := t.TempDir()
	extract(t, treeOf(t, named("file", "dir/kept")...), dest, false)
	if reported := run(t, &Job{SkipOld: true}, treeOf(t, named("file/f", "dir")...), dest); len(reported) != 1 || !errors.Is(reported["file"], errNotADirectory) {
		t.Errorf("got %v", reported)
	}
	checkWritten(t, dest, "file", "dir/kept")
}
