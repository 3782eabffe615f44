//go:build linux

package fs_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/fs"
	"github.com/binfs/binfs/scripts/forge"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// mountFolder mounts a new folder under the given limit on file descriptors. With a low limit, the
// server handles OPEN requests instead of refusing them with ENOSYS.
func mountFolder(t *testing.T, descriptors uint64) (folder, dir string) {
	var usual syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &usual))
	check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: min(descriptors, usual.Max), Max: usual.Max}))
	t.Cleanup(func() { check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &usual)) })
	folder = t.TempDir()
	c, err := containers.Open(t.Context(), folder, containers.Options{})
	check(t, err)
	t.Cleanup(func() { c.Close() })
	dir, _ = mountWith(t, c.Root.Dir, fs.Options{})
	return folder, dir
}

func withAndWithoutOpens(t *testing.T, test func(t *testing.T, folder, dir string)) {
	for _, descriptors := range []uint64{512, 16 << 10} {
		t.Run(fmt.Sprint(descriptors, " descriptors"), func(t *testing.T) {
			folder, dir := mountFolder(t, descriptors)
			test(t, folder, dir)
		})
	}
}

func packOf(content string) []byte {
	return forge.Pack{Assets: []forge.File{{Path: "sub/f", Mode: 0o644, Data: []byte(content)}}}.Bytes()
}

// openIn counts this process's descriptors for files below folder.
func openIn(t *testing.T, folder string) (count int) {
	links, err := filepath.Glob("/proc/self/fd/*")
	check(t, err)
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, folder+"/") {
			count++
		}
	}
	return count
}

func TestOpenFilesOutlastTheirSourcesAndManyOthers(t *testing.T) {
	skipIfShort(t)
	withAndWithoutOpens(t, func(t *testing.T, folder, dir string) {
		check(t, errors.Join(os.WriteFile(folder+"/plain", []byte("plain"), 0o644), os.WriteFile(folder+"/pack", packOf("packed"), 0o644)))
		list(t, dir) // After a listing, the kernel may open these files without asking the server.
		list(t, dir+"/pack/assets/sub")
		var open []io.Reader
		for _, name := range []string{"/plain", "/pack/assets/sub/f"} {
			f, err := os.Open(dir + name)
			check(t, err)
			defer f.Close()
			open = append(open, f)
		}
		check(t, errors.Join(os.Remove(folder+"/plain"), os.Remove(folder+"/pack")))

		for i := range 8000 {
			name := fmt.Sprint("/", i)
			check(t, os.WriteFile(folder+name, packOf(name), 0o644))
			if _, err := os.Stat(dir + name + "/missing"); !errors.Is(err, syscall.ENOENT) {
				t.Fatal(err)
			}
		}
		if count := openIn(t, folder); count > 6500 {
			t.Errorf("%d sources are open", count)
		}
		if got, err := io.ReadAll(io.MultiReader(open...)); string(got) != "plainpacked" {
			t.Errorf("read %q, %v", got, err)
		}
		wantContent(t, dir+"/0/assets/sub/f", "/0")
	})
}

func TestEveryVersionOfADeletedSourceIsReleased(t *testing.T) {
	skipIfShort(t)
	folder, dir := mountFolder(t, 16<<10)
	check(t, os.WriteFile(folder+"/pack", packOf("packed"), 0o644))
	wantContent(t, dir+"/pack/assets/sub/f", "packed")
	if _, err := os.Stat(dir + "/pack/assets/.gitignore"); !errors.Is(err, syscall.ENOENT) {
		t.Fatal(err)
	}
	for _, text := range []string{"first", "first, and more"} {
		check(t, os.WriteFile(folder+"/log", []byte(text), 0o644))
		wantContent(t, dir+"/log", text)
	}
	check(t, errors.Join(os.Remove(folder+"/pack"), os.Remove(folder+"/log")))
	await(t, "the sources are closed", func() bool { return openIn(t, folder) == 0 })
}

func TestListingIsWholeWhileTheFolderChanges(t *testing.T) {
	withAndWithoutOpens(t, func(t *testing.T, folder, dir string) {
		name := func(i int) string { return fmt.Sprintf("%0100d", i) }
		var want []string
		for i := range 600 {
			check(t, os.WriteFile(folder+"/"+name(i), nil, 0o644))
			want = append(want, name(i))
		}
		slow, err := os.Open(dir)
		check(t, err)
		defer slow.Close()
		var got []string
		for err == nil {
			var some []string
			some, err = slow.Readdirnames(100)
			got = append(got, some...)
			for _, name := range some { // Each removal shifts the remaining names in any newer listing.
				check(t, os.Remove(folder+"/"+name))
			}
			for range 8 {
				if now, err := os.ReadDir(dir); len(now) != len(want)-len(got) {
					t.Fatalf("%d names after %d were removed: %v", len(now), len(got), err)
				}
			}
		}
		if err != io.EOF || !slices.Equal(got, want) { //nolint:errorlint // The end of a listing is never wrapped.
			t.Errorf("listed %d of %d names: %v", len(got), len(want), err)
		}
	})
}

func TestReadyBytesComeWithAnAnsweredOpen(t *testing.T) {
	folder, dir := mountFolder(t, 512)
	check(t, os.WriteFile(folder+"/c", forge.CCFF(forge.Section{Name: "a", Data: []byte("pushed")}), 0o644))
	f, err := os.Open(dir + "/c/sections/a")
	check(t, err)
	defer f.Close()
	check(t, os.Truncate(folder+"/c", 0)) // A read that reached the server would fail.
	if got, err := io.ReadAll(f); string(got) != "pushed" {
		t.Errorf("read %q, %v", got, err)
	}
}
