package check

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/rename"
	"github.com/binfs/binfs/containers/stone"
)

// A contents value describes what one package installs. It stands for the package in most of the
// check. A changed package has separate contents for each side. An unchanged package has a single
// one that both sides share, so its listing is read only once.
type contents struct {
	// number is the index of this value in checker.contents. The packages of the new side are
	// numbered in the order of their names.
	number int32
	// in has the package's build on each side, or nil for a side to which these contents do not
	// belong.
	in [2]*distro.Build
	// build is the element of in from which the listing and the files are read. It is nil for the
	// systemFiles, and for old contents that addComparison has discarded.
	build *distro.Build
	// old points to the contents of the same package on the old side. For an unchanged package it
	// points to this very value. It is nil for an added package, and for contents that belong only
	// to the old side.
	old *contents
	// lostPaths is oldPathOf's cache. It has the paths of the files that only old has, keyed by
	// whether the file is a link and by its path without version numbers.
	lostPaths map[string]string

	// isFetched is set once reading the listing has been attempted. If the attempt succeeded,
	// isListed is set too.
	isFetched bool
	listed
}

// A listed value is what the check keeps of a listing, besides the entries in the pathIndex.
type listed struct {
	// isListed is set if the listing has been read. isDelta is set if the stone is a delta.
	isListed, isDelta bool
	// files has the package's symbolic links, and in a deep check also the regular files that the
	// loader might open (see loaderMayOpen). It is sorted by path.
	files []file
	// faults are the problems that can be seen in this listing alone. See faultsOf.
	faults []FileProblem
	// absentSonames are the sonames that the package claims to provide, but for which it has no
	// file or link.
	absentSonames []string
}

// A file is a symbolic link, which has a target, or a regular file, which has a digest of its
// content.
type file struct {
	path, target, digest string
	mayExecute           bool
}

func (f file) isLink() bool { return f.digest == "" }

// isChanged reports whether p is the contents of an added, removed or changed package.
func (p *contents) isChanged() bool { return p.old != p }

func byNumber(a, b *contents) int { return cmp.Compare(a.number, b.number) }

// builds returns the package's old build, which may be nil, and its new build. p must belong to the
// new side.
func (p *contents) builds() distro.Pair {
	if p.old == nil {
		return p.in
	}
	return distro.Pair{p.old.in[0], p.in[1]}
}

// isStale reports whether the listing comes from a .jsonc of a different release than its manifest.
func (p *contents) isStale() bool {
	return slices.ContainsFunc(p.faults, func(f FileProblem) bool { return f.Reason == staleManifest })
}

// fileAt returns the element of p.files that has the given path, and whether there is one.
func (p *contents) fileAt(path string) (file, bool) {
	i, found := slices.BinarySearchFunc(p.files, path, func(f file, path string) int { return strings.Compare(f.path, path) })
	if !found {
		return file{}, false
	}
	return p.files[i], true
}

// oldPathOf returns the path that f, one of p.files, had on the old side. That is f.path, unless
// the update has renamed the file from a path that differs only in version numbers, as from
// libz.so.1.2 to libz.so.1.3. For a new file it returns f.path too. p.old must not be nil.
func (p *contents) oldPathOf(f file) string {
	if _, isKept := p.old.fileAt(f.path); isKept {
		return f.path
	}
	key := func(f file) string { return fmt.Sprint(f.isLink(), rename.Unversioned(f.path)) }
	if p.lostPaths == nil {
		p.lostPaths = map[string]string{}
		for _, old := range p.old.files {
			if _, isKept := p.fileAt(old.path); !isKept {
				p.lostPaths[key(old)] = old.path
			}
		}
	}
	return cmp.Or(p.lostPaths[key(f)], f.path)
}

// A reading is what read extracts from one listing, before store puts it into the checker.
type reading struct {
	listed
	// entries are to be added to the pathIndex. Their owner is not yet set.
	entries []entry
}

