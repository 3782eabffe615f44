//go:build linux && !portable

package main

import (
	"errors"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/scripts/forge"
)

// lookalikes returns two packages with the same name, metadata and size. One has the
// file usr/bin/right, and the other usr/bin/wrong.
func lookalikes(t *testing.T) (right, wrong forge.Listing) {
	build := func(name string) forge.Listing {
		files := []forge.File{file("bin/"+name, name), link("share/"+name, "noise"), file("share/noise", string(forge.Noise(1, 100<<10)))}
		return forge.Listing{Name: "a", Stone: forge.Stone(forge.Binary, forge.Package("a", nil, files...)...)}
	}
	right, wrong = build("right"), build("wrong")
	equal(t, len(right.Stone), len(wrong.Stone))
	return right, wrong
}

func TestMountDropsTheListingOfAWrongPackage(t *testing.T) {
	right, wrong := lookalikes(t)
	for name, remote := range map[string]bool{"on a server": true, "on disk": false} {
		t.Run(name, func(t *testing.T) {
			dir := repoOf(t, right, bulky("b", 2))
			source := dir
			if remote {
				source = serve(t, dir).URL
			}
			must(0, os.WriteFile(dir+"/a.stone", wrong.Stone, 0o644))
			m := mounted(t, source, "--repo", "--root", "*", "--cache-dir", t.TempDir())
			look := func() string {
				return sh(t, `cd "$1"; for bin in stones/a/files/usr/bin root/usr/bin; do
					echo $(ls $bin 2>&1) / $(cat $bin/right 2>&1); done | sed "s/'[^']*'//g; s|[^ ]*/right||"`, m.dir)
			}
			equal(t, look(), "wrong / cat: : No such file or directory\nb wrong / cat: : No such file or directory\n")

			// These stand for shells whose working directory is inside the package.
			inside := []*os.File{must(os.Open(m.path("stones/a/files/usr/bin"))), must(os.Open(m.path("root/usr/bin")))}
			equal(t, m.read("stones/a/files/usr/bin/wrong"), eio)
			contains(t, m.log(), "SHA-256 mismatch")
			for _, dir := range inside {
				names, err := dir.Readdirnames(-1)
				equal(t, errors.Is(err, syscall.EIO), true)
				equal(t, slices.Contains(names, "wrong"), false)
				equal(t, errors.Is(unix.Fstatat(int(dir.Fd()), "../share/wrong", new(unix.Stat_t), unix.AT_SYMLINK_NOFOLLOW), syscall.EIO), true)
				must(0, dir.Close())
			}
			if got := look(); strings.Contains(got, "wrong") || strings.Count(got, "Input/output error") != 4 {
				t.Errorf("while the package is still wrong:\n%s", got)
			}
			equal(t, m.read("root/usr/bin/b"), "b")

			must(0, os.WriteFile(dir+"/new", right.Stone, 0o644))
			must(0, os.Rename(dir+"/new", dir+"/a.stone"))
			eventually(t, 5*time.Second, func() string {
				got := look()
				return unless(got == "right / right\nb right / right\n", got)
			})
			equal(t, strings.Contains(m.read("root.json"), "unreadable"), false)
		})
	}
}

func TestLaterCommandsGetNoListingThatWasDropped(t *testing.T) {
	right, wrong := lookalikes(t)
	dir := repoOf(t, right)
	url, cacheDir := serve(t, dir).URL, t.TempDir()
	run := func(command, path string) string {
		return sh(t, `binfs "$1" --repo --cache-dir "$2" "$3" "stones/a/files/usr/$4" 2>&1 || :`, command, cacheDir, url, path)
	}
	must(0, os.WriteFile(dir+"/a.stone", wrong.Stone, 0o644))
	equal(t, run("ls", "bin"), "wrong\n")
	contains(t, run("cat", "bin/wrong"), "SHA-256 mismatch")
	contains(t, run("ls", "bin"), "SHA-256 mismatch")
	must(0, os.WriteFile(dir+"/a.stone", right.Stone, 0o644))
	equal(t, run("ls", "bin"), "right\n")
}

func TestAProvedListingOutlastsAWrongPackage(t *testing.T) {
	right, wrong := lookalikes(t)
	dir := repoOf(t, append(manyPackages(200), right)...)
	m := mounted(t, serve(t, dir).URL, "--repo", "--cache-size", "1K", "--cache-dir", t.TempDir())
	equal(t, m.read("stones/a/files/usr/bin/right"), "right")
	before := must(os.Stat(m.path("stones/a")))
	must(0, os.WriteFile(dir+"/a.stone", wrong.Stone, 0o644))
	sh(t, `cat "$1"/stones/p*/meta.json`, m.dir) // Reading the others makes the pool close package a.
	equal(t, m.read("stones/a/files/usr/share/noise"), eio)
	must(0, os.WriteFile(dir+"/a.stone", right.Stone, 0o644))
	eventually(t, 5*time.Second, func() string { return unless(m.read("stones/a/files/usr/share/noise") != eio, "EIO") })
	equal(t, os.SameFile(before, must(os.Stat(m.path("stones/a")))), true)
}
