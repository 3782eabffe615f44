package main

import (
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/binfs/binfs/scripts/forge"
)

// needle is the string that most of the benchmarks search for.
const needle = "ListenAndServe"

// find returns a function that runs find in dir, and returns the size and path of every file.
func find(dir string) func() string {
	return func() string { return run(dir, "find", ".", "-type", "f", "-printf", `%s %p\n`) }
}

// grep returns a function that runs grep -r in dir, and returns each file's count of lines with
// needle.
func grep(dir string) func() string {
	return func() string { return run(dir, "grep", "-rc", needle, ".") }
}

// walk times what people do first with a mount: find, and then grep -r twice, in the Go
// distribution.
func (b *bench) walk() {
	t, subjects := newTable(), b.goSubjects()
	for s := range b.turns(subjects) {
		b.with(s, func(seconds float64, files string) {
			t.add(s.name, "mount", seconds)
			seconds += t.ask(s.name, "find", find(files))
			seconds += t.ask(s.name, "first grep", grep(files))
			t.add(s.name, "those three", seconds)
			t.ask(s.name, "second grep", grep(files))
		})
	}
	t.print("seconds", unpack)
}

// tools times grep -r, rg and diff -r on the Go distribution. Each command gets fresh mounts, and
// its time includes mounting.
func (b *bench) tools() {
	t, subjects := newTable(), b.goSubjects()
	for s := range b.turns(subjects) {
		b.with(s, func(seconds float64, files string) { t.askAfter(s.name, "grep -r", seconds, grep(files)) })
		b.with(s, func(seconds float64, files string) {
			t.askAfter(s.name, "rg", seconds, func() string { return run(files, "rg", "-uuu", "-c", needle, ".") })
		})
		if s.name == onEROFS {
			continue // Two mounts of one image have the same inodes, so diff would not read the files.
		}
		b.with(s, func(first float64, before string) {
			b.with(s, func(second float64, after string) {
				// run panics unless the trees are equal. diff then prints nothing, and agree needs
				// an answer that is not empty.
				t.askAfter(s.name, "diff -r of two", first+second, func() string { return "same" + run("", "diff", "-r", before, after) })
			})
		})
	}
	t.print("seconds", unpack)
}

// largeFile times reading a 1 GiB file in 4 KiB pieces, in order and at random, each on a fresh
// mount.
func (b *bench) largeFile() {
	dir := b.input("large", func(out string) {
		writeFile(out, forge.File{Path: "large", Mode: 0o644, Data: prose(gibibyte)})
	})
	stored := b.file("large.ccff", func() []byte { return forge.CCFF(forge.Section{Name: "large", Data: prose(gibibyte)}) })
	subjects := append(b.rows(onStone, b.largeStone(gibibyte), stoneTree), b.rows("binfs, CCFF", stored, "sections")...)
	subjects = append(subjects, b.squashfuse("large", dir, "-Xcompression-level", "3"), b.fuseZip("large", dir))

	const pieces = gibibyte / 4096
	t := newTable()
	for s := range b.turns(subjects) {
		b.with(s, func(_ float64, files string) {
			t.ask(s.name, "sequential", func() string { return readPieces(files, pieces, func(i int) int { return i }) })
		})
		b.with(s, func(_ float64, files string) {
			random := rand.New(rand.NewPCG(1, 1))
			pick := func(int) int { return random.IntN(pieces) }
			first := t.ask(s.name, "first read", func() string { return readPieces(files, 1, pick) })
			rest := t.ask(s.name, "20,000 random reads", func() string { return readPieces(files, 20_000, pick) })
			t.add(s.name, "those two", first+rest)
		})
	}
	t.print("seconds", squashfs)
}

// readPieces reads count pieces of 4 KiB from the file "large" in dir, and returns their checksum.
// pick(i) is the index of the piece to read in step i.
func readPieces(dir string, count int, pick func(int) int) string {
	f := must(os.Open(filepath.Join(dir, "large")))
	defer f.Close()
	sum, buf := crc32.NewIEEE(), make([]byte, 4096)
	for i := range count {
		must(io.ReadFull(io.NewSectionReader(f, int64(pick(i))*4096, 4096), buf))
		must(sum.Write(buf))
	}
	return fmt.Sprint(sum.Sum32())
}

// extract compares binfs extract with tar on the Go distribution, and checks the extracted files.
func (b *bench) extract() {
	remove := []string{"rm", "-r"}
	subjects := []subject{{"tar --zstd -x", []string{"tar", "--zstd", "-xf", b.goTar(), "-C"}, remove, "."}}
	for _, s := range b.builds("", "") {
		subjects = append(subjects, subject{s.name + " extract, stone", b.direct(s, "extract", b.goStone()), remove, stoneTree})
	}
	t := newTable()
	for s := range b.turns(subjects) {
		b.with(s, func(seconds float64, files string) {
			t.add(s.name, "extract", seconds)
			t.agree(s.name, "content", "same"+run("", "diff", "-r", files, b.goTree()))
		})
	}
	t.print("seconds", subjects[0].name)
}
