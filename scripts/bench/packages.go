package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// debianTree returns a directory with a subdirectory for each of a sample of the installed Debian
// packages, which has that package's regular files. Packages are drawn at random until they add up
// to 450 MB. Any of more than 64 MB is skipped, so that no single package dominates the results.
func (b *bench) debianTree() string {
	const total, largest = 450e6, 64e6
	return b.input("debian", func(out string) {
		names := strings.Fields(run("", "dpkg-query", "-W", "-f", `${binary:Package}\n`))
		rand.New(rand.NewPCG(1, 1)).Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		var taken int64
		for _, name := range names {
			paths, size := installedFiles(name)
			if size > largest || taken >= total {
				continue
			}
			taken += size
			for _, path := range paths {
				file := forge.File{Path: strings.TrimPrefix(path, "/usr"), Mode: uint32(must(os.Stat(path)).Mode().Perm()), Data: must(os.ReadFile(path))}
				writeFile(filepath.Join(out, strings.ReplaceAll(name, ":", "_"), "usr"), file)
			}
		}
	})
}

// installedFiles returns the paths and the total size of an installed Debian package's
// world-readable regular files below /usr. A stone can contain nothing outside /usr.
func installedFiles(name string) (paths []string, size int64) {
	for path := range strings.SplitSeq(run("", "dpkg-query", "-L", name), "\n") {
		info, err := os.Lstat(path)
		if err == nil && info.Mode().IsRegular() && info.Mode()&0o004 != 0 && strings.HasPrefix(path, "/usr/") {
			paths, size = append(paths, path), size+info.Size()
		}
	}
	return paths, size
}

// debianRepo returns a repository of the packages of debianTree, with an index and with the stones
// in pool/.
func (b *bench) debianRepo() string {
	return b.input("debian-repo", func(out string) {
		var listings []forge.Listing
		for _, e := range must(os.ReadDir(b.debianTree())) {
			files := readFiles(filepath.Join(b.debianTree(), e.Name(), "usr"))
			stone := forge.Stone(forge.Binary, forge.Package(e.Name(), packager("-18"), files...)...)
			listings = append(listings, forge.Listing{Name: e.Name(), URI: "pool/" + e.Name() + ".stone", Stone: stone})
		}
		check(forge.WriteRepo(out, listings...))
	})
}

// debianTars returns a directory with a tar.zst for each package of debianTree.
func (b *bench) debianTars() string {
	return b.input("debian-tars", func(out string) {
		check(os.Mkdir(out, 0o755))
		for _, e := range must(os.ReadDir(b.debianTree())) {
			run(b.debianTree(), "tar", "--zstd", "-cf", filepath.Join(out, e.Name()+".tar.zst"), e.Name())
		}
	})
}

// packagePrefix matches the start of a path up to usr/, in the layout of any subject, and captures
// the package's name.
var packagePrefix = regexp.MustCompile(`^(?:\./)?(?:stones/)?([^/]+?)(?:\.stone)?/(?:files/)?usr/`)

// matchesByPackage rewrites the output of grep -rc so that it is the same for every subject. It
// drops the files with no match, and makes each path start with the bare name of its package.
func matchesByPackage(counts string) string {
	var out bytes.Buffer
	for line := range strings.Lines(counts) {
		if !strings.HasSuffix(line, ":0\n") {
			out.WriteString(packagePrefix.ReplaceAllString(line, "$1/"))
		}
	}
	return out.String()
}

// packages times grep -r over many real packages, either mounted or unpacked.
func (b *bench) packages() {
	const unpackAll = `find "$0" -type f -print0 | xargs -0 -P2 -n1 tar --zstd -C "$1" -xf`
	subjects := []subject{{unpack, []string{"sh", "-c", unpackAll, b.debianTars()}, []string{"rm", "-r"}, "."}}
	pool := filepath.Join(b.debianRepo(), "pool")
	for _, s := range b.builds(pool, ".") {
		subjects = append(subjects, s.called(s.name+", folder"))
	}
	for _, s := range b.builds(b.debianRepo(), ".") {
		s.open = append(s.open, "--repo")
		subjects = append(subjects, s.called(s.name+", local --repo"))
	}
	subjects = append(append(subjects, b.erofs("debian", b.debianTree())...), b.squashfuse("debian", b.debianTree()))

	t := newTable()
	for s := range b.turns(subjects) {
		b.with(s, func(opening float64, files string) {
			search := func(column string, before float64) {
				var counts string
				t.add(s.name, column, before+timed(func() { counts = run(files, "grep", "-rc", "Lesser General", ".") }))
				t.agree(s.name, "grep", matchesByPackage(counts))
			}
			twice := func() {
				search("mount and grep -r", opening)
				search("second grep", 0)
			}
			if b.isBinfs(s) {
				t.add(s.name, "server's peak, MiB", peakMiB(b.server(files), twice))
			} else {
				twice()
			}
		})
	}
	megabytes, _, _ := strings.Cut(run("", "du", "-s", "--apparent-size", "--block-size=1000000", b.debianTree()), "\t")
	t.print(fmt.Sprintf("seconds, %d packages, %s MB", len(must(os.ReadDir(pool))), megabytes), unpack)
}

// smallPackages times a search of a folder of many small stones, with grep -r in a mount and with
// binfs grep.
func (b *bench) smallPackages() {
	folder, t := b.goFolder(), newTable()
	for s := range b.turns(b.builds(folder, ".")) {
		b.with(s, func(opening float64, files string) {
			row, search := s.name+", mount and grep -r", func() string { return run(files, "grep", "-rlF", needle) }
			t.add(row, "server's peak, MiB", peakMiB(b.server(files), func() {
				t.askAfter(row, "first", opening, search)
				t.ask(row, "second", search)
			}))
		})
		t.ask(s.name+" grep", "first", func() string { return run("", b.direct(s, "grep", "-lF", needle, folder)...) })
	}
	t.print(fmt.Sprintf("seconds, %d stones", len(must(os.ReadDir(folder)))), baseline+", mount and grep -r")
}

// opens compares the two ways in which a mount handles the opening of files. On a recent kernel
// binfs refuses FUSE open requests, after which the kernel opens files without asking. On an older
// kernel it has to answer each request. To measure that case, binfs runs under setarch --uname-2.6,
// which makes the kernel report an old version.
func (b *bench) opens() {
	pool := filepath.Join(b.debianRepo(), "pool")
	for _, c := range []struct {
		name, source string
		flags        []string
	}{{"one stone", b.goStone(), nil}, {"folder", pool, nil}, {"local --repo", b.debianRepo(), []string{"--repo"}}} {
		var subjects []subject
		for _, s := range b.builds(c.source, ".") {
			s.open = append(s.open, c.flags...)
			old := s.called(s.name + ", opens answered")
			old.open = append([]string{"setarch", "--uname-2.6"}, s.open...)
			subjects = append(subjects, s.called(s.name+", opens refused"), old)
		}
		t := newTable()
		for s := range b.turns(subjects) {
			b.with(s, func(opening float64, files string) {
				var answer string
				search := func() string { return run(files, "grep", "-rc", "Copyright", ".") }
				t.add(s.name, "mount and grep -r", opening+timed(func() { answer = search() }))
				t.agree(s.name, "second grep", answer)
				t.ask(s.name, "second grep", search)
			})
		}
		t.print("seconds, "+c.name, current+", opens refused")
	}
}
