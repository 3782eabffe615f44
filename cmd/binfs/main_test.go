package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	mounts "github.com/binfs/binfs/cmd/binfs/internal/serve"
)

var (
	update = flag.Bool("update", false, "rewrite the expected output in the transcripts")
	long   = flag.Bool("long", false, "run the long forms of the load tests")
)

// patience returns how long any process of a test may live. Killing a stuck server also frees
// whatever waits on its mount.
func patience() time.Duration {
	if *long {
		return 20 * time.Minute
	}
	return 2 * time.Minute
}

// TestMain puts this binary on PATH as binfs, so the server is always another
// process, and is built with the race detector whenever the tests are.
func TestMain(m *testing.M) {
	if err := os.Setenv("GORACE", "atexit_sleep_ms=0 halt_on_error=1"); err != nil {
		panic(err)
	}
	testscript.Main(m, map[string]func(){"binfs": main, "mount.binfs": main})
}

func sample(name string) string { return must(filepath.Abs(filepath.Join("../../testdata", name))) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// lacking skips a test that this machine cannot run, except in CI.
func lacking(t *testing.T, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// skipIfShort skips the test under -short. Tests that take more than a second call it.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("slow")
	}
}

func needTools(t *testing.T, tools ...string) {
	t.Helper()
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			lacking(t, tool+" is not installed")
		}
	}
}

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("only root can act as other users and mount other file systems")
	}
}

// fuseTrouble returns the reason why this machine cannot mount with FUSE, or nil. It does not use
// binfs to find out, so a bug in binfs cannot cause tests to be skipped.
var fuseTrouble = sync.OnceValue(func() error {
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	if os.Geteuid() == 0 {
		return exec.Command("unshare", "--mount", "true").Run()
	}
	_, err = exec.LookPath("fusermount3")
	return err
})

func needFUSE(t *testing.T) {
	t.Helper()
	if err := mounts.Supported(); err != nil {
		t.Skip(err)
	}
	if err := fuseTrouble(); err != nil {
		lacking(t, fmt.Sprint("this machine cannot mount with FUSE: ", err))
	}
}

// command returns a command that is killed if it runs for longer than [patience].
func command(t *testing.T, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), patience())
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// sh runs a bash script, which must succeed, and returns all that it printed.
func sh(t *testing.T, script string, args ...string) string {
	t.Helper()
	out, err := command(t, append([]string{"bash", "-ec", script, "bash"}, args...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// workDir returns a directory that other users can enter, and in which no mount
// outlives the test.
func workDir(t *testing.T) string {
	dir := must(filepath.EvalSymlinks(t.TempDir()))
	must(0, os.Chmod(filepath.Dir(dir), 0o755))
	t.Cleanup(func() { unmountBelow(dir) })
	return dir
}

func unmountBelow(dir string) {
	if mounts.Supported() != nil {
		return
	}
	for _, m := range must(mounts.Mounts()) {
		if strings.HasPrefix(m.Dir, dir+"/") {
			_ = mounts.Unmount(m.Dir, true)
		}
	}
}

// write makes a file in a directory of its own.
func write(t *testing.T, name string, data []byte) string {
	path := filepath.Join(workDir(t), name)
	must(0, os.WriteFile(path, data, 0o644))
	return path
}

// eventually calls complaint until it returns "". If that takes longer than within, it fails the
// test with the last text that complaint returned.
func eventually(t *testing.T, within time.Duration, complaint func() string) {
	t.Helper()
	for deadline := time.Now().Add(within); ; time.Sleep(2 * time.Millisecond) {
		late := time.Now().After(deadline)
		switch s := complaint(); {
		case s == "":
			return
		case late:
			t.Fatalf("after %v: %s", within, s)
		}
	}
}

// unless returns "" if holds is true, and otherwise complaint. It is for use with [eventually].
func unless(holds bool, complaint string) string {
	if holds {
		return ""
	}
	return complaint
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got  %.500s\nwant %.500s", fmt.Sprintf("%#v", got), fmt.Sprintf("%#v", want))
	}
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got %.2000q, want it to contain %q", got, want)
	}
}
