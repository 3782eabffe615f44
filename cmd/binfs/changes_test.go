package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// versions are two containers of the same size. In each, the files a and b say which version it is,
// as in "old a".
type versions struct {
	dir      string // the directory of the tree that has a and b
	old, new []byte
}

func versionsOf(format string, padding int) versions {
	build := func(text string) []byte {
		pad := string(make([]byte, padding/2))
		files := []forge.File{file("0", "0"+pad), file("a", text+" a"), file("b", text+" b"), file("z", "z"+pad)}
		switch format {
		case "stone":
			return forge.Stone(forge.Binary, forge.Package("p", nil, files...)...)
		case "spudpack":
			return forge.Pack{Assets: files}.Bytes()
		}
		var sections []forge.Section
		for _, f := range files {
			sections = append(sections, forge.Section{Name: f.Path, Data: f.Data})
		}
		return forge.CCFF(sections...)
	}
	dirs := map[string]string{"stone": "files/usr/", "spudpack": "assets/", "ccff": "sections/"}
	return versions{dirs[format], build("old"), build("new")}
}

// eachKindOfSource runs each script against a small and a large container of each format. It mounts
// the container, reads the file a, runs the script on the source file, and passes check the result
// of reading b. hashed says whether a checksum can confirm the bytes of b.
func eachKindOfSource(t *testing.T, scripts []string, check func(t *testing.T, script string, hashed, small bool, b string)) {
	for _, format := range []string{"stone", "spudpack", "ccff"} {
		for _, padding := range []int{0, 17 << 20} {
			v := versionsOf(format, padding)
			t.Run(fmt.Sprint(format, padding), func(t *testing.T) {
				source := write(t, "source", nil)
				for _, script := range scripts {
					_ = os.Remove(source)
					must(0, os.WriteFile(source, v.old, 0o644))
					must(0, os.WriteFile(source+".new", v.new, 0o600))
					m := start(t, []string{"binfs", "mount", "-f", source})
					equal(t, m.read(v.dir+"a"), "old a")
					sh(t, `touch -r "$1" "$1.new"; sleep 0.02; `+script+`; rm -f "$1".*`, source)
					check(t, script, format != "ccff" || padding == 0, padding == 0, m.read(v.dir+"b"))
					m.stop(t)
				}
			})
		}
	}
}

func TestSourceThatKeepsItsBytes(t *testing.T) {
	skipIfShort(t)
	needTools(t, "setfattr")
	eachKindOfSource(t, []string{
		`rm "$1"`, `mv "$1.new" "$1"`, `mv "$1" "$1.old"; mv "$1.old" "$1"`, `chmod 644 "$1"`, `ln "$1" "$1.link"`,
		`setfattr -n user.note -v x "$1"`, `touch "$1"`,
	}, func(t *testing.T, script string, hashed, _ bool, b string) {
		if b != "old b" && (hashed || !strings.HasPrefix(script, "touch")) {
			t.Errorf("after %s, b is %q", script, b)
		}
	})
}

func TestSourceChangedInPlace(t *testing.T) {
	skipIfShort(t)
	const overwrite = `cat "$1.new" >"$1"; touch -r "$1.new" "$1"`
	eachKindOfSource(t, []string{
		`truncate -s 10 "$1"`, `cp -p "$1.new" "$1"`, overwrite, overwrite + `; ln "$1" "$1.link"`, overwrite + `; mv "$1" "$1.old"`,
	}, func(t *testing.T, script string, _, small bool, b string) {
		if want := map[bool]string{true: "old b", false: eio}[small]; b != want {
			t.Errorf("after %s, b is %q", script, b)
		}
	})
}

func TestMountsTellsOfAChangedSource(t *testing.T) {
	needFUSE(t)
	needTools(t, "jq")
	small, large := versionsOf("spudpack", 0), versionsOf("ccff", 17<<20)
	for _, c := range []struct{ source, change, want string }{
		{"small", "cp new small", "true"},
		{"small", "cp -p small was; touch -r small new; cp -p new small", "true"},
		{"small", "mv new small", "true"},
		{"small", "rm small", "true"},
		{"small", "touch small; chmod 600 small", "false"},
		{"small", "cp small copy; mv copy small", "false"},
		{"small/assets", "cp new small", "true"},
		{"link", "ln -sfn new link", "true"},
		{"large", "echo >>large", "true"},
		{"folder", "touch folder/file", "false"},
		{"folder", "rmdir folder; mkdir folder", "true"},
		{"--repo repo", "touch repo/notes", "false"},
		{"--repo repo", "cp $2/update/new/stone.index repo", "true"},
	} {
		dir := workDir(t)
		must(0, errors.Join(os.WriteFile(dir+"/small", small.old, 0o644), os.WriteFile(dir+"/new", small.new, 0o644)))
		if c.source == "large" {
			must(0, os.WriteFile(dir+"/large", large.old, 0o644))
		}
		got := sh(t, `cd "$1"; ln -s small link; mkdir folder; cp -r "$2/update/old" repo
			changed() { binfs mounts --json | jq --arg dir "$PWD/m" '.[] | select(.dir == $dir).changed'; }
			binfs mount `+c.source+` m; changed; sleep 0.02; `+c.change+`; changed
			binfs mounts | grep -c "^$PWD/m .* alive  source changed$" || :; binfs unmount m`, dir, sample(""))
		if want := "false\n" + c.want + map[string]string{"true": "\n1\n", "false": "\n0\n"}[c.want]; got != want {
			t.Errorf("%s, after %s: got %q, want %q", c.source, c.change, got, want)
		}
	}
}

