package local

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const (
	small = 3*largeChunk + 5
	large = limit.EagerCheck + 1
)

// zeros returns a file that was last written long ago, so that any write moves its time.
func zeros(t *testing.T, size int64) string {
	path, longAgo := filepath.Join(t.TempDir(), "f"), time.Unix(1e9, 0)
	must(0, errors.Join(os.WriteFile(path, nil, 0o644), os.Truncate(path, size), os.Chtimes(path, longAgo, longAgo)))
	return path
}

func writeAt(path string, off int64, text string) {
	f := must(os.OpenFile(path, os.O_WRONLY, 0))
	must(f.WriteAt([]byte(text), off))
	must(0, f.Close())
}

// readAt returns the error from reading a byte, which must otherwise be a zero.
func readAt(t *testing.T, r io.ReaderAt, off int64) error {
	t.Helper()
	b := []byte{1}
	_, err := r.ReadAt(b, off)
	if err == nil && b[0] != 0 {
		t.Errorf("got the new byte at %d", off)
	}
	return err
}

func guard(t *testing.T, path string, checksummed bool) *File {
	g := must(Guard(must(os.Open(path)), func([]byte) bool { return checksummed }))
	t.Cleanup(func() { _ = g.Close() })
	return g
}

func TestFileGivesItsOldBytesOrAnError(t *testing.T) {
	const off = 2 * largeChunk
	for kind, c := range map[string]struct {
		size        int64
		checksummed bool
	}{"small": {small, false}, "large with checksums": {large, true}, "large": {large, false}} {
		for name, change := range map[string]func(path string){
			"written":   func(path string) { writeAt(path, off, "x") },
			"truncated": func(path string) { must(0, os.Truncate(path, off)) },
		} {
			path := zeros(t, c.size)
			g := guard(t, path, c.checksummed)
			if err := errors.Join(readAt(t, g, off), g.Verify()); err != nil {
				t.Fatalf("%s: %v", kind, err)
			}
			change(path)
			if err, verdict := readAt(t, g, off), g.Verify(); !errors.Is(err, ErrChanged) || !errors.Is(verdict, ErrChanged) {
				t.Errorf("%s, %s: got %v and %v", kind, name, err, verdict)
			}
		}
	}
}

func TestHashesTellATouchFromAWriteThatHidesItsTime(t *testing.T) {
	path := zeros(t, small)
	g, before := guard(t, path, false), must(os.Stat(path)).ModTime()
	must(0, os.Chtimes(path, time.Now(), time.Now()))
	if err := g.Verify(); err != nil {
		t.Errorf("after a touch: %v", err)
	}
	writeAt(path, largeChunk, "x")
	must(0, os.Chtimes(path, before, before))
	again := must(g.Reopen(must(os.Open(path))))
	defer again.Close() //nolint:errcheck // Nothing was written.
	if err := readAt(t, again, largeChunk); !errors.Is(err, ErrChanged) {
		t.Errorf("after a write: %v", err)
	}
}

func TestReopenRefusesAnotherFile(t *testing.T) {
	other := must(os.Open(zeros(t, small)))
	defer other.Close()
	if _, err := guard(t, zeros(t, small), false).Reopen(other); !errors.Is(err, ErrChanged) {
		t.Errorf("got %v", err)
	}
}

func TestReadsAcrossChunks(t *testing.T) {
	path := zeros(t, 0)
	data := bytes.Repeat([]byte("0123456"), small/7)
	writeAt(path, 0, string(data))
	g := guard(t, path, false)
	for _, off := range []int{0, 1, smallChunk - 1, smallChunk, len(data) - 1} {
		for _, length := range []int{1, smallChunk, 2*smallChunk + 1, len(data) + 1} {
			p := make([]byte, length)
			n, err := g.ReadAt(p, int64(off))
			if want := data[off:min(off+length, len(data))]; !bytes.Equal(p[:n], want) || (err != nil) != (n < length) {
				t.Errorf("%d at %d: got %d bytes and %v", length, off, n, err)
			}
		}
	}
}

func TestPlainFileMayOnlyGrow(t *testing.T) {
	for name, c := range map[string]struct {
		change func(path string)
		want   error
	}{
		"appended to":             {func(path string) { writeAt(path, large, "more") }, nil},
		"truncated":               {func(path string) { must(0, os.Truncate(path, large-1)) }, ErrChanged},
		"longer, with a new end":  {func(path string) { writeAt(path, large-1, "more") }, ErrChanged},
		"longer, and new in part": {func(path string) { writeAt(path, 100, "x"); writeAt(path, large, "more") }, ErrChanged},
	} {
		path := zeros(t, large)
		raw := must(os.Open(path))
		f := must(must(NewPlain(raw, must(restat(raw)))).Open(raw))
		must(0, readAt(t, f, 100))
		c.change(path)
		if err := readAt(t, f, large/2); !errors.Is(err, c.want) || f.Reader().Size() != large {
			t.Errorf("%s: got %v", name, err)
		}
		must(0, f.Close())
	}
}
