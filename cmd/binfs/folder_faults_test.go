//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/scripts/forge"
)

// folderOfAStone returns a folder with a.stone, whose files/usr/f says "text".
func folderOfAStone(t *testing.T) string {
	return filepath.Dir(write(t, "a.stone", stoneOf(file("f", "text"))))
}

func (m *mount) eventuallyReads(t *testing.T, name, want string) {
	t.Helper()
	eventually(t, 10*time.Second, func() string {
		if got := m.read(name); got != want {
			return fmt.Sprintf("%s is %q", name, got)
		}
		return ""
	})
}

func TestStoneUnderALeaseIsNoPlainFile(t *testing.T) {
	dir := folderOfAStone(t)
	m := mounted(t, dir)
	holder := must(os.OpenFile(dir+"/a.stone", os.O_RDWR, 0))
	defer holder.Close()
	must(unix.FcntlInt(holder.Fd(), unix.F_SETLEASE, unix.F_WRLCK))

	equal(t, m.read("a.stone/files/usr/f"), eio)
	contains(t, sh(t, `! find "$1" -name f`, m.dir), "Input/output error")
	contains(t, sh(t, `! binfs find "$1" f`, dir), "temporarily unavailable")
	contains(t, sh(t, `! binfs grep text "$1"`, dir), "temporarily unavailable")
	equal(t, strings.Count(m.log(), "\n"), 1)
	must(0, holder.Close())
	m.eventuallyReads(t, "a.stone/files/usr/f", "text")
}

func TestFolderRecoversFromALackOfDescriptors(t *testing.T) {
	dir := folderOfAStone(t)
	sh(t, `cd "$1"; mkdir sub; cp a.stone sub/b.stone; echo -n plain >plain`, dir)
	m := mounted(t, dir)
	var usual unix.Rlimit
	must(0, unix.Prlimit(m.server.Process.Pid, unix.RLIMIT_NOFILE, nil, &usual))
	must(0, unix.Prlimit(m.server.Process.Pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 3, Max: usual.Max}, nil))

	want := map[string]string{"a.stone/files/usr/f": "text", "sub/b.stone/files/usr/f": "text", "plain": "plain"}
	for name := range want {
		equal(t, m.read(name), eio)
	}
	contains(t, sh(t, `! ls "$1"`, m.dir), "Input/output error")
	must(0, unix.Prlimit(m.server.Process.Pid, unix.RLIMIT_NOFILE, &usual, nil))
	for name, content := range want {
		m.eventuallyReads(t, name, content)
	}
}

func TestFilesOfAFolderThatMayNotBeRead(t *testing.T) {
	needRoot(t)
	dir := folderOfAStone(t)
	sh(t, `cd "$1"; echo -n plain >plain; chmod 0 plain a.stone`, dir)
	m := start(t, []string{"setpriv", "--bounding-set=-dac_override,-dac_read_search", "binfs", "mount", "-f", dir})
	defer m.stop(t)
	equal(t, m.read("plain"), "error: permission denied")
	equal(t, m.read("a.stone/files/usr/f"), eio)
	sh(t, `chmod 644 "$1"/*`, dir)
	m.eventuallyReads(t, "plain", "plain")
	m.eventuallyReads(t, "a.stone/files/usr/f", "text")
}

func TestServerKeepsOutOfAnOverlayOnItsOwnMount(t *testing.T) {
	needRoot(t)
	dir, other := folderOfAStone(t), workDir(t)
	m := mounted(t, dir)
	const overlay = `cd "$2"; mkdir -p empty "$1/$4"; mount -t overlay overlay -o "lowerdir=$3:$2/empty" "$1/$4"`
	sh(t, `cd "$1"; mkdir lower; echo -n other >lower/f; ln -s "$2" link`, other, m.dir)
	for name, lower := range map[string]string{
		"direct": m.path("a.stone/files"), "linked": other + "/link/a.stone/files", "relative": "link/a.stone/files", "unrelated": other + "/lower",
	} {
		sh(t, overlay, dir, other, lower, name)
		defer sh(t, `umount --lazy "$1"`, filepath.Join(dir, name))
	}
	for _, name := range []string{"direct", "linked", "relative"} {
		equal(t, m.read(name+"/usr/f"), eio)
	}
	contains(t, m.log(), "may rest on a binfs mount")
	equal(t, m.read("unrelated/f"), "other")
	equal(t, sh(t, `binfs cat "$1" direct/usr/f`, dir), "text")
}

