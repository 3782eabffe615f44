package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

func TestFolder(t *testing.T) {
	dir := workDir(t)
	sh(t, `cd "$1"; mkdir sub; cp "$2" sub/web; head -c 99 "$2" >cut.spp; ln -s sub/web link; mkfifo fifo
		for magic in CCFF SPUD; do echo "$magic is how this note begins, and it goes on" >$magic.txt; done; : >empty`,
		dir, sample("webapp-v3.spp"))
	m := mounted(t, dir)

	equal(t, sh(t, `cd "$1"; ls -l >/dev/null; find . -maxdepth 1 -printf '%y %p\n' | LC_ALL=C sort`, m.dir),
		"d .\nd ./cut.spp\nd ./sub\nf ./CCFF.txt\nf ./SPUD.txt\nf ./empty\nl ./link\np ./fifo\n")
	equal(t, m.log(), "")
	contains(t, m.read("SPUD.txt"), "SPUD is how")
	equal(t, strings.Count(sh(t, `cd "$1"; ! ls cut.spp; ! cd cut.spp`, m.dir), "Input/output error"), 2)
	equal(t, m.read("cut.spp/header.json"), eio)
	equal(t, strings.Count(m.log(), "\n"), 1)
	equal(t, sh(t, `diff -r "$1" "$2"`, m.path("link/"), mounted(t, sample("webapp-v3.spp")).dir), "")
}

func TestFolderFollowsChanges(t *testing.T) {
	dir := workDir(t)
	m := mounted(t, dir)
	pack := func(text string) []byte {
		return forge.Pack{Assets: []forge.File{file("a", text), file("b", text)}}.Bytes()
	}
	becomes := func(want string) {
		t.Helper()
		eventually(t, 2*time.Second, func() string {
			if got := sh(t, `cd "$1"; grep -rs '' --include=[abp] . || :`, m.dir); got != want {
				return fmt.Sprintf("got %q, want %q", got, want)
			}
			return ""
		})
	}
	path := filepath.Join(dir, "p")

	becomes("")
	contains(t, m.read("p"), "no such file")
	must(0, os.WriteFile(path, pack("1"), 0o644))
	held := must(os.OpenRoot(m.path("p")))
	defer held.Close()
	equal(t, string(must(held.ReadFile("assets/a"))), "1")

	must(0, os.WriteFile(path+".new", pack("2"), 0o644))
	must(0, os.Rename(path+".new", path))
	becomes("./p/assets/a:2\n./p/assets/b:2\n")
	equal(t, string(must(held.ReadFile("assets/b"))), "1")

	must(0, os.WriteFile(path, pack("3"), 0o644))
	becomes("./p/assets/a:3\n./p/assets/b:3\n")
	must(0, os.WriteFile(path, []byte("plain"), 0o644))
	becomes("./p:plain\n")
	must(0, os.WriteFile(path, []byte("plainer"), 0o644))
	equal(t, m.read("p"), "plainer")
	must(0, os.Remove(path))
	becomes("")
}

func TestMountPointsInsideTheFolder(t *testing.T) {
	needFUSE(t)
	equal(t, sh(t, `cd "$1"; cp "$2" c; binfs mount . m; binfs mount . n; find m | LC_ALL=C sort; binfs unmount m n
		binfs mount "$1" "$1"; ls "$1/c"; binfs unmount "$1"`, must(os.MkdirTemp(workDir(t), "")), sample("contract.rsk")),
		"m\nm/c\nm/c/content.bin\nm/c/header.json\nm/m\nm/n\ncontent.bin\nheader.json\n")
}

func TestFolderClosesIdleContainers(t *testing.T) {
	skipIfShort(t)
	const small, large = 700, 10
	dir, filler := workDir(t), strings.Repeat("\n", 5<<20)
	for i := range small + large {
		text := fmt.Sprintln("package", i)
		if i >= small {
			text += filler
		}
		must(0, os.WriteFile(fmt.Sprintf("%s/%d.stone", dir, i), stoneOf(file("a", text), file("b", "again "+text[:8])), 0o644))
	}
	m := start(t, []string{"prlimit", "--nofile=256:256", "binfs", "mount", "-f", "--cache-size=8MiB", dir})
	defer m.stop(t)

	held := must(os.Open(m.path("700.stone/files/usr/b")))
	defer held.Close()
	equal(t, sh(t, `cat "$1"/*/files/usr/a | grep -c package`, m.dir), fmt.Sprintln(small+large))
	var cached int64
	for _, fd := range must(filepath.Glob(m.proc("fd/*"))) {
		if target, _ := os.Readlink(fd); strings.HasSuffix(target, "(deleted)") {
			cached += must(os.Stat(fd)).Size()
		}
	}
	const kept = 1 + 4 // the package with an open file, and the four that were used last
	if cached > kept*6<<20 {
		t.Errorf("%d bytes are cached", cached)
	}
	buf := make([]byte, 5)
	equal(t, string(buf[:must(held.Read(buf))]), "again")
	equal(t, m.log(), "")
}
