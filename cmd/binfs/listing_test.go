//go:build linux

package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/index"
)

// A listed path is one line of an expected tree. testdata/README.md has the rules.
type listed struct {
	Path, Type, Mode, SHA256, Target string

	Size   *int64
	Xattrs map[string]string
	Lines  []json.RawMessage
	JSON   json.RawMessage
}

func TestListings(t *testing.T) { checkListings(t, sample(""), ".") }

var samples = flag.String("samples", "", "a folder of more samples, with their listings in expected/")

// TestOutsideListings checks the containers in the directory that -samples names against their
// expected listings. It is for samples that cannot be kept in this repository.
func TestOutsideListings(t *testing.T) {
	if *samples == "" {
		t.Skip("no -samples")
	}
	checkListings(t, *samples, "*")
}

func checkListings(t *testing.T, dir, sourceDirs string) {
	listings := must(filepath.Glob(filepath.Join(dir, "expected", "*.jsonl")))
	if len(listings) == 0 {
		t.Fatal("no listings in", dir)
	}
	for _, listing := range listings {
		name := strings.TrimSuffix(filepath.Base(listing), ".jsonl")
		t.Run(name, func(t *testing.T) {
			m := mounted(t, must(filepath.Glob(filepath.Join(dir, sourceDirs, name)))[0])
			var want, got []string
			for line := range bytes.Lines(must(os.ReadFile(listing))) {
				var l listed
				must(0, json.Unmarshal(line, &l))
				want = append(want, l.Path)
				t.Run(l.Path, func(t *testing.T) { l.check(t, m.path(l.Path)) })
			}
			must(0, fs.WalkDir(os.DirFS(m.dir), ".", func(path string, _ fs.DirEntry, err error) error {
				got = append(got, path)
				return err
			}))
			slices.Sort(want)
			slices.Sort(got)
			equal(t, cmp.Diff(want, got), "")
			equal(t, m.log(), "")
		})
	}
}

func (l *listed) check(t *testing.T, path string) {
	info := must(os.Lstat(path))
	equal(t, index.TypeName(info.Mode()), l.Type)
	if l.Mode != "" {
		equal(t, fmt.Sprintf("%04o", index.Permissions(info.Mode())), l.Mode)
	}
	for name, want := range l.Xattrs {
		buf := make([]byte, 100)
		equal(t, string(buf[:must(unix.Getxattr(path, name, buf))]), want)
	}
	if l.Type == "symlink" {
		equal(t, must(os.Readlink(path)), l.Target)
		equal(t, info.Size(), int64(len(l.Target)))
	}
	if l.Type != "file" {
		return
	}

	data := must(os.ReadFile(path))
	equal(t, info.Size(), int64(len(data)))
	switch {
	case l.Size != nil:
		equal(t, info.Size(), *l.Size)
		equal(t, fmt.Sprintf("%x", sha256.Sum256(data)), l.SHA256)
	case l.Lines != nil:
		var want strings.Builder
		for _, value := range l.Lines {
			fmt.Fprintf(&want, "%s\n", value)
		}
		equal(t, string(data), want.String())
	default:
		want, got := decode(l.JSON), decode(data)
		if filepath.Base(path) != "data.json" {
			got = onlyKeysOf(want, got)
		}
		equal(t, cmp.Diff(want, got), "")
	}
}

func decode(text []byte) (value any) {
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	must(0, d.Decode(&value))
	return value
}

// onlyKeysOf drops from got, at any depth, the keys that want does not have.
func onlyKeysOf(want, got any) any {
	switch got := got.(type) {
	case map[string]any:
		wanted, _ := want.(map[string]any)
		for key := range got {
			if w, ok := wanted[key]; ok {
				onlyKeysOf(w, got[key])
			} else {
				delete(got, key)
			}
		}
	case []any:
		wanted, _ := want.([]any)
		for i := range min(len(wanted), len(got)) {
			onlyKeysOf(wanted[i], got[i])
		}
	}
	return got
}
