package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// bounds measures the inputs for which memory, threads or time could grow out of proportion.
func (b *bench) bounds() {
	b.largeTexts()
	b.manyCloses()
	b.deepFolder()
}

// largeTexts measures binfs diff on two stones, each of which has two copies of a very large text
// file.
func (b *bench) largeTexts() {
	numbered := func(number func(i int) int) (text []byte) {
		for i := range 2_000_000 { // With 33 bytes to a line, this is just within diff's limits on lines and bytes.
			text = fmt.Appendf(text, "%032d\n", number(i))
		}
		return text
	}
	t := newTable()
	for i, c := range []struct {
		name string
		text func(side int) []byte
	}{
		{"32 MiB of newlines", func(side int) []byte { return bytes.Repeat([]byte("\n"), 32<<20+side) }},
		{"2 million lines, every other one changed", func(side int) []byte {
			return numbered(func(i int) int { return i + side*(i%2)*10_000_000 })
		}},
	} {
		var stones [2]string
		for side := range stones {
			stones[side] = b.file(fmt.Sprintf("texts-%d-%d.stone", i, side), func() []byte {
				text := c.text(side)
				return forge.Stone(forge.Binary, forge.Package("texts", forge.Zstd,
					forge.File{Path: "a", Mode: 0o644, Data: text}, forge.File{Path: "b", Mode: 0o644, Data: text})...)
			})
		}
		for s := range b.turns(b.rows(c.name, "", "")) {
			t.timeWithPeakFor(1, s.name, b.direct(s, "diff", stones[0], stones[1])...)
		}
	}
	t.print("binfs diff", "")
}

// manyCloses counts the server's threads after a program has closed 5,000 files at once. The files
// are in the mount of a folder, and have been deleted from the folder. The server runs with a limit
// on descriptors that is too low for it to refuse opens (see [bench.opens]), so the kernel sends it
// a request for each close.
func (b *bench) manyCloses() {
	const count = 5000
	dir, t := b.path("closes"), newTable()
	for s := range b.turns(b.builds(dir, ".")) {
		for i := range count {
			writeFile(dir, forge.File{Path: fmt.Sprint(i), Mode: 0o644, Data: forge.Noise(1, 100<<10)})
		}
		s.open = append([]string{"prlimit", "--nofile=8192:8192"}, s.open...)
		b.with(s, func(_ float64, files string) {
			proc := b.server(files)
			run(files, "bash", "-c", `ulimit -n 8192; for f in *; do exec {fd}<"$f"; done; rm "$0"/*; sleep 8`, dir)
			time.Sleep(3 * time.Second)
			t.add(s.name, "threads", float64(len(must(os.ReadDir(proc+"/task"))))) // Go keeps idle threads, so this is the peak.
		})
	}
	t.print("5,000 closes at once", "")
}

// deepFolder times verify, grep and diff on a deeply nested folder, which has a stone, a text file
// and a subdirectory on each level.
func (b *bench) deepFolder() {
	stone := forge.Stone(forge.Binary, forge.Package("p", forge.Zstd, forge.File{Path: "f", Mode: 0o644, Data: []byte(needle)})...)
	t := newTable()
	for _, depth := range []int{100, 1000} {
		top := b.input(fmt.Sprint("deep-", depth), func(out string) {
			for level := range depth {
				dir := filepath.Join(out, strings.Repeat("d/", level))
				writeFile(dir, forge.File{Path: "p.stone", Mode: 0o644, Data: stone})
				writeFile(dir, forge.File{Path: "text", Mode: 0o644, Data: []byte(needle)})
			}
		})
		for s := range b.turns(b.rows(fmt.Sprint(depth, " levels"), "", "")) {
			for _, args := range [][]string{{"verify", top}, {"grep", "-c", needle, top}, {"diff", top, top}} {
				t.time(s.name, args[0], func() { run("", b.direct(s, args[0], args[1:]...)...) })
			}
		}
	}
	t.print("seconds", "100 levels")
}
