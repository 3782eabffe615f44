package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// mountTime measures how long mounting takes for containers of different sizes. The rows marked
// "checked" are files small enough for binfs to check in full as it mounts them.
func (b *bench) mountTime() {
	manyStone := b.file("many.stone", func() []byte {
		return forge.Stone(forge.Binary, forge.Package("many", forge.Zstd, manyFiles(million)...)...)
	})
	subjects := slices.Concat(
		b.rows("tiny spudpack", b.manyPack(1), "."),
		b.rows("stone, 1 GiB", b.largeStone(gibibyte), "."),
		b.rows("stone, a million files", manyStone, "."),
		b.rows("spudpack, a million assets", b.manyPack(million), "."),
		b.rows("epee, a million sections", b.manyEpee("height"), "."),
		b.rows("checked: spudpack, 570,000 assets in 16 MiB", b.manyPack(570_000), "."),
		b.rows("checked: epee, a million sections in 12 MiB", b.manyEpee("h"), "."),
	)
	t := newTable()
	for range 4 * b.rounds {
		for _, s := range subjects {
			b.with(s, func(seconds float64, _ string) { t.add(s.name, "mount", 1000*seconds) })
		}
	}
	t.print("milliseconds", subjects[0].name)
}

// scale runs find and cat on inputs of two sizes, to show whether ten times the input takes ten
// times as long.
func (b *bench) scale() {
	t := newTable()
	for _, size := range []struct {
		name    string
		divisor int
	}{{"a tenth", 10}, {"all", 1}} {
		entries, bytes := million/size.divisor, int64(gibibyte/size.divisor)
		pack, stone := b.manyPack(entries), b.largeStone(bytes)
		for s := range b.turns(b.rows(size.name, pack, "assets")) {
			b.with(s, func(_ float64, files string) {
				var listing string
				t.add(s.name, "peak MiB in find", peakMiB(b.server(files), func() {
					t.time(s.name, "find, a million entries in one directory", func() { listing = find(files)() })
				}))
				expect(fmt.Sprint(strings.Count(listing, "\n")), fmt.Sprint(entries))
			})
		}
		for s := range b.turns(b.rows(size.name, pack, "assets")) {
			b.with(s, func(_ float64, files string) {
				t.time(s.name, "find, only their names", func() { expect(run(files, "sh", "-c", "find . -type f | wc -l"), fmt.Sprint(entries)) })
			})
		}
		for s := range b.turns(b.rows(size.name, stone, stoneTree)) {
			b.with(s, func(_ float64, files string) {
				t.add(s.name, "peak MiB in cat", peakMiB(b.server(files), func() {
					t.time(s.name, "cat, 1 GiB from a stone", func() { expect(countBytes(files, "large"), fmt.Sprint(bytes)) })
				}))
			})
		}
	}
	t.print("seconds", "a tenth")
}

func countBytes(dir, file string) string { return run(dir, "sh", "-c", `cat "$0" | wc -c`, file) }

// expect panics unless got, without surrounding white space, equals want.
func expect(got, want string) {
	if strings.TrimSpace(got) != want {
		check(fmt.Errorf("got %.100q, want %q", got, want))
	}
}

// memory measures the server's peak anonymous resident memory while programs read from large
// containers.
func (b *bench) memory() {
	last := manyFiles(million)[million-1]
	cases := []struct {
		builds []subject
		work   func(files string)
	}{
		{b.rows("read one asset of 1,048,576", b.manyPack(million), "assets"), func(files string) {
			expect(run(files, "cat", last.Path), fmt.Sprint(million-1))
		}},
		{b.rows("read data.json and one value of a million sections", b.manyEpee("height"), "."), func(files string) {
			expect(run(files, "grep", "-c", "height", "data.json"), fmt.Sprint(million))
			expect(run(files, "cat", "root/items/999999/height"), "999999")
		}},
		{b.rows("grep -r the Go distribution's stone", b.goStone(), stoneTree), func(files string) { grep(files)() }},
	}
	t := newTable()
	for _, c := range cases {
		for s := range b.turns(c.builds) {
			b.with(s, func(_ float64, files string) {
				proc := b.server(files)
				t.add(s.name, "peak", peakMiB(proc, func() { c.work(files) }))
			})
		}
	}
	t.print("MiB", "")
}

// peakMiB runs work, and returns the most anonymous resident memory that a process had meanwhile,
// sampled every 2 ms. proc is the process's directory in /proc. The process may end during work,
// but peakMiB panics if it ends before the first sample.
func peakMiB(proc string, work func()) float64 {
	highest := anonymousMiB(proc)
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for tick := time.Tick(2 * time.Millisecond); ; {
			select {
			case <-tick:
				highest = max(highest, anonymousMiB(proc))
			case <-stop:
				highest = max(highest, anonymousMiB(proc))
				return
			}
		}
	}()
	work()
	close(stop)
	<-stopped
	if highest == 0 {
		check(fmt.Errorf("no sample of the memory of %s", proc))
	}
	return highest
}

// folder measures listing and searching the mount of a folder of 10,000 stones, with the server
// limited to 512 descriptors.
func (b *bench) folder() {
	const count = 10_000
	dir := b.input("folder", func(out string) {
		for i := range count {
			files := []forge.File{
				{Path: fmt.Sprintf("lib/lib%d.so", i), Mode: 0o755, Data: forge.Noise(byte(i), 20<<10)},
				{Path: "share/doc/README", Mode: 0o644, Data: fmt.Appendf(nil, "package %d\n", i)},
			}
			stone := forge.Stone(forge.Binary, forge.Package(fmt.Sprint("p", i), forge.Zstd, files...)...)
			writeFile(out, forge.File{Path: fmt.Sprintf("p%d.stone", i), Mode: 0o644, Data: stone})
		}
	})
	t := newTable()
	for s := range b.turns(b.builds(dir, ".")) {
		s.open = append([]string{"prlimit", "--nofile=512:512"}, s.open...)
		b.with(s, func(_ float64, files string) {
			proc := b.server(files)
			t.time(s.name, "ls -l, seconds", func() { expect(run(files, "sh", "-c", "ls -l | grep -c ^d"), fmt.Sprint(count)) })
			t.add(s.name, "peak MiB", peakMiB(proc, func() {
				t.time(s.name, "grep -r, seconds", func() { expect(run(files, "grep", "-rl", `lib7777\.so`, "."), "./p7777.stone/layout.json") })
			}))
			t.add(s.name, "descriptors after", float64(len(must(os.ReadDir(proc+"/fd")))))
		})
	}
	t.print("", baseline)
}
