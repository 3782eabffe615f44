// Package treetest has the helpers that the tests of all container formats share. A typical test
// builds a container in memory, reads it into a [Tree] with [Of], and compares that with [Equal].
package treetest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	pathpkg "path"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// Sample returns the content of the named file in the project's top testdata directory.
func Sample(tb testing.TB, name string) []byte {
	tb.Helper()
	_, here, _, _ := runtime.Caller(0)
	data, err := os.ReadFile(filepath.Join(filepath.Dir(here), "../../../../testdata", name))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// Check ends the test if err is not nil.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Content returns the text of a file in a container, or [Failed] and the error.
func Content(c *containers.Container, name string) string {
	data, err := fs.ReadFile(c.FS(), name)
	if err != nil {
		return Failed + err.Error()
	}
	return string(data)
}

// Bulky returns a package whose content lies far beyond what a first request fetches. The text of
// bin/NAME is the name and the seed.
func Bulky(name string, seed byte, depends ...string) forge.Listing {
	return forge.Listed(name, depends,
		forge.File{Path: "bin/" + name, Mode: 0o755, Data: []byte(fmt.Sprint(name, seed))},
		forge.File{Path: "share/" + name, Mode: 0o644, Data: forge.Noise(seed, 100<<10)})
}

// Try opens data as a container named "test", and returns any error. The caller must close the
// container.
func Try(t T, data []byte, opts containers.Options) (*containers.Container, error) {
	return containers.OpenReader(t.Context(), "test", bytes.NewReader(data), int64(len(data)), opts)
}

// Open opens data as a container that is closed when the test ends. An error fails the test.
func Open(t T, data []byte, opts containers.Options) *containers.Container {
	t.Helper()
	c, err := Try(t, data, opts)
	if err != nil {
		t.Fatalf("open: %v", err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// A Tree is a container's whole tree as a map from path to description. The description is the
// content of a file, "/" for a directory, "-> target" for a symbolic link, the name of the type for
// any other entry, or [Failed] followed by an error.
type Tree map[string]string

// Failed begins the value of a path that cannot be read or listed.
const Failed = "error: "

// Read reads the whole tree of c. It fails the test unless the tree keeps the promises of package
// index: names are legal and unique, lookups agree with listings, and sizes are exact. Every error
// must be an [index.Error].
func Read(t T, c *containers.Container) Tree {
	t.Helper()
	tree, dirs := Tree{}, map[string]index.Dir{}
	err := index.Walk(t.Context(), ".", c.Root, func(path string, e index.Entry, err error) error {
		if err == nil && path != "." {
			if _, seen := tree[path]; seen || !legal(e.Name) {
				t.Fatalf("%q is repeated or illegal", path)
			}
			found, err := dirs[pathpkg.Dir(path)].Lookup(t.Context(), e.Name)
			if err != nil || found.Slot != e.Slot || found.Mode != e.Mode {
				t.Fatalf("%q is listed in slot %d, but lookup gives %d, %v", path, e.Slot, found.Slot, err)
			}
		}
		dirs[path] = e.Dir
		if err == nil {
			tree[path], err = describe(t, e)
		}
		if err != nil {
			if _, damage := errors.AsType[*index.Error](err); !damage {
				t.Fatalf("%s: not an index.Error: %v", path, err)
			}
			tree[path] = Failed + err.Error()
		}
		return nil
	})
	if err != nil {
		t.Fatalf("walk: %v", err)
	}
	return tree
}

func legal(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= 255 && !strings.ContainsAny(name, "/\x00")
}

func describe(t T, e index.Entry) (string, error) {
	switch {
	case e.Dir != nil:
		return "/", nil
	case e.Target != "":
		return "-> " + e.Target, nil
	case e.File == nil:
		return index.TypeName(e.Mode), nil
	}
	size, err := e.Size(t.Context())
	if err != nil {
		return "", err
	}
	r, err := e.File.Open(t.Context())
	if err != nil {
		return "", err
	}
	data, err := io.ReadAll(r)
	if err == nil && int64(len(data)) != size {
		t.Fatalf("%s has size %d, but %d bytes", e.Name, size, len(data))
	}
	return string(data), err
}

// Of opens data and reads its whole tree.
func Of(t T, data []byte, opts containers.Options) Tree {
	t.Helper()
	return Read(t, Open(t, data, opts))
}

// Below returns the part of the tree below dir, with paths relative to dir.
func (tree Tree) Below(dir string) Tree {
	part := Tree{}
	for path, value := range tree {
		if rest, ok := strings.CutPrefix(path, dir+"/"); ok || dir == "." && path != "." {
			part[rest] = value
		}
	}
	return part
}

// Failures returns the paths that failed, with their errors.
func (tree Tree) Failures() Tree {
	failed := Tree{}
	for path, value := range tree {
		if message, ok := strings.CutPrefix(value, Failed); ok {
			failed[path] = message
		}
	}
	return failed
}

// Equal fails the test unless got is want.
func Equal[V Tree | string | []string](t T, got, want V) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("-want +got:\n%.4000s", diff)
	}
}

// Contains fails the test unless got has want in it.
func Contains(t T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Fatalf("got %.2000q, want it to contain %q", got, want)
	}
}
