package folder_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// folderWith opens a folder that has one file, and returns that file's path.
func folderWith(t *testing.T, name string, data []byte) (*containers.Container, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	tt.Check(t, os.WriteFile(path, data, 0o644))
	c, err := containers.Open(t.Context(), filepath.Dir(path), containers.Options{})
	tt.Check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c, path
}

func writeAt(t *testing.T, path string, data []byte, off int64) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	tt.Check(t, err)
	_, err = f.WriteAt(data, off)
	tt.Check(t, errors.Join(err, f.Close()))
}

func TestTopListingOfAFolderFollowsChanges(t *testing.T) {
	c, path := folderWith(t, "a", nil)
	view := c.FS()
	for _, name := range []string{"a", "b", "c"} {
		moved := filepath.Join(filepath.Dir(path), name)
		tt.Check(t, os.Rename(path, moved))
		path = moved
		if list, err := fs.ReadDir(view, "."); len(list) != 1 || list[0].Name() != name {
			t.Fatalf("want only %s, got %v, %v", name, list, err)
		}
	}
}

func TestPlainFileThatIsAppendedTo(t *testing.T) {
	for _, size := range []int{1000, 20<<20 + 5} {
		want := forge.Noise(1, size)
		c, path := folderWith(t, "log", want)
		e, err := index.Stat(t.Context(), c.Root, "log")
		tt.Check(t, err)
		end := int64(size)
		grow := func() {
			writeAt(t, path, []byte("one more line\n"), end)
			end += 14
		}
		grow()
		r, err := e.File.Open(t.Context())
		tt.Check(t, err)
		var got bytes.Buffer
		for err == nil {
			grow()
			_, err = io.CopyN(&got, r, 128<<10)
		}
		if !errors.Is(err, io.EOF) || !bytes.Equal(got.Bytes(), want) {
			t.Errorf("read %d of %d bytes: %v", got.Len(), size, err)
		}
	}
}

func TestPlainFileNeverMixesVersions(t *testing.T) {
	for _, size := range []int{1 << 20, 20 << 20} {
		for _, growth := range []int{0, 100} {
			old := forge.Noise(1, size)
			c, path := folderWith(t, "data", old)
			tt.Check(t, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0)))
			f, err := c.FS().Open("data")
			tt.Check(t, err)
			_, err = io.CopyN(io.Discard, f, 100_000)
			tt.Check(t, err)

			// Overwrite all but the first and last 100 bytes, as a write to a database may do.
			writeAt(t, path, forge.Noise(2, size-200), 100)
			writeAt(t, path, make([]byte, growth), int64(size))
			if rest, err := io.ReadAll(f); err == nil || !bytes.HasPrefix(old[100_000:], rest) {
				t.Errorf("size %d, grown by %d: read %d more bytes, %v", size, growth, len(rest), err)
			}
		}
	}
}

func TestPlainFileOverwrittenByALongerOne(t *testing.T) {
	header := string(bytes.Repeat([]byte("#"), 100))
	c, path := folderWith(t, "notes", []byte(header+"the old text"))
	f, err := c.FS().Open("notes")
	tt.Check(t, err)
	writeAt(t, path, []byte(header+"a new text, which is longer"), 0)
	if got, err := io.ReadAll(f); err == nil {
		t.Errorf("read %q", got[len(header):])
	}
}

func TestContainerIsOneVersionWhileItsBytesStay(t *testing.T) {
	for _, padding := range []int{0, 17 << 20} {
		version := func(text string) []byte {
			return forge.Pack{Assets: []forge.File{{Path: "a", Data: []byte(text)}, {Path: "z", Data: make([]byte, padding)}}}.Bytes()
		}
		c, path := folderWith(t, "p", version("old"))
		lookUp := func() index.Entry {
			e, err := c.Root.Dir.Lookup(t.Context(), "p")
			tt.Check(t, err)
			return e
		}
		first := lookUp()
		if got := tt.Content(c, "p/assets/a"); got != "old" {
			t.Fatal(got)
		}

		then := time.Unix(1e9, 0)
		tt.Check(t, os.Chtimes(path, then, then))
		if e := lookUp(); e.Origin.ID != first.Origin.ID || !e.Origin.ModTime.Equal(then) {
			t.Errorf("after a touch, %+v became %+v", first.Origin, e.Origin)
		}
		time.Sleep(20 * time.Millisecond) // The clock of a file system may be coarse.
		writeAt(t, path, version("new"), 0)
		tt.Check(t, os.Chtimes(path, then, then))
		if got := tt.Content(c, "p/assets/a"); got != "new" || lookUp().Origin.ID == first.Origin.ID {
			t.Errorf("after a write, the version is %s, and a is %q", lookUp().Origin.ID, got)
		}
	}
}

func TestAHeldContainerIsReadAfterItIsDeleted(t *testing.T) {
	c, path := folderWith(t, "p", forge.Pack{Assets: []forge.File{{Path: "a", Data: []byte("text")}}}.Bytes())
	e, err := c.Root.Dir.Lookup(t.Context(), "p")
	tt.Check(t, err)
	release, err := e.Dir.(index.Holder).Hold()
	tt.Check(t, err)
	defer release()
	tt.Check(t, os.Remove(path))
	if got, err := fs.ReadFile(index.FS(e), "assets/a"); string(got) != "text" {
		t.Errorf("read %q, %v", got, err)
	}
}

// Every directory that is opened allocates, so allocations measure the work without a clock.
func TestWorkOfAWalkGrowsOnlyAsTheDepthDoes(t *testing.T) {
	walk := func(depth int) (allocations float64) {
		top := t.TempDir()
		for level, dir := 0, top; level < depth; level, dir = level+1, dir+"/d" {
			tt.Check(t, errors.Join(os.WriteFile(dir+"/z", []byte("text"), 0o644), os.Mkdir(dir+"/d", 0o755)))
		}
		return testing.AllocsPerRun(1, func() {
			c, err := containers.Open(t.Context(), top, containers.Options{})
			tt.Check(t, err)
			entries := 0
			tt.Check(t, index.Walk(t.Context(), ".", c.Root, func(_ string, _ index.Entry, err error) error {
				entries++
				return err
			}))
			tt.Check(t, c.Close())
			if links, _ := filepath.Glob("/proc/self/fd/*"); entries != 2*depth+1 || slices.ContainsFunc(links, func(link string) bool {
				target, _ := os.Readlink(link)
				return strings.HasPrefix(target, top)
			}) {
				t.Errorf("the walk found %d entries, or left a directory open", entries)
			}
		})
	}
	if ratio := walk(400) / walk(40); ratio > 20 {
		t.Errorf("ten times the depth took %.0f times the work", ratio)
	}
}
