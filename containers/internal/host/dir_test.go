package host

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sampleDir has a file, a directory, and a link to each.
func sampleDir(t *testing.T) (dir *Dir, path string) {
	path = t.TempDir()
	check(t, errors.Join(os.WriteFile(path+"/file", []byte("data"), 0o644), os.Mkdir(path+"/sub", 0o755),
		os.Symlink("file", path+"/link"), os.Symlink("sub", path+"/sublink")))
	f, err := os.Open(path)
	check(t, err)
	dir, err = NewDir(f)
	check(t, err)
	t.Cleanup(func() { _ = dir.Close() })
	return dir, path
}

func TestDirFollowsNoLink(t *testing.T) {
	dir, _ := sampleDir(t)
	for name, want := range map[string]fs.FileMode{"file": 0, "sub": fs.ModeDir, "link": fs.ModeSymlink, "sublink": fs.ModeSymlink} {
		if info, err := dir.Lstat(name); err != nil || info.Mode.Type() != want {
			t.Errorf("Lstat(%s): %v, %v", name, info.Mode, err)
		}
		if f, _, err := dir.OpenFile(name); want.IsRegular() {
			check(t, errors.Join(err, f.Close()))
		} else if !errors.Is(err, ErrReplaced) {
			t.Errorf("OpenFile(%s): %v", name, err)
		}
		if sub, _, err := dir.OpenDir(name); want.IsDir() {
			check(t, errors.Join(err, sub.Close()))
		} else if !errors.Is(err, ErrReplaced) {
			t.Errorf("OpenDir(%s): %v", name, err)
		}
	}
	if target, err := dir.Readlink("link"); target != "file" {
		t.Errorf("Readlink: %q, %v", target, err)
	}
	if _, err := dir.Lstat("absent"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("Lstat(absent): %v", err)
	}
}

func TestDirOutlastsItsName(t *testing.T) {
	dir, path := sampleDir(t)
	check(t, os.Rename(path, t.TempDir()+"/moved"))
	for range 2 { // Each listing begins at the start.
		names, err := dir.Names()
		if slices.Sort(names); !slices.Equal(names, []string{"file", "link", "sub", "sublink"}) {
			t.Errorf("got %v, %v", names, err)
		}
	}
	check(t, dir.Close())
	if _, err := dir.Lstat("file"); !errors.Is(err, os.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestStatSeesChangesAndDeletion(t *testing.T) {
	dir, path := sampleDir(t)
	f, before, err := dir.OpenFile("file")
	check(t, err)
	defer f.Close()
	if now, err := Stat(f); !now.Unchanged(before) || now.Size != 4 || now.Deleted {
		t.Errorf("untouched: %+v, %v", now, err)
	}
	check(t, errors.Join(os.Chtimes(path+"/file", time.Time{}, time.Unix(1, 0)), os.Remove(path+"/file")))
	if now, err := Stat(f); now.Unchanged(before) || now.ID != before.ID || !now.Deleted {
		t.Errorf("touched and deleted: %+v, %v", now, err)
	}
}

func TestARelativeCacheHomeIsIgnored(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", "")
	want, err := UserCacheDir()
	check(t, err)
	t.Setenv("XDG_CACHE_HOME", "relative")
	if got, err := UserCacheDir(); got != want {
		t.Errorf("got %q and %v, want %q", got, err, want)
	}
}
