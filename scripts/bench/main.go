// Command bench measures binfs beside its peers, and prints Markdown tables.
//
// It generates its inputs, keeps them for the next run, and runs the subjects of
// each table in alternation. Every figure is a median. It fails if two subjects
// give different answers. It needs these Debian packages:
//
//	squashfuse squashfs-tools fuse-zip fuse3 zip zstd ripgrep ugrep erofs-utils git
//
// EROFS is mounted by the kernel, so it is left out unless this runs as root.
//
// Usage:
//
//	go run ./scripts/bench [-rounds N] [-dir DIR] [-released COMMIT] [-index FILE] [TABLE...]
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
	dir    string
	rounds int
	// binfs and released are programs: this tree's, and an earlier commit's.
	binfs, released string
	index           string // a repository's, or "" for a generated one
}

var tables = []struct {
	name string
	run  func(*bench)
}{
	{"walk", (*bench).walk},
	{"tools", (*bench).tools},
	{"search", (*bench).search},
	{"compare", (*bench).compare},
	{"index", (*bench).indexFile},
	{"repo", (*bench).repo},
	{"large", (*bench).largeFile},
	{"extract", (*bench).extract},
	{"mount", (*bench).mountTime},
	{"scale", (*bench).scale},
	{"entries", (*bench).entries},
	{"memory", (*bench).memory},
	{"folder", (*bench).folder},
	{"capture", (*bench).capture},
	{"refusals", (*bench).refusals},
}

func main() {
	log.SetFlags(0)
	b := new(bench)
	flag.StringVar(&b.dir, "dir", "/var/tmp/binfs-bench", "where to keep the inputs, about 8 GB")
	flag.IntVar(&b.rounds, "rounds", 5, "runs of each subject")
	flag.StringVar(&b.index, "index", "", "a stone.index to use in place of a generated one")
	commit := flag.String("released", "5b26ed5", "the commit to compare with")
	flag.Parse()
	for _, tool := range []string{"squashfuse_ll", "mksquashfs", "fuse-zip", "fusermount3", "zip", "zstd", "rg", "ugrep", "mkfs.erofs", "git"} {
		if _, err := exec.LookPath(tool); err != nil {
			log.Fatalf("%s is missing: apt-get install squashfuse squashfs-tools fuse-zip fuse3 zip zstd ripgrep ugrep erofs-utils git", tool)
		}
	}

	b.dir = must(filepath.Abs(b.dir))
	check(os.MkdirAll(b.path("cache"), 0o755))
	b.binfs = b.path("binfs")
	run("", "env", "CGO_ENABLED=0", "go", "build", "-o", b.binfs, "github.com/binfs/binfs/cmd/binfs")
	b.released = b.input("binfs-"+*commit, func(out string) {
		run("", "sh", "-ec", `src=$(mktemp -d); trap 'rm -r "$src"' EXIT
			git -C "$(git rev-parse --show-toplevel)" archive "$0" | tar -xC "$src"
			CGO_ENABLED=0 go build -C "$src" -o "$1" ./cmd/binfs`, *commit, out)
	})
	ran := false
	for _, t := range tables {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), t.name) {
			fmt.Printf("\n### %s\n\n", t.name)
			t.run(b)
			ran = true
		}
	}
	if !ran {
		log.Fatalf("no such table: %q", flag.Args())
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
