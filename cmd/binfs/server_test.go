//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/binfs/binfs/scripts/forge"

	"github.com/binfs/binfs/fs"
)

// helpers returns the IDs of the server's child processes.
func (m *mount) helpers() (pids []string) {
	for _, path := range must(filepath.Glob(m.proc("task/*/children"))) {
		children, _ := os.ReadFile(path) // The thread may have ended.
		pids = append(pids, strings.Fields(string(children))...)
	}
	return pids
}

// threadStates returns the letter that ps shows for each thread of a process.
func threadStates(p *os.Process) (states string) {
	for _, path := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", p.Pid))) {
		stat, _ := os.ReadFile(path) // The thread may have ended.
		if _, rest, ok := strings.Cut(string(stat), ") "); ok {
			states += rest[:1]
		}
	}
	return states
}

// awaitIdle returns once no thread of a process is running.
func awaitIdle(t *testing.T, p *os.Process) {
	t.Helper()
	eventually(t, 30*time.Second, func() string { return unless(!strings.Contains(threadStates(p), "R"), "still running") })
}

func endsSoon(t *testing.T, what string, wait func() error) {
	t.Helper()
	ended := make(chan error, 1)
	go func() { ended <- wait() }()
	select {
	case <-ended: //nolint:errcheck // A killed process has an error.
	case <-time.After(20 * time.Second):
		t.Fatal(what, "does not end")
	}
}

// Stopping the server again and again makes it likely that it is killed with
// requests half done.
func TestServerKilledAmidHeavyReading(t *testing.T) {
	skipIfShort(t)
	source := manySmallFiles(t)
	for try := range 5 {
		m := start(t, []string{"binfs", "mount", "-f", source})
		var readers []*exec.Cmd
		for range 3 {
			reader := command(t, "grep", "-r", "absent", m.dir)
			must(0, reader.Start())
			readers = append(readers, reader)
		}
		for range 10 + 10*try {
			must(0, m.server.Process.Signal(syscall.SIGCONT))
			time.Sleep(2 * time.Millisecond)
			must(0, m.server.Process.Signal(syscall.SIGSTOP))
			time.Sleep(time.Millisecond)
		}
		helpers := m.helpers()
		must(0, m.server.Process.Kill())
		endsSoon(t, "the server", m.wait)
		for _, reader := range readers {
			endsSoon(t, "a reader", reader.Wait)
		}
		eventually(t, 10*time.Second, func() string {
			for _, pid := range helpers {
				if cmdline, _ := os.ReadFile("/proc/" + pid + "/cmdline"); len(cmdline) > 0 {
					return "a helper outlives the server"
				}
			}
			return ""
		})
		must(0, fs.Unmount(m.dir, false))
	}
}

func TestHelperDoesNotKeepTheMountBusy(t *testing.T) {
	needRoot(t)
	m := mounted(t, manySmallFiles(t))
	names := must(filepath.Glob(m.path("files/usr/*/*")))
	eventually(t, 20*time.Second, func() string {
		must(os.ReadFile(names[0]))
		names = names[1:]
		return unless(len(m.helpers()) > 0, "no helper")
	})
	for _, name := range names[:50] {
		must(os.ReadFile(name))
	}
	equal(t, syscall.Unmount(m.dir, 0), nil)
	endsSoon(t, "the server", m.wait)
}

// stalled returns a mount whose file f cannot be read until resume is called. Its source is a file
// in a second mount, whose server is stopped.
func stalled(t *testing.T) (m *mount, resume func()) {
	outer := mounted(t, write(t, "outer", forge.Rusk(1, stoneOf(file("f", string(forge.Noise(1, 17<<20)))))))
	m = mounted(t, outer.path("content.bin"))
	must(os.Stat(m.path("files/usr/f")))
	must(0, outer.server.Process.Signal(syscall.SIGSTOP))
	resume = sync.OnceFunc(func() { must(0, outer.server.Process.Signal(syscall.SIGCONT)) })
	t.Cleanup(resume)
	return m, resume
}

