package extract

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/scripts/forge"
)

func checkModes(t *testing.T, dest string, want map[string]fs.FileMode) {
	t.Helper()
	for path, mode := range want {
		if got := fixture.Must(os.Lstat(filepath.Join(dest, path))).Mode().Perm(); got != mode {
			t.Errorf("%s: got %o, want %o", path, got, mode)
		}
	}
}

func TestUmaskAppliesUnlessAModeIsStored(t *testing.T) {
	defer unix.Umask(unix.Umask(0))
	folder := t.TempDir()
	header := func(kind byte) []byte {
		return append([]byte{0, 'r', 's', 'k', kind, 0, 0, 0, 0, 0, 1, 0}, make([]byte, 96)...)
	}
	fixture.Must(0, os.WriteFile(filepath.Join(folder, "contract"), header(1), 0o644))
	fixture.Must(0, os.WriteFile(filepath.Join(folder, "wallet"), header(2), 0o644))
	fixture.Must(0, os.WriteFile(filepath.Join(folder, "private"), header(1), 0o600))
	fixture.Must(0, os.WriteFile(filepath.Join(folder, "stone"), forge.Stone(forge.Binary, forge.Package("a", nil,
		forge.File{Path: "dir", Mode: forge.Dir | 0o775}, forge.File{Path: "dir/file", Mode: 0o646, Data: []byte("x")})...), 0o644))
	c := fixture.Must(containers.Open(t.Context(), folder, containers.Options{NoVerify: true}))
	defer c.Close()

	for _, umask := range []fs.FileMode{0o002, 0o022, 0o077} {
		unix.Umask(int(umask))
		dest := filepath.Join(t.TempDir(), "out")
		for _, force := range []bool{false, true} {
			if reported := extract(t, c.Root, dest, force); len(reported) > 0 {
				t.Fatal(reported)
			}
			checkModes(t, dest, map[string]fs.FileMode{
				"contract/content.bin": 0o666 &^ umask, "wallet/header.json": 0o666 &^ umask, "stone": 0o777 &^ umask,
				"stone/files/usr": 0o777 &^ umask, "stone/files/usr/dir": 0o775, "stone/files/usr/dir/file": 0o646,
				"wallet/content.bin": 0o600, "private": 0o700,
			})
			fixture.Must(0, os.Chmod(filepath.Join(dest, "private"), 0o755)) // The forced run must restore 0700.
		}
	}
}

// refuseAttributes has the kernel fail this process's calls that set modes and times.
func refuseAttributes() {
	filter := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}} // the number of the call
	for _, call := range []uint32{unix.SYS_FCHMOD, unix.SYS_FCHMODAT, unix.SYS_FCHMODAT2, unix.SYS_UTIMENSAT} {
		filter = append(filter,
			unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ, K: call, Jf: 1},
			unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)})
	}
	filter = append(filter, unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW})
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	runtime.LockOSThread()
	fixture.Must(0, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	_, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		panic(errno)
	}
}

func TestDiskThatRefusesModesAndTimes(t *testing.T) {
	const inChild = "BINFS_TEST_REFUSE_ATTRIBUTES"
	if os.Getenv(inChild) == "" { // The filter cannot be taken off again.
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), inChild+"=1")
		if out, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return
	}
	unix.Umask(0o022)
	files := named("a", "dir/program", "secret")
	files[1].Mode, files[2].Mode = 0o755, 0o600
	top, dest := treeOf(t, append(files, forge.File{Path: "link", Mode: forge.Symlink | 0o777, Data: []byte("a")})...), t.TempDir()
	refuseAttributes()
	for _, force := range []bool{false, true} {
		if reported := extract(t, top, dest, force); len(reported) != 1 || !errors.Is(reported["."], ErrSkipped) {
			t.Errorf("got %v, want one warning", reported)
		}
		checkWritten(t, dest, "a", "dir/program", "secret")
		checkModes(t, dest, map[string]fs.FileMode{"a": 0o644, "dir/program": 0o755, "secret": 0o600, "link": 0o777})
	}
}