func TestTouchAndChmodKeepAStonesInodes(t *testing.T) {
	dir := folderOfAStone(t)
	m := mounted(t, dir)
	equal(t, sh(t, `cd "$2/a.stone/files/usr"; inodes() { find "$1/a.stone" -printf '%i %p\n'; }; before=$(inodes "$2")
		touch -d @1000000000 "$1/a.stone"; chmod 600 "$1/a.stone"
		for try in $(seq 200); do [ "$(stat -c %Y "$2/a.stone/files/usr/f")" = 1000000000 ] && break; sleep 0.05; done
		[ "$(inodes "$2")" = "$before" ]; /bin/pwd -P; cat f; echo; stat -c '%a %Y' ../.. f`, dir, m.dir),
		m.path("a.stone/files/usr")+"\ntext\n700 1000000000\n644 1000000000\n")
}

// bytesRead returns how many bytes the server has read, from files and the kernel.
func (m *mount) bytesRead() int {
	return must(strconv.Atoi(string(regexp.MustCompile(`rchar: (\d+)`).FindSubmatch(must(os.ReadFile(m.proc("io"))))[1])))
}

func TestOpeningAPlainFileReadsNothing(t *testing.T) {
	want := forge.Noise(1, 8<<20)
	path := write(t, "plain", want)
	m := mounted(t, filepath.Dir(path))
	before := m.bytesRead()
	f := must(os.Open(m.path("plain")))
	defer f.Close()
	if n := m.bytesRead() - before; n > 16<<10 {
		t.Errorf("opening it read %d bytes", n)
	}
	sh(t, `touch "$1"`, path)
	equal(t, string(must(io.ReadAll(f))), string(want))
}

func TestCopyOfAGrowingLog(t *testing.T) {
	path := write(t, "log", forge.Noise(1, 20<<20))
	m := mounted(t, filepath.Dir(path))
	sh(t, `(for i in $(seq 100000); do echo line $i; sleep 0.001; done >>"$1") & trap "kill $!" EXIT
		for try in 1 2 3; do cp "$2" "$3"; size=$(stat -c %s "$3"); [ $size -ge $((20<<20)) ]; cmp -n $size "$1" "$3"; done`,
		path, m.path("log"), workDir(t)+"/copy")
	equal(t, m.log(), "")
}

func TestDeletedSourceIsLetGo(t *testing.T) {
	skipIfShort(t)
	dir := folderOfAStone(t)
	sh(t, `cd "$1"; cp a.stone open.stone; cp a.stone replaced.stone; echo -n plain >plain`, dir)
	m := mounted(t, dir)
	equal(t, sh(t, `cd "$1"; cat {a,replaced}.stone/files/usr/f plain`, m.dir), "texttextplain")
	held := must(os.Open(m.path("open.stone/header.json")))
	defer held.Close()
	holds := func(want string) {
		t.Helper()
		eventually(t, 30*time.Second, func() string {
			if got := sh(t, `find "$1" -lname "$2/*" -printf '%l\n' 2>/dev/null || :`, m.proc("fd"), dir); got != want {
				return "the server holds " + got
			}
			return ""
		})
	}
	sh(t, `cd "$1"; mv a.stone replaced.stone; rm *`, dir)
	holds(dir + "/open.stone (deleted)\n")
	contains(t, string(must(io.ReadAll(held))), `"stone"`)
	must(0, held.Close())
	holds("")
}

func TestIdleFilesOfAFolderGiveBackTheirDescriptors(t *testing.T) {
	dir := folderOfAStone(t)
	sh(t, `cd "$1"; mkdir -p a/b; for i in $(seq 80); do cp a.stone a/b/$i.stone; echo text >a/b/$i.txt; done`, dir)
	m := start(t, []string{"prlimit", "--nofile=32:32", "binfs", "mount", "-f", dir})
	defer m.stop(t)
	equal(t, sh(t, `grep -rx text "$1" | wc -l`, m.dir), "161\n")
	equal(t, m.log(), "")
}

func TestFolderThatIsDeletedAndMadeAgain(t *testing.T) {
	dir := folderOfAStone(t)
	m := mounted(t, dir)
	sh(t, `rm -r "$1"; mkdir "$1"; echo new >"$1/new"`, dir)
	equal(t, m.read("new"), "error: stale file handle")
}
