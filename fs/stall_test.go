//go:build linux

package fs_test

import (
	"context"
	"fmt"
	"io"
	iofs "io/fs"
	"os"
	"os/exec"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/binfs/binfs/fs"
	"github.com/binfs/binfs/index"
)

// stalled is a file whose download never ends before the test does.
type stalled struct {
	waiting *atomic.Int32
	end     <-chan struct{}
}

func (stalled) Size(context.Context) (int64, error) { return 100 << 20, nil }

func (f stalled) Open(ctx context.Context) (*io.SectionReader, error) {
	f.waiting.Add(1)
	defer f.waiting.Add(-1)
	select {
	case <-f.end:
	case <-ctx.Done():
	}
	return nil, io.ErrUnexpectedEOF
}

func TestStalledReadersStarveNobody(t *testing.T) {
	const readers = 80
	var waiting atomic.Int32
	files := []index.Entry{textFile("healthy", "healthy")}
	for i := range readers {
		files = append(files, index.Entry{Name: fmt.Sprint(i), Mode: 0o644, File: stalled{&waiting, t.Context().Done()}})
	}
	remote := index.Entry{Name: "remote", Mode: iofs.ModeDir | 0o755, Dir: fixed(files...), Origin: &index.Origin{Remote: true}}
	dir, _ := mountWith(t, fixed(remote), fs.Options{})
	dir += "/remote"

	var cats []*exec.Cmd
	for i := range readers {
		cat := exec.CommandContext(t.Context(), "cat", fmt.Sprintf("%s/%d", dir, i))
		if err := cat.Start(); err != nil {
			t.Fatal(err)
		}
		cats = append(cats, cat)
	}
	await(t, "every reader waits", func() bool { return waiting.Load() >= readers })
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	if out, err := exec.CommandContext(ctx, "cat", dir+"/healthy").Output(); string(out) != "healthy" {
		t.Fatalf("%q, %v", out, err)
	}

	for _, cat := range cats {
		_ = cat.Process.Signal(syscall.SIGKILL)
		_ = cat.Wait()
	}
	await(t, "the reads of the killed readers have ended", func() bool { return waiting.Load() == 0 })
}

// slowToClose is a file whose source takes a while to release, as a deleted one does.
type slowToClose struct {
	index.File
	active, most, released *atomic.Int32
}

func (f slowToClose) Hold() (release func(), err error) {
	return func() {
		f.most.Store(max(f.most.Load(), f.active.Add(1)))
		time.Sleep(5 * time.Millisecond)
		f.active.Add(-1)
		f.released.Add(1)
	}, nil
}

func TestFilesThatAreClosedTogetherAreReleasedAFewAtATime(t *testing.T) {
	const files = 300
	var usual syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &usual))
	check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: min(1024, usual.Max), Max: usual.Max})) // The low limit makes the server handle OPEN.
	defer func() { check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &usual)) }()

	var active, most, released atomic.Int32
	e := textFile("f", "text")
	e.File = slowToClose{e.File, &active, &most, &released}
	dir := t.TempDir()
	server, err := fs.Mount(dir, index.Entry{Mode: iofs.ModeDir | 0o755, Dir: fixed(e), Origin: &index.Origin{Deletable: true}}, fs.Options{})
	check(t, err)
	defer func() { check(t, server.Close()) }()
	open := make([]*os.File, files)
	for i := range open {
		open[i], err = os.Open(dir + "/f")
		check(t, err)
	}
	for _, f := range open {
		check(t, f.Close())
	}
	await(t, "all are released", func() bool { return released.Load() == files })
	if most.Load() > 8 {
		t.Errorf("%d were released at once", most.Load())
	}
}
