package main

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"path/filepath"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// checkout returns recipes like those of AerynOS: each has a manifest of three packages,
// and a report of 400 paths. The first few are at the given release, and so are the
// soname and the directory of their library.
func (b *bench) checkout(recipes, moved int, release uint64) string {
	return b.input(fmt.Sprint("checkout-", recipes, "-", moved, "-", release), func(out string) {
		for i := range recipes {
			name, own := fmt.Sprintf("p%05d", i), uint64(1)
			if i < moved {
				own = release
			}
			words := []string{"@" + name, "#MIT"}
			for n := range 10 {
				words = append(words, fmt.Sprintf("soname(libp%05d.so.1(x86_64))", (i+n*n+1)%recipes), fmt.Sprintf("<p%05d-devel", (i+n+1)%recipes))
			}
			var metas []forge.Payload
			paths := map[string][]string{}
			for _, suffix := range []string{"", "-devel", "-docs"} {
				metas = append(metas, forge.Release(name+suffix, own, append(words, fmt.Sprintf("+soname(lib%s%s.so.%d(x86_64))", name, suffix, own))...).Zstd())
			}
			for n := range 400 {
				owner := name + []string{"", "-devel", "-docs"}[n%3]
				paths[owner] = append(paths[owner], fmt.Sprintf("share/%s-%d.0/site-packages/component-%c/some-longer-name-%03d.txt", owner, own, 'a'+n%13, n))
			}
			stem := filepath.Join(name[:4], name, "manifest.x86_64")
			writeFile(out, forge.File{Path: stem + ".bin", Mode: 0o644, Data: forge.Stone(forge.Manifest, metas...)})
			writeFile(out, forge.File{Path: stem + ".jsonc", Mode: 0o644, Data: forge.Report(paths)})
		}
	})
}

// checkUpdate times diff --check beside diff --summary, which must find the same breaks.
func (b *bench) checkUpdate() {
	for _, size := range []struct{ recipes, moved int }{{1700, updated}, {17000, updated}, {1700, 1700}} {
		before, after, t := b.checkout(size.recipes, 0, 1), b.checkout(size.recipes, size.moved, 2), newTable()
		var subjects []subject
		for _, s := range b.builds("", "") {
			subjects = append(subjects, s.called(s.name+" diff --summary"))
		}
		subjects = append(subjects, b.binfsOn("binfs diff --check", "", ""))
		for s := range b.turns(subjects) {
			_, flag, _ := strings.Cut(s.name, " diff ")
			var answer struct{ Breaks json.RawMessage }
			check(json.Unmarshal([]byte(t.timeWithPeakFor(1, s.name, b.direct(s, "diff", flag, "--json", before, after)...)), &answer))
			t.agree(s.name, "breaks", string(answer.Breaks))
		}
		t.print(fmt.Sprintf("%d recipes, %d changed, %d paths", size.recipes, size.moved, 400*size.recipes), subjects[0].name)
	}

	const row = "binfs diff --check --repo"
	before, after, t := filepath.Base(b.repoDir()), filepath.Base(b.nextRepoDir()), newTable()
	handler := &slowServer{dir: b.dir}
	server := httptest.NewServer(handler)
	defer server.Close()
	for range b.rounds {
		t.timeWithPeakFor(1, row, b.binfs, "diff", "--check", "--repo", "--cache-dir", b.emptyRepoCache(),
			server.URL+"/"+before+"/stone.index", server.URL+"/"+after+"/stone.index")
		handler.addTraffic(t, row)
	}
	t.print("5,463 packages, 20 changed", "")
}
