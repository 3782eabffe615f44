//go:build linux

package main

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
	"time"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/scripts/forge"
)

func toolsStone() []byte {
	return stoneOf(
		forge.File{Path: "bin/true", Mode: 0o755, Data: must(os.ReadFile("/bin/true"))},
		forge.File{Path: "same/a", Mode: 0o755, Data: []byte("same")},
		forge.File{Path: "same/b", Mode: 0o400, Data: []byte("same")},
		forge.File{Path: "empty", Mode: forge.Dir | 0o750}, forge.File{Path: "pipe", Mode: forge.FIFO | 0o644},
		file("a/b/b/noise", string(forge.Noise(1, 1<<20))), file("zeros", strings.Repeat("\x00", 300_000)),
		file("wallet", string(forge.Rusk(2, []byte("seed")))), link("link", "same/a"), link("dangling", "nowhere"),
	)
}

func stat(path string) *syscall.Stat_t { return must(os.Lstat(path)).Sys().(*syscall.Stat_t) }

func TestAttributes(t *testing.T) {
	source := write(t, "a, b\\c\nd.stone", toolsStone())
	when := time.Date(2020, 2, 3, 4, 5, 6, 7, time.UTC)
	must(0, os.Chtimes(source, when, when))
	m := mounted(t, source)

	inodes := map[uint64]string{}
	for path := range strings.Lines(sh(t, `find "$1"`, m.dir)) {
		st := stat(strings.TrimSpace(path))
		equal(t, inodes[st.Ino], "")
		inodes[st.Ino] = path
		equal(t, st.Mtim.Nano(), when.UnixNano())
		equal(t, st.Blocks, (st.Size+511)/512)
		equal(t, int(st.Uid), os.Geteuid())
	}
	equal(t, len(inodes), 21)
	equal(t, sh(t, `cd "$1"; stat -c '%a %s' same/a same/b link; du -k a/b/b/noise`, m.path("files/usr")), "755 4\n400 4\n777 6\n1024\ta/b/b/noise\n")

	var st unix.Statfs_t
	must(0, unix.Statfs(m.dir, &st))
	if used := int64(st.Blocks-st.Bfree) * st.Bsize; used < 1<<20+300_000 || used > 2<<20 || st.Files < 21 {
		t.Errorf("statfs reports %d bytes in %d files", used, st.Files)
	}
	contains(t, sh(t, `grep -F " $1 " /proc/self/mounts`, m.dir), " fuse.binfs ro,nosuid,nodev,")
}

func TestModeZeroIsShownAndReadable(t *testing.T) {
	m := mounted(t, write(t, "p", stoneOf(forge.File{Path: "f", Data: []byte("x")})), "-o", "uid=12,gid=34")
	equal(t, sh(t, `stat -c '%a %u %g' "$1"; cat "$1"; test ! -x "$1"`, m.path("files/usr/f")), "0 12 34\nx")
}

func TestCopiesAreExact(t *testing.T) {
	skipIfShort(t)
	needTools(t, "rsync", "getfattr")
	const describe = `cd "$1"
		find . -printf '%p %y %m %l %T@\n' | sort; find . -type f -exec sha256sum {} + | sort
		find . -type f -o -type d | sort | xargs -d '\n' getfattr -d`
	for _, data := range [][]byte{
		toolsStone(), must(os.ReadFile(sample("every-type.epee"))), must(os.ReadFile(sample("names.ccff"))), forge.Rusk(1, nil),
	} {
		source := write(t, "source", data)
		sh(t, `touch -d 2020-02-03 "$1"`, source) // rsync would not set a time that is within the current second.
		m := mounted(t, source)
		equal(t, sh(t, `ls -lR "$1" >/dev/null; getfattr -Rh --absolute-names -d "$1" >/dev/null`, m.dir), "")
		want := sh(t, describe, m.dir)
		contains(t, want, "user.")
		for _, script := range []string{
			`cp -a "$1" "$2"`,
			`rsync -aX "$1/" "$2"`,
			`mkdir "$2"; tar --xattrs -S -C "$1" -c . | tar --xattrs -p -C "$2" -x`,
		} {
			dest := filepath.Join(workDir(t), "copy")
			equal(t, sh(t, script, m.dir, dest), "")
			equal(t, sh(t, describe, dest), want)
		}
	}
}

