// Package distrotest writes sets of AerynOS packages for the tests of the packages that build on
// distro. A test describes each package by a one-line [Spec], turns the specs into a [Folder] with
// [Stones], [Checkout] or [IndexOf], and writes that to disk. Package distro defines the terms.
package distrotest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/scripts/forge"
)

// Equal fails the test unless the two texts are the same.
func Equal(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// Contains fails the test unless got contains want.
func Contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant it to contain\n%s", got, want)
	}
}

// File returns a regular file that is not executable.
func File(path, data string) forge.File {
	return forge.File{Path: path, Mode: 0o644, Data: []byte(data)}
}

// Link returns a symbolic link.
func Link(path, target string) forge.File {
	return forge.File{Path: path, Mode: forge.Symlink | 0o777, Data: []byte(target)}
}

// A Folder maps the path of each file in a folder to its content.
type Folder map[string][]byte

// Write writes the files into a new directory, and returns its path.
func (files Folder) Write(t *testing.T) string {
	dir := t.TempDir()
	for name, data := range files {
		fixture.Must(0, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		fixture.Must(0, os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
	return dir
}

// A Spec describes a package as "NAME RELEASE WORD... : PATH...", for example "app 2 libfoo :
// bin/app". The words are passed to [forge.Release], and state dependencies and other metadata. The
// word "@RECIPE" names the package's recipe, which is NAME by default. A path that ends in a slash
// is a directory, and any other is an empty file.
type Spec string

// Parse returns the parts of the spec.
func (s Spec) Parse() (name, recipe string, meta forge.Payload, paths []string) {
	head, tail, _ := strings.Cut(string(s), ":")
	words := strings.Fields(head)
	var release uint64
	fixture.Must(fmt.Sscan(words[1], &release))
	_, recipe, _ = strings.Cut(head, "@")
	recipe, _, _ = strings.Cut(recipe, " ")
	return words[0], cmp.Or(recipe, words[0]), forge.Release(words[0], release, words[2:]...), strings.Fields(tail)
}

// Listing returns the package in the form that [forge.Index] takes. It has the files in more as
// well as the paths of the spec.
func (s Spec) Listing(more ...forge.File) forge.Listing {
	name, _, meta, paths := s.Parse()
	for _, path := range paths {
		if dir, ok := strings.CutSuffix(path, "/"); ok {
			more = append(more, forge.File{Path: dir, Mode: forge.Dir | 0o755})
		} else {
			more = append(more, File(path, ""))
		}
	}
	return forge.Listing{Name: name, Meta: meta, Stone: forge.Built(meta, more...)}
}

// Stone returns the bytes of the package's stone, which has the files in more as well as the paths
// of the spec.
func (s Spec) Stone(more ...forge.File) []byte { return s.Listing(more...).Stone }

// Stones returns a folder with NAME.stone for each package.
func Stones(specs ...Spec) Folder {
	files := Folder{}
	for _, s := range specs {
		l := s.Listing()
		files[l.Name+".stone"] = l.Stone
	}
	return files
}

// Checkout returns a folder like a checkout of the recipes, with a manifest and a .jsonc in a
// directory for each recipe.
func Checkout(specs ...Spec) Folder {
	metas, reports := map[string][]forge.Payload{}, map[string]map[string][]string{}
	for _, s := range specs {
		name, recipe, meta, paths := s.Parse()
		for i := range paths {
			paths[i] = strings.TrimSuffix(paths[i], "/")
		}
		if metas[recipe] = append(metas[recipe], meta); reports[recipe] == nil {
			reports[recipe] = map[string][]string{}
		}
		reports[recipe][name] = paths
	}
	files := Folder{}
	for recipe := range metas {
		files[recipe+"/manifest.x86_64.bin"] = forge.Stone(forge.Manifest, metas[recipe]...)
		files[recipe+"/manifest.x86_64.jsonc"] = forge.Report(reports[recipe])
	}
	return files
}

// IndexOf returns a folder with only an index of the packages.
func IndexOf(specs ...Spec) Folder {
	var listings []forge.Listing
	for _, s := range specs {
		listings = append(listings, s.Listing())
	}
	return Folder{"stone.index": forge.Index(listings...)}
}

// With returns a copy of the folder with more files.
func (files Folder) With(more Folder) Folder {
	files = maps.Clone(files)
	maps.Copy(files, more)
	return files
}

// Open opens a source, and closes it when the test ends.
func Open(t *testing.T, source string, isRepo bool) *containers.Container {
	c := fixture.Must(containers.Open(t.Context(), source, containers.Options{Repo: isRepo, CacheDir: t.TempDir()}))
	t.Cleanup(func() { c.Close() })
	return c
}

// OpenSides opens the old source a and the new source b, and sets o.Sources to their paths. If a is
// "", the old container is nil.
func OpenSides(t *testing.T, o *distro.Options, a, b string) [2]*containers.Container {
	o.Sources = [2]string{a, b}
	if a == "" {
		return [2]*containers.Container{nil, Open(t, b, o.Repo)}
	}
	return [2]*containers.Container{Open(t, a, o.Repo), Open(t, b, o.Repo)}
}

// Describe returns a line "LABEL in SIDE: ERROR" for each error.
func Describe(label string, errs []*compare.Error) (text string) {
	for _, err := range errs {
		text += fmt.Sprintf("%s in %d: %v\n", label, err.Side, err)
	}
	return text
}

// AsJSON returns v as compact JSON.
func AsJSON[T any](v T) string { return string(fixture.Must(json.Marshal(v))) }

// Prefixed returns a function that reports whether the last element of a path begins with prefix.
func Prefixed(prefix string) func(string) bool {
	return func(p string) bool { return strings.HasPrefix(p[strings.LastIndex(p, "/")+1:], prefix) }
}

// Printed returns what write prints.
func Printed(write func(*term.Output)) string { return fixture.Printed(term.Style{}, write) }

// ManifestOf returns the bytes of a single manifest that lists all the packages.
func ManifestOf(specs ...Spec) []byte {
	var metas []forge.Payload
	for _, s := range specs {
		_, _, meta, _ := s.Parse()
		metas = append(metas, meta)
	}
	return forge.Stone(forge.Manifest, metas...)
}
