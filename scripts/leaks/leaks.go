// Package leaks makes a package's tests fail if they leave a goroutine running or a file descriptor
// open. To use it, call [Main] from TestMain.
package leaks

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

// Main runs the tests and exits the process, as a TestMain does. If the tests pass but leave
// goroutines or descriptors behind, it prints those and exits with status 1.
func Main(m *testing.M) {
	// Turn off garbage collection, since a finalizer could close a leaked file and so hide the
	// leak. The memory limit still lets the collector run when it must.
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(512 << 20)
	before := OpenFiles()
	status := m.Run()
	// Fuzzing leaves the goroutine of its signal handler running.
	err := goleak.Find(goleak.IgnoreAnyFunction("os/signal.NotifyContext.func1"))
	for link, target := range OpenFiles() {
		if before[link] != target {
			err = errors.Join(err, fmt.Errorf("%s is still open", target))
		}
	}
	if status == 0 && err != nil {
		fmt.Fprintln(os.Stderr, "left over after the tests:", err)
		status = 1
	}
	os.Exit(status)
}

// OpenFiles returns the open descriptors of this process, as a map from each link in /proc/self/fd
// to its target. The map is empty on a system without that directory.
//
// It leaves out anonymous inodes and the mount table, because the descriptors of the runtime's
// poller, of inotify and of the mount table stay open for as long as the process runs.
func OpenFiles() map[string]string {
	files := map[string]string{}
	links, _ := filepath.Glob("/proc/self/fd/*") // The pattern is valid.
	for _, link := range links {
		target, err := os.Readlink(link)
		if err == nil && !strings.HasPrefix(target, "anon_inode:") && !strings.HasSuffix(target, "/mountinfo") {
			files[link] = target
		}
	}
	return files
}
