// Package leaks fails a package's tests if they leave a goroutine or a descriptor behind.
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

// Main is a TestMain.
func Main(m *testing.M) {
	// Otherwise a finalizer would close, at some time, what a test's code has forgotten.
	// The limit still lets the collector run when it must.
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(512 << 20)
	before := OpenFiles()
	status := m.Run()
	// Fuzzing leaves the handler of signals running.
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

// OpenFiles returns what each descriptor leads to, where the system tells that. It leaves
// out those that last as long as the process: the poller's, the one for inotify, and
// the mount table's.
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
