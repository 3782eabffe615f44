package main

import (
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// linkedIndex returns the path of an index with about as many packages and dependencies as that of
// AerynOS. Each package provides one library, and depends on glibc's library and on those of four
// randomly chosen earlier packages.
func (b *bench) linkedIndex() string {
	dir := b.input("linked-index", func(out string) {
		random := rand.New(rand.NewPCG(1, 0))
		soname := func(i int) string { return fmt.Sprintf("soname(lib%04d.so.1(x86_64))", i) }
		listings := []forge.Listing{{Name: "glibc", Provides: []string{soname(0)}}}
		for i := 1; i < repoPackages; i++ {
			l := forge.Listing{Name: fmt.Sprintf("p%04d", i), Provides: []string{soname(i)}, Depends: []string{soname(0)}}
			for range 4 {
				l.Depends = append(l.Depends, soname(random.IntN(i)))
			}
			listings = append(listings, l)
		}
		listings[repoPackages-1].Name = "gdb"
		writeFile(out, forge.File{Path: "stone.index", Mode: 0o644, Data: forge.Index(listings...)})
	})
	return filepath.Join(dir, "stone.index")
}

// deps times each kind of binfs deps query beside a plain listing of the same index. It then checks
// that a query of a remote repository fetches nothing but the index.
func (b *bench) deps() {
	index := b.index
	if index == "" {
		index = b.linkedIndex()
	}
	const listing = "ls INDEX packages"
	var questions []subject
	for _, question := range []string{
		listing, "deps INDEX gdb", "deps --why glibc INDEX gdb", "deps --reverse --all INDEX glibc", "deps --rebuild INDEX glibc",
		"deps --json --all INDEX *", "deps --rebuild INDEX *",
	} {
		args := strings.Fields(question)
		args[slices.Index(args, "INDEX")] = index
		questions = append(questions, subject{name: question, open: append([]string{b.binfs}, args...)})
	}
	t := newTable()
	for q := range b.turns(questions) {
		t.agree(q.name, q.name, t.timeWithPeak(q.name, q.open...))
	}
	t.print("", listing)

	handler := &slowServer{dir: filepath.Dir(index)}
	server := httptest.NewServer(handler)
	defer server.Close()
	const row = "deps --reverse --all --repo URL glibc"
	t = newTable()
	for range b.rounds {
		t.timeWithPeak(row, b.binfs, "deps", "--reverse", "--all", "--repo", "--cache-dir", b.emptyRepoCache(), server.URL+"/"+filepath.Base(index), "glibc")
		for _, path := range handler.addTraffic(t, row) {
			expect(path, "/"+filepath.Base(index))
		}
	}
	t.print("on a server", "")
}
