package main

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

var (
	// archivePrefix matches what ugrep and binfs print around the path of a file of the Go
	// distribution, such as the archive's name.
	archivePrefix = regexp.MustCompile(`(?m)^.*?(files/usr/|\.zst\{(\./)?)|\}`)
	// sourceCount matches a line of grep -c output for a Go source file in src/net. Only these
	// lines are compared, because the two programs count differently in binary files.
	sourceCount = regexp.MustCompile(`(?m)^src/net/.*\.go:\d+\n`)
)

// search compares binfs grep with ugrep -z on an archive of the Go distribution. They list the
// files that contain needle, and count the lines that do not.
func (b *bench) search() {
	const peer = "ugrep -z, tar.zst"
	subjects := []subject{{name: peer, open: []string{"ugrep", "-zU", needle, b.goTar()}}}
	for _, s := range b.builds("", "") {
		subjects = append(subjects, subject{name: s.name + " grep, stone", open: b.direct(s, "grep", needle, b.goStone())})
	}
	t := newTable()
	for s := range b.turns(subjects) {
		for _, flags := range []string{"-lF", "-li", "-lw", "-cv"} {
			var answer string
			t.time(s.name, flags, func() { answer = run("", append(s.open, flags)...) })
			answer = archivePrefix.ReplaceAllString(answer, "")
			if flags == "-cv" {
				answer = strings.Join(sourceCount.FindAllString(answer, -1), "")
			}
			t.agree(s.name, flags, answer)
		}
	}
	t.print("seconds", peer)
}

// compare times binfs diff, with and without -q, on two large stones that differ in one file.
func (b *bench) compare() {
	const changed = "src/net/http/server.go"
	edited := b.file("go-edited.stone", func() []byte {
		files := readFiles(b.goTree())
		f := &files[slices.IndexFunc(files, func(f forge.File) bool { return f.Path == changed })]
		f.Data = append(f.Data, "// edited\n"...)
		return forge.Stone(forge.Binary, forge.Package("go", packager("-18"), files...)...)
	})
	original, t := b.goStone(), newTable()
	diff := func(s subject, flags ...string) {
		row := strings.Join(append([]string{s.name, "diff"}, flags...), " ")
		var answer string
		t.time(row, "compare", func() { answer = runFor(1, "", b.direct(s, "diff", append(flags, original, edited)...)...) })
		expect(strings.Join(regexp.MustCompile(`(?m)^changed files/.*`).FindAllString(answer, -1), "\n"), "changed files/usr/"+changed)
	}
	for s := range b.turns(b.builds("", "")) {
		diff(s)
		if s.name == current {
			diff(s, "-q")
		}
	}
	t.print("seconds", b.builds("", "")[0].name+" diff")
}

// indexFile times listing and searching a repository's index as a plain container, without --repo.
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
	t.print("seconds", baseline)
}
