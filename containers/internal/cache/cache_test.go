package cache

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/scripts/leaks"
)

func TestMain(m *testing.M) { leaks.Main(m) }

// newStore returns a Cache that keeps blobs of up to 10 bytes in memory, and a Store in it.
func newStore(t *testing.T) (*Cache, *Store) {
	c := New(t.TempDir())
	c.MaxHeapBlob = 10
	s := c.NewStore()
	t.Cleanup(func() { _ = errors.Join(s.Close(), c.Close()) })
	return c, s
}

func fill(s *Store, size int, text string) (*Blob, error) {
	return s.Fill(int64(size), func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

func mustFill(t *testing.T, s *Store, text string) *Blob {
	t.Helper()
	b, err := fill(s, len(text), text)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantUsage(t *testing.T, c *Cache, memory, disk int64) {
	t.Helper()
	if gotMemory, gotDisk := c.Usage(); gotMemory != memory || gotDisk != disk {
		t.Errorf("%d bytes of memory and %d of disk, want %d and %d", gotMemory, gotDisk, memory, disk)
	}
}

func TestBlobsKeepTheirBytesAndLeaveNoName(t *testing.T) {
	c, s := newStore(t)
	texts := []string{"small", strings.Repeat("a", 100_000), strings.Repeat("b", 11), strings.Repeat("c", 70_000)}
	var blobs []*Blob
	for _, text := range texts {
		blobs = append(blobs, mustFill(t, s, text))
	}
	blobs[1].Release()
	wantUsage(t, c, 5, 70_011)
	for _, i := range []int{0, 2, 3} {
		if got, err := io.ReadAll(blobs[i].Reader()); string(got) != texts[i] {
			t.Errorf("blob %d: %.20q, %v", i, got, err)
		}
	}
	if names, err := os.ReadDir(c.Dirs()[0].Name()); len(names) > 0 || err != nil {
		t.Errorf("the directory has %v, %v", names, err)
	}
	s.Close()
	wantUsage(t, c, 0, 0)
	if _, err := blobs[3].ReadAt(make([]byte, 1), 0); !errors.Is(err, os.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestContentOfAnotherSizeIsRefused(t *testing.T) {
	c, s := newStore(t)
	for _, size := range []int{5, 50} {
		for _, written := range []int{size - 1, size + 1} {
			if _, err := fill(s, size, strings.Repeat("x", written)); err == nil {
				t.Errorf("%d bytes passed for %d", written, size)
			}
		}
	}
	wantUsage(t, c, 0, 0)
}

func TestAStoreClosesWhatItOwnsLatestFirst(t *testing.T) {
	c, s := newStore(t)
	var closed []string
	note := func(s *Store, name string) { s.Defer(func() { closed = append(closed, name) }) }
	early, child := s.Child(), s.Child()
	note(s, "first")
	note(s, "second")
	note(child, "child")
	note(early, "early")
	mustFill(t, early, "more than ten bytes")
	early.Close()
	wantUsage(t, c, 0, 0)
	s.Close()
	note(s, "late")
	if want := []string{"early", "child", "second", "first", "late"}; !slices.Equal(closed, want) {
		t.Errorf("closed %v, want %v", closed, want)
	}
}

func TestAFullDiskEvictsAnIdleStore(t *testing.T) {
	c, s := newStore(t)
	var idle *Store
	idle = c.NewEvictableStore(func() { idle.Close() })
	mustFill(t, idle, "more than ten bytes")
	c.Inject = func() error {
		if idle.isClosed() {
			return nil
		}
		return syscall.ENOSPC
	}
	mustFill(t, s, "these need its room")
}

func TestFailuresNameTheCacheAndAreNoAbsence(t *testing.T) {
	c, s := newStore(t)
	c.Inject = func() error { return syscall.ENOENT }
	_, err := fill(s, 11, "eleven long")
	if err == nil || errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), c.Dirs()[0].Name()) {
		t.Errorf("got %v", err)
	}
}

func TestContentThatCannotFitIsRefusedBeforeAnyIsWritten(t *testing.T) {
	c, s := newStore(t)
	if c.freeSpace() == budget.Unknown {
		t.Skip("this system does not tell the free room")
	}
	if _, err := s.AcquireContent(1<<62, 11); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
}

func TestSpoolKeepsAStreamOfAnyLength(t *testing.T) {
	_, s := newStore(t)
	for _, size := range []int{0, 9, 10, 600_000} {
		want := bytes.Repeat([]byte("abc"), size)[:size]
		kept, err := s.Spool(bytes.NewReader(want))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(kept); !bytes.Equal(got, want) {
			t.Errorf("%d of %d bytes, %v", len(got), size, err)
		}
	}
}