func TestWaitingReaderCanBeInterrupted(t *testing.T) {
	skipIfShort(t)
	m, resume := stalled(t)
	// cat waits in the kernel's page cache, and cp waits for the server to list the xattrs.
	for _, reader := range []string{"cat", "cp -a --attributes-only -t " + workDir(t)} {
		equal(t, sh(t, `timeout -s INT 0.5 `+reader+` "$1" || echo $?`, m.path("files/usr/f")), "124\n")
	}
	resume()
	equal(t, m.read("files/usr/f"), string(forge.Noise(1, 17<<20)))
}

func TestWaitingReaderSurvivesCtrlZ(t *testing.T) {
	needTools(t, "getfattr")
	m, resume := stalled(t)
	reader := command(t, "getfattr", "-d", m.path("files/usr/f"))
	must(0, reader.Start())
	eventually(t, 30*time.Second, func() string {
		call := string(must(os.ReadFile(fmt.Sprintf("/proc/%d/syscall", reader.Process.Pid))))
		return unless(strings.HasPrefix(call, fmt.Sprint(syscall.SYS_LISTXATTR, " ")), "not waiting for the xattrs: "+call)
	})
	must(0, reader.Process.Signal(syscall.SIGSTOP))
	// The kernel sends the server an interrupt for the signal, and the reader goes on waiting in
	// state D.
	eventually(t, 30*time.Second, func() string {
		return unless(strings.ContainsAny(threadStates(reader.Process), "DT"), "the signal has not arrived")
	})
	must(0, syscall.Statfs(m.dir, new(syscall.Statfs_t))) // The server reads this request after the interrupt.
	awaitIdle(t, m.server.Process)
	must(0, reader.Process.Signal(syscall.SIGCONT))
	resume()
	equal(t, reader.Wait(), nil)
}

const awaitMount = `await() { until test -e "$1/header.json"; do sleep 0.01; done; }; `

func TestSignalUnmountsOnlyItsOwnMount(t *testing.T) {
	skipIfShort(t)
	equal(t, inNamespace(t, awaitMount+`mkdir m bound
		binfs mount -f p.spp m & await m
		mount --bind m bound; umount m; binfs mount p.spp m
		kill $!; wait $!; ls m/assets; umount bound

		mkdir parent; binfs mount -f p.spp parent/n & await parent/n
		mv parent renamed; kill $!; wait $!; ls -A renamed`), "static\ntemplates\n")
}

func TestUnmountOfABindLeavesAStoppedServerAlone(t *testing.T) {
	equal(t, inNamespace(t, awaitMount+`mkdir bound
		binfs mount -f p.spp m & await m
		mount --bind m bound; kill -STOP $!; binfs unmount bound; kill -CONT $!
		tail -1 m/assets/templates/scripts/run.sh`), "exec go run .\n")
}

func TestRootSeesThatAnotherUsersMountIsDead(t *testing.T) {
	contains(t, inNamespace(t, openFUSE+asUser(65534, 65534)+`bash -ec '`+awaitMount+`
		binfs mount -f p.spp m & await m; kill -9 $!; wait $! 2>/dev/null || :'
		! binfs mount p.spp m`), "holds a dead binfs mount")
}

func TestServerIsABatchJobUnlessTheUserSaysOtherwise(t *testing.T) {
	for policy, want := range map[string]string{"--other": "SCHED_BATCH", "--idle": "SCHED_IDLE"} {
		m := start(t, []string{"chrt", policy, "0", "binfs", "mount", "-f", sample("contract.rsk")})
		eventually(t, 20*time.Second, func() string {
			got := sh(t, `chrt -p "$1"`, filepath.Base(m.proc("")))
			return unless(strings.Contains(got, want), got)
		})
		m.stop(t)
	}
}
