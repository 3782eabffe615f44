package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	mounts "github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/scripts/forge"
)

// A mount is served by a process in the foreground.
type mount struct {
	dir, logFile string
	server       *exec.Cmd
	wait         func() error
}

// mounted mounts a source. When the test ends, it stops the server, and checks that the server was
// still working and that it cleans up.
func mounted(t *testing.T, source string, flags ...string) *mount {
	t.Helper()
	m := start(t, append([]string{"binfs", "mount", "-f", source}, flags...))
	t.Cleanup(func() { m.stop(t) })
	return m
}

// start adds a new mount point to the command line args, runs it, and waits until the mount
// answers.
func start(t *testing.T, args []string) *mount {
	t.Helper()
	needFUSE(t)
	work := workDir(t)
	m := &mount{dir: filepath.Join(work, "m"), logFile: filepath.Join(work, "log")}
	log := must(os.Create(m.logFile))
	defer log.Close()
	m.server = command(t, append(args, m.dir)...)
	m.server.Env = append(os.Environ(), "XDG_CACHE_HOME="+work)
	m.server.Stderr = log
	must(0, m.server.Start())
	m.wait = sync.OnceValue(m.server.Wait)

	eventually(t, 30*time.Second, func() string {
		if !answers(m.dir) {
			return "not mounted: " + m.log()
		}
		return ""
	})
	return m
}

// answers reports whether binfs is mounted on a directory, and serves it.
func answers(dir string) bool {
	if !slices.ContainsFunc(must(mounts.Mounts()), func(m mounts.Mount) bool { return m.Dir == dir }) {
		return false
	}
	_, err := os.Stat(dir)
	return err == nil || errors.Is(err, os.ErrPermission)
}

func (m *mount) stop(t *testing.T) {
	t.Helper()
	_ = m.server.Process.Signal(syscall.SIGTERM)
	if err := m.wait(); err != nil || strings.Contains(m.log(), "internal error") {
		t.Errorf("server: %v\n%s", err, m.log())
	}
	if _, err := os.Lstat(m.dir); !os.IsNotExist(err) {
		t.Errorf("the mount point is still there: %v", err)
	}
}

func (m *mount) path(name string) string { return filepath.Join(m.dir, name) }
func (m *mount) log() string             { return string(must(os.ReadFile(m.logFile))) }

// proc returns a path in the server's /proc directory.
func (m *mount) proc(name string) string {
	return fmt.Sprintf("/proc/%d/%s", m.server.Process.Pid, name)
}

// read returns a file's content, or its error.
func (m *mount) read(name string) string {
	data, err := os.ReadFile(m.path(name))
	if err != nil {
		return "error: " + err.(*os.PathError).Err.Error() //nolint:errorlint // ReadFile returns no other.
	}
	return string(data)
}

const eio = "error: input/output error"

// asUser returns a command prefix that runs as another user.
func asUser(uid, gid int) string {
	return fmt.Sprintf("setpriv --reuid %d --regid %d --clear-groups ", uid, gid)
}

func canRead(t *testing.T, user, path string) bool {
	return command(t, append(strings.Fields(user), "cat", path)...).Run() == nil
}

func manySmallFiles(t *testing.T) string {
	files := make([]forge.File, 6000)
	for i := range files {
		files[i] = file(fmt.Sprintf("d%d/f%d", i/100, i), strings.Repeat(fmt.Sprintln(i), 500))
	}
	return write(t, "many.stone", stoneOf(files...))
}
