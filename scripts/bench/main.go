// Command bench measures binfs beside its peers, and prints Markdown tables.
//
// It generates its inputs, keeps them for the next run, and runs the subjects of
// each table in alternation. Every figure is a median. It fails if two subjects
// give different answers. It needs these Debian packages:
//
//	squashfuse squashfs-tools fuse-zip fuse3 zip zstd ripgrep ugrep erofs-utils
//
// EROFS is mounted by the kernel, so it is left out unless this runs as root.
//
// Usage:
//
//	go run ./scripts/bench [-rounds N] [-dir DIR] [-baseline BINARY] [-index FILE] [TABLE...]
//
// With -rounds 0 it only makes the inputs.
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

// A bench is one run of the benchmark. A step that fails ends it by a panic, so
// that deferred unmounts still happen.
type bench struct {
	dir      string
	rounds   int
	binfs    string // the program, built from this tree
	baseline string // another build to compare with, or ""
	index    string // a repository's, or "" for a generated one
}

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