// The first mount covers the directory of its own source. The server must not look for that source
// through its own mount.
func TestMountsCannotTellOfAHiddenSourceOrAPipe(t *testing.T) {
	needFUSE(t)
	needTools(t, "jq")
	equal(t, sh(t, `cd "$1"; mkdir d; cp "$2" d/p; binfs mount d/p d 2>/dev/null; cat "$2" | binfs mount - pipe
		binfs mounts --json | jq --arg dir "$PWD/" '.[] | select(.dir | startswith($dir)).changed'; binfs unmount d pipe`,
		workDir(t), sample("contract.rsk")), "null\nnull\n")
}

func TestWhatIsOpenInAFolderStaysReadable(t *testing.T) {
	skipIfShort(t)
	for _, script := range []string{"rm plain pack", "cp plain x; mv x plain; cp plain y; mv y pack", "chmod 600 plain pack"} {
		dir := workDir(t)
		must(0, os.WriteFile(dir+"/pack", versionsOf("spudpack", 0).old, 0o644))
		sh(t, `cd "$1"; echo -n plain >plain; for i in $(seq 220); do cp pack pack$i; cp plain plain$i; done`, dir)
		m := mounted(t, dir)
		plain, stored := must(os.Open(m.path("plain"))), must(os.Open(m.path("pack/assets/b")))
		sh(t, `cd "$1"; `+script+`; cat "$2"/pack?*/assets/a "$2"/plain?*`, dir, m.dir) // Reading the copies pushes plain and pack out of the pools.
		equal(t, string(must(io.ReadAll(io.MultiReader(plain, stored)))), "plainold b")
		must(0, errors.Join(plain.Close(), stored.Close()))
	}
}

func TestRenamedSubfolder(t *testing.T) {
	dir := workDir(t)
	sh(t, `cd "$1"; mkdir open gone; echo text >open/f; echo text >gone/f`, dir)
	m := mounted(t, dir)
	held := must(os.OpenRoot(m.path("open")))
	defer held.Close()
	contains(t, sh(t, `cd "$2/gone"; mv "$1/open" "$1/a"; mv "$1/gone" "$1/b"; ! ls`, dir, m.dir), "Stale file handle")
	equal(t, string(must(held.ReadFile("f"))), "text\n")
}

func TestChmodOfTheSourceClosesTheMount(t *testing.T) {
	needRoot(t)
	source := write(t, "wallet", forge.Rusk(2, []byte("seed")))
	m, user := mounted(t, source, "-o", "allow_other"), asUser(1001, 1001)
	equal(t, canRead(t, user, m.path("content.bin")), true)
	must(0, os.Chmod(source, 0o600))
	eventually(t, 2*time.Second, func() string {
		return map[bool]string{true: "still open"}[canRead(t, user, m.path("content.bin"))]
	})
	equal(t, m.read("content.bin"), "seed")
}

func TestGitTellsVersionsWithOneTimeApart(t *testing.T) {
	needFUSE(t)
	needTools(t, "git")
	v := versionsOf("spudpack", 0)
	equal(t, sh(t, `cd "$1"; touch -d 2020-01-01 "$2" "$3"; git init -q repo; git="git --git-dir repo/.git --work-tree m"
		binfs mount "$2" m; $git add assets; binfs unmount m
		binfs mount "$3" m; $git diff --name-only; stat -c %Z "$3" m/assets/a | uniq | wc -l; binfs unmount m`,
		workDir(t), write(t, "old", v.old), write(t, "new", v.new)), "assets/a\nassets/b\n1\n")
}

func TestCacheDirUnderTheMount(t *testing.T) {
	needFUSE(t)
	source := write(t, "p", stoneOf(file("f", strings.Repeat("x", 5<<20))))
	equal(t, sh(t, `cd "$1"; mkdir -p m/cache; binfs mount --cache-dir m/cache "$2" m 2>/dev/null; wc -c <m/files/usr/f; binfs unmount m`,
		workDir(t), source), fmt.Sprintln(5<<20))
}

func TestPlainFilesDoNotPushAContainerOut(t *testing.T) {
	dir := workDir(t)
	must(0, os.WriteFile(dir+"/p", stoneOf(file("a", strings.Repeat("a", 5<<20)), file("b", "b")), 0o644))
	sh(t, `cd "$1"; for i in $(seq 200); do echo $i >plain$i; done`, dir)
	m := mounted(t, dir, "--cache-size=1")
	const cacheFiles = `find "$1" -lname '*(deleted)' -printf '%l\n'`
	equal(t, m.read("p/files/usr/b"), "b")
	before := sh(t, cacheFiles, m.proc("fd"))
	sh(t, `cat "$1"/plain*`, m.dir)
	contains(t, before, "deleted")
	equal(t, sh(t, cacheFiles, m.proc("fd")), before)
}

func TestPlaceholderHasATime(t *testing.T) {
	needFUSE(t)
	equal(t, sh(t, `cd "$1"; binfs mount . m; find m/m -mmin -60; binfs unmount m`, workDir(t)), "m/m\n")
}

func TestBlockDeviceIsReadInPlace(t *testing.T) {
	needRoot(t)
	source := write(t, "disk", append(versionsOf("ccff", 20<<20).old, make([]byte, 1024)...))
	control, err := os.OpenFile("/dev/loop-control", os.O_RDWR, 0)
	if err != nil {
		t.Skip("this machine has no loop devices:", err)
	}
	must(0, control.Close())
	needTools(t, "losetup")
	path := strings.TrimSpace(sh(t, `losetup --find --show --read-only "$1" 2>/dev/null`, source))
	defer sh(t, `losetup -d "$1"`, path)
	equal(t, sh(t, `binfs cat --cache-dir /nonexistent "$1" sections/b 2>/dev/null`, path), "old b")
}
