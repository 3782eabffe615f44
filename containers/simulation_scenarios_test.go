//go:build unix

package containers_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

// A scenario is a source to simulate, and the tree that it must have.
type scenario struct {
	name, source  string
	opts          containers.Options
	files, others map[string][]byte // for the server, if the source is a URL
	want          tt.Tree
}

// simulatedPackages returns a package for each way in which packages are read: one that fits in the
// first request, one with more content, one with a long listing, and one that is too large for
// memory.
func simulatedPackages(version byte) []forge.Listing {
	file := func(path string, data []byte) forge.File { return forge.File{Path: path, Mode: 0o644, Data: data} }
	uncompressed := func(name string, files ...forge.File) forge.Listing {
		return forge.Listing{Name: name, Stone: forge.Stone(forge.Binary, forge.Package(name, nil, files...)...)}
	}
	var many []forge.File
	for i := range 5 {
		link := forge.File{Path: fmt.Sprint("lib/link", i), Mode: forge.Symlink | 0o777, Data: fmt.Appendf(nil, "%x", forge.Noise(byte(i), 2000))}
		many = append(many, link)
	}
	long := uncompressed("long", append(many, file("lib/long", forge.Noise(version, 20<<10)))...)
	return []forge.Listing{
		forge.Listed("tiny", []string{"bulky", "long", "large"}, file("bin/tiny", []byte{version})),
		uncompressed("bulky", file("bin/bulky", forge.Noise(version, 60<<10))),
		long,
		forge.Listed("large", nil, file("share/large", bytes.Repeat([]byte{version}, 100<<10))),
	}
}

func scenarios(t *testing.T) []scenario {
	const host = "http://example.org"
	packages, otherPackages := simulatedPackages(1), simulatedPackages(2)
	dir := t.TempDir()
	tt.Check(t, forge.WriteRepo(dir, packages...))
	tt.Check(t, os.Mkdir(filepath.Join(dir, "sub"), 0o755))
	tt.Check(t, os.WriteFile(filepath.Join(dir, "sub", "plain.txt"), []byte("plain text\n"), 0o644))

	files, others := map[string][]byte{"/stone.index": forge.Index(packages...)}, map[string][]byte{}
	for i, p := range packages {
		files["/"+p.Name+".stone"], others["/"+p.Name+".stone"] = p.Stone, otherPackages[i].Stone
	}
	for version, into := range map[byte]map[string][]byte{1: files, 2: others} {
		into["/a.ccff"] = forge.CCFF(forge.Section{Name: "a", Data: forge.Noise(version, 40<<10)}, forge.Section{Name: "b", Data: forge.Noise(version+2, 90<<10)})
		into["/a.spp"] = forge.Pack{Assets: []forge.File{{Path: "a", Data: forge.Noise(version, 200<<10)}, {Path: "b", Data: []byte{version}}}}.Bytes()
		into["/a.ccff.gz"] = forge.Gzip(into["/a.ccff"])
	}

	// A small cache makes containers close and reopen.
	asRepo := containers.Options{Repo: true, Roots: []string{"tiny"}, CacheSize: 100 << 10}
	repoTree := tt.Read(t, openURL(t, dir, asRepo))
	all := []scenario{
		{"repository", host + "/stone.index", asRepo, files, others, repoTree},
		{name: "local repository", source: dir, opts: asRepo, want: repoTree},
		{name: "folder", source: dir, opts: containers.Options{CacheSize: 100 << 10}, want: tt.Read(t, openURL(t, dir, containers.Options{}))},
	}
	for _, path := range []string{"/long.stone", "/a.ccff", "/a.spp", "/a.ccff.gz"} {
		all = append(all, scenario{name: path[1:], source: host + path, files: files, others: others, want: tt.Of(t, files[path], containers.Options{})})
	}
	for _, path := range []string{"/a.spp", "/a.ccff.gz"} {
		file := t.TempDir() + path
		tt.Check(t, os.WriteFile(file, files[path], 0o644))
		all = append(all, scenario{name: "local " + path[1:], source: file, want: tt.Of(t, files[path], containers.Options{})})
	}
	return all
}
