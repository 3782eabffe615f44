package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// search names the files that have a string, with and without a mount.
func (b *bench) search() {
	one, many := newTable(), newTable()
	ask := func(t *table, row string, opening float64, dir string, args ...string) {
		var answer string
		t.add(row, "search", opening+timed(func() { answer = run(dir, args...) }))
		t.agree(row, "files", regexp.MustCompile(`(?m)^.*(files/usr/|\{(\./)?)|\}$`).ReplaceAllString(answer, ""))
	}
	for range b.rounds {
		ask(one, "ugrep -z, tar.zst", 0, "", "ugrep", "-zlFU", needle, b.goTar())
		ask(one, "binfs grep, stone", 0, "", b.direct(b.binfsOn("", "", ""), "grep", "-lF", needle, b.goStone())...)
		for _, s := range b.builds(b.goFolder(), ".") {
			b.with(s, func(seconds float64, files string) {
				ask(many, s.name+", mount and grep -r", seconds, files, "grep", "-rlF", needle)
				many.time(s.name+", mount and grep -r", "again", func() { run(files, "grep", "-rlF", needle) })
			})
		}
		ask(many, "binfs grep", 0, "", b.direct(b.binfsOn("", "", ""), "grep", "-lF", needle, b.goFolder())...)
	}
	one.print("seconds, one archive", one.rows[0])
	fmt.Println()
	many.print(fmt.Sprintf("seconds, %d stones", len(must(os.ReadDir(b.goFolder())))), many.rows[0])
}

// compare finds the one file in which two large stones differ.
func (b *bench) compare() {
	const changed = "src/net/http/server.go"
	edited := b.file("go-edited.stone", func() []byte {
		files := readFiles(b.goTree())
		f := &files[slices.IndexFunc(files, func(f forge.File) bool { return f.Path == changed })]
		f.Data = append(f.Data, "// edited\n"...)
		return forge.Stone(forge.Binary, forge.Package("go", packager("-18"), files...)...)
	})
	t := newTable()
	diff := func(s subject, flags ...string) {
		row := strings.Join(append([]string{s.name, "diff"}, flags...), " ")
		var answer string
		t.time(row, "compare", func() { answer = runFor(1, "", b.direct(s, "diff", append(flags, b.goStone(), edited)...)...) })
		expect(strings.Join(regexp.MustCompile(`(?m)^changed files/.*`).FindAllString(answer, -1), "\n"), "changed files/usr/"+changed)
	}
	builds := b.builds("", "")
	for range b.rounds {
		diff(builds[0])
		diff(builds[1])
		diff(builds[1], "-q")
	}
	t.print("seconds", t.rows[0])
}

// indexFile lists and searches a repository's index as a plain container.
func (b *bench) indexFile() {
	index := b.index
	if index == "" {
		index = filepath.Join(b.repoDir(), "stone.index")
	}
	t := newTable()
	for range 2 * b.rounds {
		for _, s := range b.builds(index, ".") {
			t.ask(s.name, "binfs ls INDEX packages", func() string { return run("", b.direct(s, "ls", index, "packages")...) })
			b.with(s, func(seconds float64, files string) {
				var answer string
				t.add(s.name, "mount and grep -r", seconds+timed(func() { answer = run(files, "grep", "-r", "libzstd", ".") }))
				t.agree(s.name, "grep", answer)
			})
		}
	}
	t.print("seconds", released)
}

// entries walks a million entries, and samples the server's memory meanwhile.
func (b *bench) entries() {
	t := newTable()
	for s := range b.turns(b.builds(b.manyPack(million), "assets")) {
		b.with(s, func(_ float64, files string) {
			var listing string
			peak := peakMiB(b.server(files), func() { t.time(s.name, "find, seconds", func() { listing = find(files)() }) })
			t.add(s.name, "peak MiB", peak)
			t.agree(s.name, "find", listing)
		})
	}
	t.print("", released)
}
