package main

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// updated is how many packages an update changes.
const updated = 20

// recipes returns a checkout of 1,700 recipes, each with a manifest of three packages. The soname
// of each recipe's library ends in the given version for the first 20 recipes (the constant
// updated), and in 1 for the rest.
func (b *bench) recipes(version int) string {
	const depends, provides, dependency, provider, bySoname = 8, 9, 10, 11, "\x01"
	return b.input(fmt.Sprint("recipes-", version), func(out string) {
		for i := range 1700 {
			name, soversion := fmt.Sprintf("p%04d", i), 1
			if i < updated {
				soversion = version
			}
			var records [][]byte
			for n := range 10 {
				records = append(records, forge.MetaRecord(depends, dependency, fmt.Sprintf("%slibp%04d.so.1\x00", bySoname, (i+n*n+1)%1700)))
			}
			library := forge.MetaRecord(provides, provider, fmt.Sprintf("%slib%s.so.%d\x00", bySoname, name, soversion))
			manifest := forge.Stone(forge.Manifest,
				forge.Meta(name, append(records, library)...).Zstd(), forge.Meta(name+"-devel", records...).Zstd(), forge.Meta(name+"-dbginfo").Zstd())
			writeFile(out, forge.File{Path: filepath.Join(name[:3], name, "manifest.x86_64.bin"), Mode: 0o644, Data: manifest})
		}
	})
}

// nextRepoDir returns a later snapshot of repoDir, in which 20 packages (the constant updated) have
// changed. For the other packages, its index points to the files in repoDir.
func (b *bench) nextRepoDir() string {
	return b.input("repo-next", func(out string) {
		listings := make([]forge.Listing, repoPackages)
		for i := range listings {
			name := fmt.Sprintf("p%04d", i)
			if i%(repoPackages/updated+1) == 0 {
				listings[i] = forge.Listed(name, nil, forge.File{Path: "lib/lib" + name + ".so.2", Mode: 0o755, Data: forge.Noise(byte(i), 100<<10)})
				writeFile(out, forge.File{Path: name + ".stone", Mode: 0o644, Data: listings[i].Stone})
				continue
			}
			stone := must(os.ReadFile(filepath.Join(b.repoDir(), name+".stone")))
			listings[i] = forge.Listing{Name: name, Depends: generatedDepends(name), URI: "../repo/" + name + ".stone", Stone: stone}
		}
		writeFile(out, forge.File{Path: "stone.index", Mode: 0o644, Data: forge.Index(listings...)})
	})
}

// expectPackages panics unless text, which is the output of diff --summary --json or a root.json,
// lists want packages.
func expectPackages(text string, want int) {
	var document struct{ Packages []json.RawMessage }
	check(json.Unmarshal([]byte(text), &document))
	expect(fmt.Sprint(len(document.Packages)), fmt.Sprint(want))
}

// summary times diff --summary for an update of a checkout of recipes, and for an update of a
// remote repository.
func (b *bench) summary() {
	before, after, t := b.recipes(1), b.recipes(2), newTable()
	for s := range b.turns(b.builds("", "")) {
		t.ask(s.name+" diff", "compare", func() string { return runFor(1, "", b.direct(s, "diff", before, after)...) })
		t.time(s.name+" diff --summary", "compare", func() {
			expectPackages(runFor(1, "", b.direct(s, "diff", "--summary", "--json", before, after)...), updated)
		})
	}
	t.print("seconds, 1,700 manifests", b.builds("", "")[0].name+" diff")

	before, after, t = filepath.Base(b.repoDir()), filepath.Base(b.nextRepoDir()), newTable()
	handler := &slowServer{dir: b.dir}
	server := httptest.NewServer(handler)
	defer server.Close()
	for s := range b.turns(b.builds("", "")) {
		row, cache := s.name+" diff --summary --repo", b.emptyRepoCache()
		t.time(row, "seconds", func() {
			expectPackages(runFor(1, "", s.open[0], "diff", "--summary", "--json", "--repo", "--cache-dir", cache,
				server.URL+"/"+before+"/stone.index", server.URL+"/"+after+"/stone.index"), updated)
		})
		packages := map[string]bool{}
		for _, path := range handler.addTraffic(t, row) {
			if strings.HasSuffix(path, ".stone") {
				packages[path] = true
			}
		}
		t.add(row, "packages listed", float64(len(packages)))
	}
	t.print("5,463 packages, 20 changed", "")
}

// wholeRoot times --root '*', which merges the files of all the packages of a local repository into
// one tree, as if they were installed. It reads root.json, which describes that tree.
func (b *bench) wholeRoot() {
	const packages = 4000
	dir := b.input("repo-root", func(out string) { check(forge.WriteRepo(out, generatedPackages(packages, 1<<10)...)) })
	t := newTable()
	for s := range b.turns(b.builds("", "")) {
		row := s.name + " cat --repo --root '*' REPO root.json"
		expectPackages(t.timeWithPeak(row, b.direct(s, "cat", "--repo", "--root", "*", dir, "root.json")...), packages)
	}
	t.print("4,000 packages, 680,000 paths", "")
}
