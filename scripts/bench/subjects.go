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

// A subject is one of the things that a table compares. Usually it is a way to make an input
// available as a directory, by mounting or unpacking it. A benchmark that needs no directory may
// set only name and open, and run open as a complete command.
type subject struct {
	name string // the name of its row
	// open makes the input available, and close undoes that. Each is a command line, to which
	// [bench.with] appends the directory.
	open, close []string
	inside      string // the path of the input's files within the directory
}

// These are the names of subjects, except for stoneTree, which is the path of a stone's files
// within its mount.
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

// binfsOn returns a subject that mounts source with the binfs built from this tree.
func (b *bench) binfsOn(name, source, inside string) subject {
	return b.mounter(b.binfs, name, source, inside)
}

// mounter returns a subject that mounts source with the given binfs program.
func (b *bench) mounter(program, name, source, inside string) subject {
	return subject{name, []string{program, "mount", "--cache-dir", b.path("cache"), source}, []string{program, "unmount"}, inside}
}

// called returns a copy of s with another name.
func (s subject) called(name string) subject {
	s.name = name
	return s
}

// builds returns a subject that mounts source for each build of binfs: first the baseline, if there
// is one, and then the build from this tree. source may be "" if the subjects are only passed to
// direct.
func (b *bench) builds(source, inside string) []subject {
	this := b.binfsOn(current, source, inside)
	if b.baseline == "" {
		return []subject{this}
	}
	return []subject{b.mounter(b.baseline, baseline, source, inside), this}
}

// rows is like builds, for a table whose rows are named for what they measure. The subjects are
// called "baseline: NAME" and "NAME".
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

// direct returns the command line that runs a binfs command, such as grep, without a mount. It uses
// the same build of binfs as s.
func (b *bench) direct(s subject, command string, args ...string) []string {
	return append([]string{s.open[0], command, "--cache-dir", b.path("cache")}, args...)
}

// erofs returns a subject that mounts an EROFS image of dir, or none unless this process is root.
// EROFS runs in the kernel, so it shows what a mount can achieve without the cost of FUSE. stem is
// the image's file name without its extension.
func (b *bench) erofs(stem, dir string) []subject {
	if os.Geteuid() != 0 {
		return nil
	}
	image := b.input(stem+".erofs", func(out string) { run("", "mkfs.erofs", "--quiet", "-zlz4hc", out, dir) })
	return []subject{{onEROFS, []string{"mount", "-t", "erofs", "-o", "ro,loop", image}, []string{"umount"}, "."}}
}

// squashfuse returns a subject that mounts a SquashFS image of dir, named stem.sqfs. flags are
// passed to mksquashfs.
func (b *bench) squashfuse(stem, dir string, flags ...string) subject {
	image := b.input(stem+".sqfs", func(out string) {
		run("", append([]string{"mksquashfs", dir, out, "-quiet", "-no-progress", "-comp", "zstd"}, flags...)...)
	})
	return subject{squashfs, []string{"squashfuse_ll", image}, []string{"fusermount3", "-u"}, "."}
}

// fuseZip returns a subject that mounts a zip archive of dir, named stem.zip.
func (b *bench) fuseZip(stem, dir string) subject {
	archive := b.input(stem+".zip", func(out string) { run(dir, "zip", "-qr", out, ".") })
	return subject{"fuse-zip", []string{"fuse-zip", "-r", archive}, []string{"fusermount3", "-u"}, "."}
}

// turns yields every subject once in each round. Rounds after the first are shuffled, because a
// subject is slowed by what the previous subject left for the system to clean up.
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

// with opens s on a fresh directory, calls use, and closes s again. use gets the seconds that
// opening took, and the path of the input's files.
func (b *bench) with(s subject, use func(seconds float64, files string)) {
	dir := must(os.MkdirTemp(b.dir, "mnt"))
	run("", "sync") // Keep the previous subject's writes from slowing this subject.
	seconds := timed(func() { run("", append(s.open, dir)...) })
	defer func() {
		run("", append(s.close, dir)...)
		_ = os.Remove(dir) // Some close commands remove it themselves.
	}()
	use(seconds, filepath.Join(dir, s.inside))
}

// server returns the /proc directory of the binfs process that serves the mount which contains the
// path files.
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

// anonymousMiB returns the anonymous resident memory of the process with the given /proc directory,
// or 0 if the process has ended.
func anonymousMiB(proc string) float64 {
	status, _ := os.ReadFile(proc + "/status")
	kib := anonLine.FindSubmatch(status)
	if kib == nil {
		return 0
	}
	return must(strconv.ParseFloat(string(kib[1]), 64)) / 1024
}
