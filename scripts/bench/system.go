package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/binfs/binfs/scripts/forge"
)

// systemRepo returns a repository with a stone for every installed Debian package, including its
// symbolic links and its dependencies.
func (b *bench) systemRepo() string {
	return b.input("debian-system", func(out string) {
		const format = `${db:Status-Status}\t${binary:Package}\t${Package}\t${Provides}\t${Pre-Depends}, ${Depends}\n`
		var rows [][]string
		providers := map[string]string{}
		for line := range strings.Lines(run("", "dpkg-query", "-W", "-f", format)) {
			if row := strings.Split(line, "\t"); row[0] == "installed" {
				rows = append(rows, row[1:])
				for _, name := range debianNames(row[3]) {
					providers[name] = cmp.Or(providers[name], row[2])
				}
				providers[row[2]] = row[2]
			}
		}
		var listings []forge.Listing
		for _, row := range rows {
			name, depends := row[1], []string{"libc6"} // Debian does not list dependencies on essential packages.
			for choices := range strings.SplitSeq(row[3], ",") {
				names := debianNames(choices)
				if i := slices.IndexFunc(names, func(name string) bool { return providers[name] != "" }); i >= 0 {
					depends = append(depends, providers[names[i]])
				}
			}
			meta := forge.Release(name, 1, depends...)
			payloads := forge.Package(name, packager("-3"), filesBelowUsr(row[0])...)
			payloads[0] = meta.Zstd()
			listings = append(listings, forge.Listing{Name: name, Meta: meta, Stone: forge.Stone(forge.Binary, payloads...)})
		}
		check(forge.WriteRepo(out, listings...))
	})
}

var debianName = regexp.MustCompile(`(?:^|[,|])\s*([^\s,|:]+)`)

// debianNames returns the names of the packages in a Debian dependency list, without their
// versions. For example, "a (>= 1) | b:any" gives a and b.
func debianNames(list string) (names []string) {
	for _, match := range debianName.FindAllStringSubmatch(list, -1) {
		names = append(names, match[1])
	}
	return names
}

// filesBelowUsr returns the files and symbolic links of an installed Debian package, with the paths
// below /usr that they would have on AerynOS. There, /lib64 is /usr/lib, and the dynamic loader's
// configuration is below /usr too. Other files outside /usr are left out.
func filesBelowUsr(name string) (files []forge.File) {
	moved := strings.NewReplacer("/usr/lib64/", "/usr/lib/", "/etc/ld.so.conf.d/", "/usr/share/defaults/etc/ld.so.conf.d/")
	for listed := range strings.SplitSeq(run("", "dpkg-query", "-L", name), "\n") {
		info, err := os.Lstat(listed)
		dir, dirErr := filepath.EvalSymlinks(path.Dir(listed))
		at, isBelow := strings.CutPrefix(moved.Replace(path.Join(dir, path.Base(listed))), "/usr/")
		switch {
		case err != nil || dirErr != nil || !isBelow:
		case info.Mode().IsRegular() && info.Mode()&0o004 != 0:
			files = append(files, forge.File{Path: at, Mode: uint32(info.Mode().Perm()), Data: must(os.ReadFile(listed))})
		case info.Mode().Type() == fs.ModeSymlink:
			files = append(files, forge.File{Path: at, Mode: forge.Symlink | 0o777, Data: []byte(must(os.Readlink(listed)))})
		}
	}
	return files
}

// loader times check --deep on systemRepo, which works out whether the dynamic loader could start
// each program. It is compared with verify, which reads the same amount of data.
func (b *bench) loader() {
	const verify, deep = "binfs verify --repo", "binfs check --deep --repo"
	repo, s, t := b.systemRepo(), b.binfsOn("", "", ""), newTable()
	for turn := range b.turns([]subject{s.called(verify), s.called(deep)}) {
		if turn.name == verify {
			t.timeWithPeak(verify, b.direct(s, "verify", "--repo", repo)...)
			continue
		}
		// The exit status is 1, because some of Debian's symbolic links dangle. Some helper
		// programs outside usr/bin are built for an architecture whose loader is not installed, so
		// only problems in usr/bin count as wrong answers.
		var v struct {
			Libraries, Symbols []struct{ Path, Program string }
		}
		check(json.Unmarshal([]byte(t.timeWithPeakFor(1, deep, b.direct(s, "check", "--deep", "--json", "--repo", repo)...)), &v))
		for _, problem := range slices.Concat(v.Libraries, v.Symbols) {
			if path.Dir(cmp.Or(problem.Program, problem.Path)) == "usr/bin" {
				log.Panicf("a working program is said to fail: %v", problem)
			}
		}
	}
	t.print(fmt.Sprintf("%d installed Debian packages", len(must(os.ReadDir(repo)))-1), verify)
}
