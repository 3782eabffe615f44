package main

import (
	"iter"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A subject is one way to get at an input as a directory.
type subject struct {
	name string
	// open and close are commands that take the directory as their last argument.
	open, close []string
	inside      string // where the input's files are
}

const (
	unpack    = "unpack tar.zst"
	squashfs  = "squashfuse_ll"
	onEROFS   = "EROFS with lz4"
	onStone   = "binfs, stone"
	current   = "binfs"
	baseline  = "baseline"
	onPack    = "binfs, spudpack"
	stoneTree = "files/usr"
)

func (b *bench) binfsOn(name, source, inside string) subject {
	return b.mounter(b.binfs, name, source, inside)
}

func (b *bench) mounter(program, name, source, inside string) subject {
	return subject{name, []string{program, "mount", "--cache-dir", b.path("cache"), source}, []string{program, "unmount"}, inside}
}

func (s subject) called(name string) subject {
	s.name = name
	return s
}

// builds returns the baseline, if there is one, and then this build, on one source.
func (b *bench) builds(source, inside string) []subject {
	this := b.binfsOn(current, source, inside)
	if b.baseline == "" {
		return []subject{this}
	}
	return []subject{b.mounter(b.baseline, baseline, source, inside), this}
}

// rows is like builds, for a table whose rows are named for what they measure.
func (b *bench) rows(name, source, inside string) []subject {
	subjects := b.builds(source, inside)
	for i, s := range subjects {
		subjects[i].name = name
		if s.name == baseline {
			subjects[i].name = baseline + ": " + name
		}
	}
	return subjects
}

func (b *bench) isBinfs(s subject) bool { return s.open[0] == b.binfs || s.open[0] == b.baseline }

// direct returns a command line of the build that a subject mounts with.
func (b *bench) direct(s subject, command string, args ...string) []string {
	return append([]string{s.open[0], command, "--cache-dir", b.path("cache")}, args...)
}

// erofs returns the kernel's own mounter, which shows what any could reach.
func (b *bench) erofs(stem, dir string) []subject {
	if os.Geteuid() != 0 {
		return nil
	}
	image := b.input(stem+".erofs", func(out string) { run("", "mkfs.erofs", "--quiet", "-zlz4hc", out, dir) })
	return []subject{{onEROFS, []string{"mount", "-t", "erofs", "-o", "ro,loop", image}, []string{"umount"}, "."}}
}

func (b *bench) squashfuse(stem, dir string, flags ...string) subject {
	image := b.input(stem+".sqfs", func(out string) {
		run("", append([]string{"mksquashfs", dir, out, "-quiet", "-no-progress", "-comp", "zstd"}, flags...)...)
	})
	return subject{squashfs, []string{"squashfuse_ll", image}, []string{"fusermount3", "-u"}, "."}
}

func (b *bench) fuseZip(stem, dir string) subject {
	archive := b.input(stem+".zip", func(out string) { run(dir, "zip", "-qr", out, ".") })
	return subject{"fuse-zip", []string{"fuse-zip", "-r", archive}, []string{"fusermount3", "-u"}, "."}
}

// turns yields every subject once in each round. Rounds after the first are
// shuffled, because a subject is slowed by what the one before it left to clean up.
func (b *bench) turns(subjects []subject) iter.Seq[subject] {
	return func(yield func(subject) bool) {
		order := slices.Clone(subjects)
		for range b.rounds {
			for _, s := range order {
				if !yield(s) {
					return
				}
			}
			rand.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
		}
	}
}

// with opens a subject on a fresh directory, and calls use with the seconds that
// took and the path of the files.
func (b *bench) with(s subject, use func(seconds float64, files string)) {
	dir := must(os.MkdirTemp(b.dir, "mnt"))
	run("", "sync") // Keep the last subject's writes out of this one's time.
	seconds := timed(func() { run("", append(s.open, dir)...) })
	defer func() {
		run("", append(s.close, dir)...)
		_ = os.Remove(dir) // Some have removed it already.
	}()
	use(seconds, filepath.Join(dir, s.inside))
}

// server returns the /proc directory of the binfs that serves files.
func (b *bench) server(files string) string {
	for _, proc := range must(filepath.Glob("/proc/[0-9]*")) {
		cmdline, _ := os.ReadFile(proc + "/cmdline") // It may have ended.
		args := strings.Split(strings.TrimSuffix(string(cmdline), "\x00"), "\x00")
		if len(args) > 2 && (args[0] == b.binfs || args[0] == b.baseline) && args[1] == "mount" && strings.HasPrefix(files, args[len(args)-1]) {
			return proc
		}
	}
	log.Panicf("no server for %s", files)
	return ""
}

var anonLine = regexp.MustCompile(`RssAnon:\s*(\d+)`)

// anonymousMiB returns a process's anonymous resident memory, or 0 once it has
// ended.
func anonymousMiB(proc string) float64 {
	status, _ := os.ReadFile(proc + "/status")
	kib := anonLine.FindSubmatch(status)
	if kib == nil {
		return 0
	}
	return must(strconv.ParseFloat(string(kib[1]), 64)) / 1024
}
