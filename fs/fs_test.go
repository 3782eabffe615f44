//go:build linux

package fs_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	iofs "io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/sirupsen/logrus/hooks/test"

	"github.com/binfs/binfs/fs"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/leaks"
)

// numbered is a directory of files named 0, 1 and so on, each of which contains its name many
// times. It counts what the mount does with them.
type numbered struct {
	len, panicAt        int
	opened, sized, live atomic.Int64
}

func (d *numbered) At(_ context.Context, slot int) (index.Entry, error) {
	if slot >= d.len {
		return index.Entry{}, io.EOF
	}
	f := &numberedFile{d, slot}
	d.live.Add(1)
	runtime.AddCleanup(f, func(d *numbered) { d.live.Add(-1) }, d)
	return index.Entry{Name: strconv.Itoa(slot), Slot: slot, Mode: 0o644, File: f}, nil
}

func (d *numbered) Lookup(ctx context.Context, name string) (index.Entry, error) {
	if slot, err := strconv.Atoi(name); err == nil && slot >= 0 && slot < d.len {
		return d.At(ctx, slot)
	}
	return index.Entry{}, iofs.ErrNotExist
}

type numberedFile struct {
	dir  *numbered
	slot int
}

func content(slot int) string { return strings.Repeat(strconv.Itoa(slot), 1000) }

func (f *numberedFile) Size(context.Context) (int64, error) {
	f.dir.sized.Add(1)
	return int64(len(content(f.slot))), nil
}

func (f *numberedFile) Open(context.Context) (*io.SectionReader, error) {
	if f.slot == f.dir.panicAt {
		panic("on purpose")
	}
	f.dir.opened.Add(1)
	r := strings.NewReader(content(f.slot))
	return io.NewSectionReader(r, 0, r.Size()), nil
}

// missingFUSE returns the reason why this machine cannot mount with FUSE, or nil. It does not use
// package fs to find out, so a bug there cannot cause tests to be skipped.
var missingFUSE = sync.OnceValue(func() error {
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	if os.Geteuid() == 0 {
		return exec.Command("unshare", "--mount", "true").Run() // A container may deny root the right to mount.
	}
	_, err = exec.LookPath("fusermount3")
	return err
})

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("slow")
	}
}

func needFUSE(t *testing.T) {
	t.Helper()
	if err := missingFUSE(); err != nil && os.Getenv("CI") == "" {
		t.Skip("this machine cannot mount with FUSE:", err)
	}
}

// mount mounts d and lists it, so that the kernel knows every file. It returns the mount point and
// a hook that records the log.
func mount(t *testing.T, d *numbered) (string, *test.Hook) {
	t.Helper()
	dir, hook := mountWith(t, d, fs.Options{})
	list(t, dir)
	return dir, hook
}

func mountWith(t *testing.T, d index.Dir, opts fs.Options) (string, *test.Hook) {
	t.Helper()
	needFUSE(t)
	dir := filepath.Join(t.TempDir(), "m")
	log, hook := test.NewNullLogger()
	opts.Log = log
	server, err := fs.Mount(dir, index.Entry{Mode: iofs.ModeDir | 0o755, Dir: d}, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Close(); err != nil {
			t.Error(err)
		}
	})
	return dir, hook
}

func list(t *testing.T, dir string) {
	t.Helper()
	if _, err := os.ReadDir(dir); err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, dir string, slot int) {
	t.Helper()
	if got, err := os.ReadFile(filepath.Join(dir, strconv.Itoa(slot))); string(got) != content(slot) {
		t.Fatalf("file %d: %.20q, %v", slot, got, err)
	}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

func TestPanicCostsOneRequest(t *testing.T) {
	dir, log := mount(t, &numbered{len: 50, panicAt: 5})
	if _, err := os.ReadFile(dir + "/5"); !errors.Is(err, syscall.EIO) {
		t.Fatal(err)
	}
	if !strings.Contains(log.LastEntry().Message, "panic: on purpose") {
		t.Fatal(log.LastEntry().Message)
	}
	for slot := range 50 {
		if slot != 5 {
			read(t, dir, slot)
		}
	}
}

func TestMain(m *testing.M) {
	fs.HelperMain()
	leaks.Main(m)
}

func TestReadAhead(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("the helper needs user namespaces, which many machines restrict")
	}
	// A second pass over the files should be served from the kernel's cache. The
	// kernel may drop cached pages at any time, though, so the test fails only
	// if files are opened again on three mounts in a row.
	for range 3 {
		again := opensInSecondPass(t)
		if again <= 10 {
			return
		}
		t.Logf("a second pass opened %d files", again)
	}
	t.Fatal("no second pass was served from the kernel's cache")
}

// opensInSecondPass mounts 5,000 files, checks that they are read ahead, and
// reads them all. It then reads them all again, and returns how many files
// binfs had to open for that.
func opensInSecondPass(t *testing.T) int64 {
	d := &numbered{len: 5000, panicAt: -1}
	dir, _ := mountWith(t, d, fs.Options{Helper: true})
	read(t, dir, 0)
	next := 1
	await(t, "files are read ahead of the reader", func() bool {
		read(t, dir, next)
		next++
		return d.opened.Load() > int64(next)+10
	})
	for slot := range d.len {
		read(t, dir, slot)
	}
	before := d.opened.Load()
	for slot := range d.len {
		read(t, dir, slot)
	}
	return d.opened.Load() - before
}

