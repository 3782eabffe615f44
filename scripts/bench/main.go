// Command bench measures binfs beside other tools that do the same job, and prints the results as
// Markdown tables. They are the source of docs/performance.md.
//
// It generates its inputs and keeps them for the next run. The tools or builds that a table
// compares are called its subjects. In each round every subject runs once, and every figure is the
// median over the rounds. The benchmark fails if two subjects give different answers. It needs
// these Debian packages:
//
//	squashfuse squashfs-tools fuse-zip fuse3 zip zstd ripgrep ugrep erofs-utils
//
// EROFS is mounted by the kernel, so it is left out unless bench runs as root.
//
// Usage:
//
//	go run ./scripts/bench [-rounds N] [-dir DIR] [-baseline BINARY] [-index FILE] [TABLE...]
//
// Each TABLE is the name of a benchmark in the variable tables, and the default is all of them.
// With -rounds 0, bench only makes the inputs. The baseline is another build of binfs, to be
// measured beside the one that is built from this tree.
//
// The inputs are written with package forge, in the formats that binfs reads. A stone is a
// compressed package of AerynOS, and a repository is a set of stones with an index. A recipe
// describes how to build some stones, and its manifest records their metadata. A spudpack and a
// CCFF file are uncompressed containers. epee is the binary format of Monero's messages, which
// peers send in frames of the Levin protocol.
//
// To read the code, begin with subjects.go, which runs the subjects, and measure.go, which collects
// the figures. The method walk in speed.go is a short example of a benchmark.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// A bench has the settings of one run of this command. A step that fails panics rather than exits,
// so that deferred unmounts still happen.
type bench struct {
	dir      string // where inputs, caches and mount points are kept
	rounds   int
	binfs    string // the path of the binfs built from this tree
	baseline string // another build to compare with, or ""
	index    string // the path of a real stone.index, or "" to generate one
}

// A namedTable is a benchmark that can be selected on the command line. It prints one or more
// tables.
type namedTable struct {
	name string
	run  func(*bench)
}

var tables = []namedTable{
	{"walk", (*bench).walk},
	{"tools", (*bench).tools},
	{"search", (*bench).search},
	{"follow", (*bench).follow},
	{"bytes", (*bench).bytes},
	{"packages", (*bench).packages},
	{"small", (*bench).smallPackages},
	{"opens", (*bench).opens},
	{"compare", (*bench).compare},
	{"index", (*bench).indexFile},
	{"repo", (*bench).repo},
	{"summary", (*bench).summary},
	{"deps", (*bench).deps},
	{"check", (*bench).checkUpdate},
	{"loader", (*bench).loader},
	{"root", (*bench).wholeRoot},
	{"large", (*bench).largeFile},
	{"extract", (*bench).extract},
	{"mount", (*bench).mountTime},
	{"scale", (*bench).scale},
	{"memory", (*bench).memory},
	{"folder", (*bench).folder},
	{"capture", (*bench).capture},
	{"refusals", (*bench).refusals},
	{"bounds", (*bench).bounds},
}

func main() {
	log.SetFlags(0)
	b := new(bench)
	flag.StringVar(&b.dir, "dir", "/var/tmp/binfs-bench", "where to keep the inputs, about 9 GB")
	flag.IntVar(&b.rounds, "rounds", 5, "runs of each subject; 0 only makes the inputs")
	flag.StringVar(&b.index, "index", "", "a stone.index to use in place of a generated one")
	flag.StringVar(&b.baseline, "baseline", "", "another binfs program, to measure beside this one")
	flag.Parse()
	for _, name := range flag.Args() {
		if !slices.ContainsFunc(tables, func(t namedTable) bool { return t.name == name }) {
			log.Fatalf("no such table: %q", name)
		}
	}
	for _, tool := range []string{"squashfuse_ll", "mksquashfs", "fuse-zip", "fusermount3", "zip", "zstd", "rg", "ugrep", "mkfs.erofs"} {
		if _, err := exec.LookPath(tool); err != nil {
			log.Fatalf("%s is missing: apt-get install squashfuse squashfs-tools fuse-zip fuse3 zip zstd ripgrep ugrep erofs-utils", tool)
		}
	}

	b.dir = must(filepath.Abs(b.dir))
	check(os.MkdirAll(b.path("cache"), 0o755))
	b.binfs = b.path("binfs")
	if b.rounds > 0 {
		run("", "env", "CGO_ENABLED=0", "go", "build", "-o", b.binfs, "github.com/binfs/binfs/cmd/binfs")
	}
	if b.baseline != "" {
		b.baseline = must(filepath.Abs(b.baseline))
	}
	for _, t := range tables {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), t.name) {
			fmt.Printf("\n### %s\n", t.name)
			log.Printf("%s took %.0f s", t.name, timed(func() { t.run(b) }))
		}
	}
}

// path returns the path of name in the benchmark's directory.
func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