// read extracts what the check needs from l, the listing of b. If either is nil, it returns the
// zero value. read does not change the checker, so it may be called from any goroutine.
func (c *checker) read(b *distro.Build, l *distro.Listing) (r reading) {
	if l == nil || b == nil {
		return r
	}
	r.listed = listed{isListed: true, isDelta: l.IsDelta, faults: faultsOf(b, l), absentSonames: absentSonames(b, l)}
	r.entries = make([]entry, 0, len(l.Paths)+len(l.Paths)/4)
	for i, path := range l.Paths {
		what := anything
		if !l.OnlyPaths {
			what = r.addRecord(l.Records[i], c.isDeep)
		}
		r.entries = append(r.entries, entry{key: keyOf(path), what: what})
	}
	for dir := range l.Parents() {
		r.entries = append(r.entries, entry{key: keyOf(dir), what: impliedDir})
	}
	if c.onlyPaths != nil {
		r.entries = slices.DeleteFunc(r.entries, func(e entry) bool { return !c.onlyPaths[e.key] })
	}
	return r
}

// addRecord appends the record of one path to r.files if the check needs its details. It returns
// the value for the path's entry.what.
func (r *reading) addRecord(record stone.Record, isDeep bool) int32 {
	switch {
	case record.Type == "dir":
		return recordedDir
	case record.Target == "" && (!isDeep || !loaderMayOpen(record)):
		return otherFile
	}
	// Clone the strings, since they may be substrings that would keep the stone's whole list of
	// paths in memory.
	r.files = append(r.files, file{strings.Clone(record.Path), strings.Clone(record.Target), record.Digest, mayExecute(record)})
	return int32(len(r.files) - 1)
}

func mayExecute(r stone.Record) bool { return r.Mode&0o111 != 0 }

// isCommand reports whether a path is directly in one of the directories of $PATH.
func isCommand(file string) bool {
	dir, _ := path.Split(file)
	return dir == "usr/bin/" || dir == "usr/sbin/"
}

// store saves r as the listing of p, and adds its paths to c.paths.
func (c *checker) store(p *contents, r reading) {
	p.listed, p.isFetched = r.listed, true
	c.paths.add(p.number, r.entries)
	c.dirLinks = nil
}

// list reads and stores the listings of packages. It skips a package that has no listing, or whose
// listing has been attempted before. If a listing cannot be read, list records a gap for each of
// kinds.
func (c *checker) list(ctx context.Context, packages []*contents, kinds ...Kind) {
	var toRead []distro.Pair
	for _, p := range packages {
		if !p.isFetched && p.build.HasPaths() {
			p.isFetched, toRead = true, append(toRead, distro.Pair{nil, p.build})
		}
	}
	type outcome struct {
		*distro.Build
		reading
	}
	c.noteTrouble(func() {
		for o := range distro.ReadListings(ctx, c.Update, toRead, func(p distro.Pair, l [2]*distro.Listing) outcome { return outcome{p[1], c.read(p[1], l[1])} }) {
			c.store(c.contentsOf[o.Build], o.reading)
		}
	}, kinds...)
}

// side returns the contents of all packages of one side: 0 for the old side, or 1 for the new.
func (c *checker) side(side int) []*contents {
	return slices.DeleteFunc(slices.Clone(c.contents), func(p *contents) bool { return p.in[side] == nil })
}

// newSideHasStones reports whether the stone of any package of the new side is available. It
// reports false if all packages are known only from manifests or from an index whose stones are not
// available.
func (c *checker) newSideHasStones() bool {
	return slices.ContainsFunc(c.contents, func(p *contents) bool { return p.in[1] != nil && p.build.Tree != "" })
}

func (c *checker) contentsOfEach(builds []*distro.Build) []*contents {
	all := make([]*contents, len(builds))
	for i, b := range builds {
		all[i] = c.contentsOf[b]
	}
	return all
}
