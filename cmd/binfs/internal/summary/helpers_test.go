package summary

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

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func equal(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant it to contain\n%s", got, want)
	}
}

func file(path, data string) forge.File {
	return forge.File{Path: path, Mode: 0o644, Data: []byte(data)}
}

func link(path, target string) forge.File {
	return forge.File{Path: path, Mode: forge.Symlink | 0o777, Data: []byte(target)}
}

// A tree has the bytes of each file of a folder.
type tree map[string][]byte

func (files tree) write(t *testing.T) string {
	dir := t.TempDir()
	for name, data := range files {
		must(0, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		must(0, os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
	return dir
}

// A spec is a package, as "NAME RELEASE WORD... : PATH...". The words are those of
// [forge.Release]. A path that ends in a slash is a directory.
type spec string

func (s spec) parse() (name, recipe string, meta forge.Payload, paths []string) {
	head, tail, _ := strings.Cut(string(s), ":")
	words := strings.Fields(head)
	var release uint64
	must(fmt.Sscan(words[1], &release))
	_, recipe, _ = strings.Cut(head, "@")
	recipe, _, _ = strings.Cut(recipe, " ")
	return words[0], cmp.Or(recipe, words[0]), forge.Release(words[0], release, words[2:]...), strings.Fields(tail)
}

func (s spec) listing(more ...forge.File) forge.Listing {
	name, _, meta, paths := s.parse()
	for _, path := range paths {
		if dir, ok := strings.CutSuffix(path, "/"); ok {
			more = append(more, forge.File{Path: dir, Mode: forge.Dir | 0o755})
		} else {
			more = append(more, file(path, ""))
		}
	}
	return forge.Listing{Name: name, Meta: meta, Stone: forge.Built(meta, more...)}
}

func (s spec) stone(more ...forge.File) []byte { return s.listing(more...).Stone }

func stones(specs ...spec) tree {
	files := tree{}
	for _, s := range specs {
		l := s.listing()
		files[l.Name+".stone"] = l.Stone
	}
	return files
}

func checkout(specs ...spec) tree {
	metas, reports := map[string][]forge.Payload{}, map[string]map[string][]string{}
	for _, s := range specs {
		name, recipe, meta, paths := s.parse()
		for i := range paths {
			paths[i] = strings.TrimSuffix(paths[i], "/")
		}
		if metas[recipe] = append(metas[recipe], meta); reports[recipe] == nil {
			reports[recipe] = map[string][]string{}
		}
		reports[recipe][name] = paths
	}
	files := tree{}
	for recipe := range metas {
		files[recipe+"/manifest.x86_64.bin"] = forge.Stone(forge.Manifest, metas[recipe]...)
		files[recipe+"/manifest.x86_64.jsonc"] = forge.Report(reports[recipe])
	}
	return files
}

func indexOf(specs ...spec) tree {
	var listings []forge.Listing
	for _, s := range specs {
		listings = append(listings, s.listing())
	}
	return tree{"stone.index": forge.Index(listings...)}
}

func (files tree) with(more tree) tree {
	files = maps.Clone(files)
	maps.Copy(files, more)
	return files
}

func open(t *testing.T, source string, isRepo bool) *containers.Container {
	c := must(containers.Open(t.Context(), source, containers.Options{Repo: isRepo, CacheDir: t.TempDir()}))
	t.Cleanup(func() { c.Close() })
	return c
}

func openSides(t *testing.T, o *distro.Options, a, b string) [2]*containers.Container {
	o.Sources = [2]string{a, b}
	return [2]*containers.Container{open(t, a, o.Repo), open(t, b, o.Repo)}
}

func summarize(t *testing.T, a, b string, opts distro.Options) *Summary {
	sources := openSides(t, &opts, a, b)
	return OfPackages(t.Context(), sources, opts)
}

// summaryOf returns the text form, the warnings and the trouble.
func summaryOf(t *testing.T, a, b tree, opts distro.Options) string {
	s := summarize(t, a.write(t), b.write(t), opts)
	return printed(s.Print) + describe("warning", s.Warnings) + describe("trouble", s.Trouble)
}

func describe(label string, errs []*compare.Error) (text string) {
	for _, err := range errs {
		text += fmt.Sprintf("%s in %d: %v\n", label, err.Side, err)
	}
	return text
}

func asJSON[T any](v T) string { return string(must(json.Marshal(v))) }

func prefixed(prefix string) func(string) bool {
	return func(p string) bool { return strings.HasPrefix(p[strings.LastIndex(p, "/")+1:], prefix) }
}

func printed(write func(*term.Output)) string { return fixture.Printed(term.Style{}, write) }
