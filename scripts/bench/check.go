package main

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"path/filepath"

	"github.com/binfs/binfs/scripts/forge"
)

// checkout returns a directory with the given number of recipes, shaped like those of AerynOS. Each
// has a manifest of three packages, and a .jsonc file that lists 400 paths.
//
// The first moved recipes are at the given release, and the others at release 1. The release number
// is also part of a recipe's sonames and of its directory names, so a new release changes both.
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

// checkUpdate times the check of an update without --deep, for checkouts and for repositories. It
// runs the check as "diff --check", because an older baseline accepts that spelling too.
func (b *bench) checkUpdate() {
	compare := func(title string, server *slowServer, args ...string) {
		t, subjects := newTable(), b.builds("", "")
		for s := range b.turns(subjects) {
			command := append([]string{s.open[0], "diff", "--check", "--json", "--cache-dir", b.emptyRepoCache()}, args...)
			var answer struct{ Breaks, Unmet []struct{ Package string } }
			check(json.Unmarshal([]byte(t.timeWithPeakFor(1, s.name, command...)), &answer))
			t.agree(s.name, "dependencies", fmt.Sprint(answer))
			if server != nil {
				server.addTraffic(t, s.name)
			}
		}
		t.print(title, subjects[0].name)
	}
	for _, size := range []struct{ recipes, moved int }{{1700, updated}, {17000, updated}, {1700, 1700}} {
		compare(fmt.Sprintf("%d recipes, %d changed, %d paths", size.recipes, size.moved, 400*size.recipes), nil,
			b.checkout(size.recipes, 0, 1), b.checkout(size.recipes, size.moved, 2))
	}

	compare("5,463 packages on disk, 20 changed", nil, "--repo", b.repoDir(), b.nextRepoDir())
	handler := &slowServer{dir: b.dir}
	server := httptest.NewServer(handler)
	defer server.Close()
	at := func(dir string) string { return server.URL + "/" + filepath.Base(dir) + "/stone.index" }
	compare("5,463 packages on a server, 20 changed", handler, "--repo", at(b.repoDir()), at(b.nextRepoDir()))
}
