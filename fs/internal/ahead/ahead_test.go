//go:build linux

package ahead

import (
	"errors"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

type file struct {
	dir  uint64
	slot int
}

func (f file) Position() (uint64, int) { return f.dir, f.slot }
func (file) RelativePath() string      { return "f" }

func TestOnlyARunOfNeighboursStartsAHelper(t *testing.T) {
	for name, c := range map[string]struct {
		files  []file
		pause  time.Duration
		starts int
	}{
		"forwards":        {[]file{{1, 0}, {1, 1}, {1, 2}, {1, 3}, {1, 4}}, 0, 1},
		"backwards":       {[]file{{1, 9}, {1, 8}, {1, 7}, {1, 6}, {1, 5}}, 0, 1},
		"too few":         {[]file{{1, 0}, {1, 1}, {1, 2}, {1, 3}}, 0, 0},
		"at random":       {[]file{{1, 0}, {1, 7}, {1, 2}, {1, 9}, {1, 4}, {1, 20}}, 0, 0},
		"in several":      {[]file{{1, 0}, {2, 1}, {3, 2}, {4, 3}, {5, 4}, {6, 5}}, 0, 0},
		"by hand":         {[]file{{1, 0}, {1, 1}, {1, 2}, {1, 3}, {1, 4}, {1, 5}}, time.Second, 0},
		"after a failure": {[]file{{1, 0}, {1, 1}, {1, 2}, {1, 3}, {1, 4}, {1, 5}, {1, 6}, {1, 7}, {1, 8}, {1, 9}}, 0, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			var starts int
			client := &Client{Command: func() *exec.Cmd { return &exec.Cmd{Err: errors.New("no helper")} }, Failed: func(error) { starts++ }}
			for _, f := range c.files {
				client.Missed(f)
				synctest.Wait()
				time.Sleep(c.pause)
			}
			if client.Close(); starts != c.starts {
				t.Errorf("%s: %d helpers were started", name, starts)
			}
		})
	}
}

func TestWalkGoesOnFromAMissWithinItsScope(t *testing.T) {
	top := t.TempDir()
	for _, name := range []string{"outside/f", "in/a/1", "in/a/2", "in/b/1", "in/b/c/1", "in/1"} {
		name = filepath.Join(top, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, nil, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	fd, err := unix.Open(top, unix.O_RDONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(fd) //nolint:errcheck // Nothing was written.
	from := func(file string, backwards bool) (files []string) {
		w := walk{top: fd}
		w.widen("in/a")
		w.widen("in/b/c")
		w.seek(file, backwards)
		for dir, name, ok := w.next(); ok; dir, name, ok = w.next() {
			if name != "" {
				files = append(files, path.Join(dir.path, name))
			}
		}
		return files
	}
	// The order of entries depends on the disk, so only the union of the forward and backward walks
	// is predictable.
	got := slices.Sorted(slices.Values(append(from("in/b/1", false), from("in/b/1", true)...)))
	if want := []string{"in/1", "in/a/1", "in/a/2", "in/b/c/1"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
