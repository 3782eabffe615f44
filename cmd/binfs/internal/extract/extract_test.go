package extract

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// named returns a file for each path, with that path as its content.
func named(paths ...string) (files []forge.File) {
	for _, path := range paths {
		files = append(files, forge.File{Path: path, Mode: 0o644, Data: []byte(path)})
	}
	return files
}

// treeOf returns the directory of a stone that holds the given files.
func treeOf(t *testing.T, files ...forge.File) index.Entry {
	path := filepath.Join(t.TempDir(), "a.stone")
	fixture.Must(0, os.WriteFile(path, forge.Stone(forge.Binary, forge.Package("a", forge.Zstd, files...)...), 0o644))
	c := fixture.Must(containers.Open(t.Context(), path, containers.Options{}))
	t.Cleanup(func() { _ = c.Close() })
	top := fixture.Must(fixture.Must(c.Root.Dir.Lookup(t.Context(), "files")).Dir.Lookup(t.Context(), "usr"))
	top.Origin = c.Root.Origin
	return top
}

// extract extracts top into dest, and returns the errors that were reported, by path.
func extract(t *testing.T, top index.Entry, dest string, force bool) map[string]error {
	return run(t, &Job{Force: force}, top, dest)
}

// run is like extract, for any job.
func run(t *testing.T, job *Job, top index.Entry, dest string) map[string]error {
	var mu sync.Mutex
	reported := map[string]error{}
	job.Progress, job.Report = func(int64) {}, func(path string, err error) {
		mu.Lock()
		defer mu.Unlock()
		if reported[path] != nil {
			t.Errorf("%s was reported twice: %v", path, err)
		}
		reported[path] = err
	}
	fixture.Must(0, job.Run(t.Context(), top, dest))
	return reported
}

// contents returns the text of each file below dir.
func contents(dir string) map[string]string {
	texts := map[string]string{}
	fixture.Must(0, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			texts[filepath.ToSlash(fixture.Must(filepath.Rel(dir, path)))] = string(fixture.Must(os.ReadFile(path)))
		}
		return err
	}))
	return texts
}

// checkWritten checks that dest has exactly the given files, and that each has its path as its
// content.
func checkWritten(t *testing.T, dest string, paths ...string) {
	t.Helper()
	want := map[string]string{}
	for _, path := range paths {
		want[path] = path
	}
	if got := contents(dest); !maps.Equal(got, want) {
		t.Errorf("got %.500q, want %.500q", got, want)
	}
}

func TestManyBatches(t *testing.T) {
	var paths []string
	for i := range 700 {
		paths = append(paths, fmt.Sprintf("d%d/f%d", min(i/5, 100), i))
	}
	top, dest := treeOf(t, named(paths...)...), t.TempDir()
	for _, force := range []bool{false, true} {
		if reported := extract(t, top, dest, force); len(reported) > 0 {
			t.Error(reported)
		}
		checkWritten(t, dest, paths...)
	}
}

func TestForceReplacesAllButATree(t *testing.T) {
	dest := t.TempDir()
	fixture.Must(0, os.Mkdir(filepath.Join(dest, "empty"), 0o755))
	extract(t, treeOf(t, named("tree/kept", "dir")...), dest, false)
	fixture.Must(0, os.WriteFile(filepath.Join(dest, "locked"), nil, 0o444))
	reported := extract(t, treeOf(t, named("tree", "empty", "locked", "dir/f")...), dest, true)
	if len(reported) != 1 || reported["tree"] == nil {
		t.Errorf("got %v, want an error for tree alone", reported)
	}
	checkWritten(t, dest, "tree/kept", "empty", "locked", "dir/f")
}

func TestNamesThatWindowsCannotCreate(t *testing.T) {
	defer func(was bool) { windowsNames = was }(windowsNames)
	windowsNames = true
	legal := []string{"console", "com10", "a.con", ".a", "a b", "café"}
	illegal := []string{"a:b", `a\b`, "a?", "a*", `"`, "<", ">", "|", "a\tb", "a.", "a ", "nul", "AUX.c", "Com1.tar.gz", "con .txt", "lpt²", "\xff"}
	dest := t.TempDir()
	reported := extract(t, treeOf(t, append(named(legal...), named(append(illegal, "d:/f")...)...)...), dest, false)
	for _, name := range append(illegal, "d:") {
		if err, ok := errors.AsType[NameError](reported[name]); !ok || !strings.Contains(err.Error(), "Windows") {
			t.Errorf("%q: got %v", name, reported[name])
		}
	}
	checkWritten(t, dest, legal...)
}

// A faultyFile claims to have 10 bytes, but every read returns n and err.
type faultyFile struct {
	n   int
	err error
}

func (faultyFile) Size(context.Context) (int64, error) { return 10, nil }
func (f faultyFile) ReadAt([]byte, int64) (int, error) { return f.n, f.err }
func (f faultyFile) Open(context.Context) (*io.SectionReader, error) {
	return io.NewSectionReader(f, 0, 10), nil
}

// A faultyDir lists one file, and then fails with end.
type faultyDir struct {
	index.Dir
	file faultyFile
	end  error
}

func (d faultyDir) At(_ context.Context, slot int) (index.Entry, error) {
	if slot > 0 {
		return index.Entry{}, d.end
	}
	return index.Entry{Name: "f", Mode: 0o644, File: d.file}, nil
}

func TestNothingIsPartialInSilence(t *testing.T) {
	failure := errors.New("failure")
	for name, c := range map[string]struct {
		dir     faultyDir
		path    string
		want    error
		written int
	}{
		"a short file":                {faultyDir{file: faultyFile{5, io.EOF}, end: io.EOF}, "f", io.ErrUnexpectedEOF, 0},
		"an error with the last byte": {faultyDir{file: faultyFile{10, failure}, end: io.EOF}, "f", failure, 0},
		"a listing that fails":        {faultyDir{file: faultyFile{10, io.EOF}, end: failure}, ".", failure, 1},
	} {
		dest := t.TempDir()
		reported := extract(t, index.Entry{Mode: fs.ModeDir | 0o755, Dir: c.dir}, dest, false)
		if len(reported) != 1 || !errors.Is(reported[c.path], c.want) || len(contents(dest)) != c.written {
			t.Errorf("%s: reported %v, and wrote %q", name, reported, contents(dest))
		}
	}
}

// unexamined is a directory with one file whose type a folder could not find out.
type unexamined struct {
	index.Dir
	index.File
}

func (unexamined) Size(context.Context) (int64, error) { return 0, syscall.EMFILE }

func (u unexamined) At(_ context.Context, slot int) (index.Entry, error) {
	if slot > 0 {
		return index.Entry{}, io.EOF
	}
	return index.Entry{Name: "a.stone", Mode: fs.ModeIrregular, File: u}, nil
}

func TestAFileOfUnknownTypeIsAnErrorAndNotASkippedDevice(t *testing.T) {
	top := index.Entry{Mode: fs.ModeDir | 0o755, Dir: unexamined{}, Origin: new(index.Origin)}
	for strip := range 2 {
		if err := run(t, &Job{Strip: strip}, top, t.TempDir())["a.stone"]; !errors.Is(err, syscall.EMFILE) {
			t.Errorf("with %d names stripped: got %v", strip, err)
		}
	}
}