func TestTreeIsListedDuringAStalledRead(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("the helper needs user namespaces, which many machines restrict")
	}
	listed := make(chan struct{})
	noteListed := sync.OnceFunc(func() { close(listed) })
	later := listing(func() ([]index.Entry, error) {
		noteListed()
		return nil, nil
	})
	slow := index.Entry{Name: "f", Mode: 0o644, File: stalled{new(atomic.Int32), listed}}
	dir, _ := mountWith(t, fixed(slow, index.Entry{Name: "later", Mode: iofs.ModeDir | 0o755, Dir: later}), fs.Options{Helper: true})
	list(t, dir)
	overdue := time.AfterFunc(20*time.Second, noteListed)
	_, _ = os.ReadFile(dir + "/f") // This blocks until "later" is listed, and then fails.
	if !overdue.Stop() {
		t.Error("the read was still waiting for a listing")
	}
}

// slowRow is a directory of containers whose prefetching lasts until it is stopped.
type slowRow struct {
	listing
	prefetching *atomic.Int32
}

func (r slowRow) Prefetch(ctx context.Context, _ int64) int64 {
	r.prefetching.Add(1)
	defer r.prefetching.Add(-1)
	<-ctx.Done()
	time.Sleep(10 * time.Millisecond) // Close has to wait for this.
	return 0
}

func (slowRow) Discard() {}

func TestPrefetchingEndsBeforeCloseReturns(t *testing.T) {
	var prefetching atomic.Int32
	t.Cleanup(func() { // This runs after the cleanup that closes the mount.
		if n := prefetching.Load(); n != 0 {
			t.Errorf("%d containers are still being prefetched", n)
		}
	})
	var containers []index.Entry
	for i := range 20 {
		containers = append(containers, index.Entry{Name: strconv.Itoa(i), Mode: iofs.ModeDir | 0o755, Dir: slowRow{fixed(), &prefetching}})
	}
	dir, _ := mountWith(t, fixed(containers...), fs.Options{})
	for _, e := range containers[:5] {
		list(t, dir+"/"+e.Name)
	}
	await(t, "a container is prefetched", func() bool { return prefetching.Load() > 0 })
}

func TestForgottenNodesAreFreed(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can make the kernel forget")
	}
	d := &numbered{len: 5000, panicAt: -1}
	dir, _ := mount(t, d)
	runtime.GC()
	if d.live.Load() < 5000 {
		t.Fatalf("only %d nodes after a listing", d.live.Load())
	}
	if err := syscall.Mount("", dir, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""); err != nil {
		t.Fatal(err)
	}
	await(t, "the nodes are freed", func() bool {
		runtime.GC()
		return d.live.Load() < 10
	})
}

func needPruning(t *testing.T) {
	t.Helper()
	var major, minor int
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	if _, err := fmt.Sscanf(string(release), "%d.%d", &major, &minor); err != nil {
		t.Fatal(err)
	}
	if major*100+minor < 618 {
		t.Skip("the kernel cannot prune before Linux 6.18")
	}
}

func TestLongWalkIsPruned(t *testing.T) {
	skipIfShort(t)
	needPruning(t)
	d := &numbered{len: 150_000, panicAt: -1}
	dir, _ := mountWith(t, d, fs.Options{})
	read(t, dir, 0) // A listing now makes a node of every entry.
	list(t, dir)
	if sized := d.sized.Load(); sized < 149_000 {
		t.Errorf("only %d entries were listed with their attributes", sized)
	}
	await(t, "the oldest nodes are freed", func() bool {
		runtime.GC()
		return d.live.Load() < 110_000
	})
	read(t, dir, 0)
}

func TestHugeListingHasAttributesOnlyForThoseWhoUseThem(t *testing.T) {
	skipIfShort(t)
	const count = 130_000
	d := &numbered{len: count, panicAt: -1}
	dir, _ := mountWith(t, d, fs.Options{})
	if entries, err := os.ReadDir(dir); len(entries) != count || d.sized.Load() > 103_000 {
		t.Errorf("%d entries were listed, %d of them with attributes: %v", len(entries), d.sized.Load(), err)
	}
	read(t, dir, count-1)

	// A program that examines each entry as it goes is given the attributes of the last ones too.
	d = &numbered{len: count, panicAt: -1}
	dir, _ = mountWith(t, d, fs.Options{})
	open, err := os.Open(dir)
	check(t, err)
	defer open.Close()
	_, err = open.Readdir(20_000)
	check(t, err)
	if _, err := open.Readdirnames(-1); err != nil || d.sized.Load() < count {
		t.Errorf("%d entries had attributes: %v", d.sized.Load(), err)
	}
}

// An example with an Output comment could not skip where FUSE is missing.
func TestExampleMount(t *testing.T) {
	mount(t, new(numbered))
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
	os.Stdout = out
	ExampleMount()
	if got, err := os.ReadFile(out.Name()); string(got) != "OK <nil>\n" {
		t.Fatalf("%q, %v", got, err)
	}
}