func TestSystemCalls(t *testing.T) {
	m := mounted(t, write(t, "p", toolsStone()))
	usr := m.path("files/usr") + "/"
	errno := func(_ int, err error) error { return err }

	equal(t, errno(unix.Getxattr(usr+"zeros", "user.rusk.type", nil)), error(unix.ENODATA))
	equal(t, errno(unix.Getxattr(usr+"wallet", "user.other", nil)), error(unix.ENODATA))
	equal(t, errno(unix.Getxattr(usr+"wallet", "user.rusk.type", make([]byte, 5))), error(unix.ERANGE))
	equal(t, errno(unix.Listxattr(usr+"wallet", make([]byte, 5))), error(unix.ERANGE))
	equal(t, must(unix.Getxattr(usr+"wallet", "user.rusk.type", nil)), len("wallet"))
	equal(t, unix.Stat(usr+strings.Repeat("x", 256), new(unix.Stat_t)), error(unix.ENAMETOOLONG))

	f := must(os.Open(usr + "a/b/b/noise"))
	defer f.Close()
	mem := must(unix.Mmap(int(f.Fd()), 0, 1<<20, unix.PROT_READ, unix.MAP_SHARED))
	equal(t, string(mem), string(forge.Noise(1, 1<<20)))
	must(0, unix.Munmap(mem))
	equal(t, must(f.Seek(5, unix.SEEK_DATA)), 5)
	equal(t, must(f.Seek(5, unix.SEEK_HOLE)), 1<<20)
	_, err := f.Seek(1<<20, unix.SEEK_DATA)
	equal(t, errors.Is(err, unix.ENXIO), true)
	equal(t, f.Sync(), nil)
	sh(t, `"$1"`, usr+"bin/true")

	for name, err := range map[string]error{
		"open":        errno(unix.Open(usr+"zeros", unix.O_WRONLY, 0)),
		"create":      errno(unix.Open(usr+"new", unix.O_CREAT, 0o600)),
		"access":      unix.Access(usr+"zeros", unix.W_OK),
		"truncate":    unix.Truncate(usr+"zeros", 0),
		"chmod":       unix.Chmod(usr+"zeros", 0),
		"chown":       unix.Chown(usr+"zeros", 1, 1),
		"utimes":      unix.Utimes(usr+"zeros", nil),
		"unlink":      unix.Unlink(usr + "zeros"),
		"rename":      unix.Rename(usr+"zeros", usr+"new"),
		"link":        unix.Link(usr+"zeros", usr+"new"),
		"symlink":     unix.Symlink("zeros", usr+"new"),
		"mkdir":       unix.Mkdir(usr+"new", 0o700),
		"rmdir":       unix.Rmdir(usr + "empty"),
		"mkfifo":      unix.Mkfifo(usr+"new", 0o600),
		"setxattr":    unix.Setxattr(usr+"zeros", "user.x", nil, 0),
		"removexattr": unix.Removexattr(usr+"wallet", "user.rusk.type"),
	} {
		if !errors.Is(err, unix.EROFS) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSeekdirAndOrder(t *testing.T) {
	const count = 3000
	strs := forge.Array(10, slices.Repeat([]forge.Value{forge.String("x")}, count)...)
	source := write(t, "doc", forge.Epee(forge.Member{Key: "a", Value: strs}))
	// Test a lone container and a folder, since the server may handle OPENDIR for a folder but
	// refuses it for a lone container.
	for _, path := range []string{mounted(t, source).path("root/a"), mounted(t, filepath.Dir(source)).path("doc/root/a")} {
		fd := must(unix.Open(path, unix.O_DIRECTORY|unix.O_CLOEXEC, 0))
		// An offset counts the entries before it, "." and ".." among them.
		for _, slot := range []int{2500, 7, 0, count - 1, 1000} {
			must(unix.Seek(fd, int64(slot+2), io.SeekStart))
			buf := make([]byte, 100_000)
			_, _, names := unix.ParseDirent(buf[:must(unix.Getdents(fd, buf))], -1, nil)
			equal(t, names[0], fmt.Sprint(slot))
			equal(t, names[len(names)-1], fmt.Sprint(slot+len(names)-1))
		}
		must(0, unix.Close(fd))
	}
}
