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

// contents is what one package installs. If an update leaves a package as it is, both
// sides share its contents, so they are read only once.
type contents struct {
	// number is its index in the checker's list. That list is sorted by name.
	number int32
	// in has the package as each side has it, or nil for a side that has other contents.
	in [2]*distro.Build
	// build is the one of those that is read. It is nil for what moss itself installs.
	build *distro.Build
	// old is the contents of the same package on the old side, or nil if it has none.
	old *contents
	// lostPaths has the paths that only old has, for oldPathOf.
	lostPaths map[string]string

	// isFetched is set once the listing has been asked for. It may have been unreadable.
	isFetched bool
	listed
}

// listed is what the check keeps of a listing, besides its entries in the index of paths.
type listed struct {
	isListed, isDelta bool
	// files has the links, sorted by path. With Deep it also has the files that the loader
	// might open.
	files []file
	// faults are the problems that the listing shows by itself.
	faults []FileProblem
	// absentSonames are the sonames that the package provides, but has no path for.
	absentSonames []string
}

// A file is a symbolic link, or else a regular file with a digest.
type file struct {
	path, target, digest string
	mayExecute           bool
}

func (f file) isLink() bool { return f.digest == "" }

func (p *contents) isChanged() bool { return p.old != p }

func byNumber(a, b *contents) int { return cmp.Compare(a.number, b.number) }

// builds returns the package before the update and after it, given its new contents.
func (p *contents) builds() distro.Pair {
	if p.old == nil {
		return p.in
	}
	return distro.Pair{p.old.in[0], p.in[1]}
}

func (p *contents) isStale() bool {
	return slices.ContainsFunc(p.faults, func(f FileProblem) bool { return f.Reason == staleManifest })
}

// fileAt returns the file that has a path, if that is one of the files that are kept.
func (p *contents) fileAt(path string) (file, bool) {
	i, found := slices.BinarySearchFunc(p.files, path, func(f file, path string) int { return strings.Compare(f.path, path) })
	if !found {
		return file{}, false
	}
	return p.files[i], true
}

// oldPathOf returns the path that one of the package's files had on the old side. That is
// its own path, unless the update has renamed it from one that differs only in versions,
// as libz.so.1.2 does from libz.so.1.3. The package must be on the old side.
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

// A reading is a listing that has been read, on its way into the checker.
type reading struct {
	listed
	entries []entry
}

// read takes from a listing what the check needs of it. l is nil if it is not known. It
// may be called from any goroutine.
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

// addRecord keeps a record among the files if it is needed, and returns what its entry is.
func (r *reading) addRecord(record stone.Record, isDeep bool) int32 {
	switch {
	case record.Type == "dir":
		return recordedDir
	case record.Target == "" && (!isDeep || !loaderMayOpen(record)):
		return otherFile
	}
	// The strings are cloned, since they may be parts of the whole layout.
	r.files = append(r.files, file{strings.Clone(record.Path), strings.Clone(record.Target), record.Digest, mayExecute(record)})
	return int32(len(r.files) - 1)
}

func mayExecute(r stone.Record) bool { return r.Mode&0o111 != 0 }

// isCommand reports whether a path is directly in one of the directories of $PATH.
func isCommand(file string) bool {
	dir, _ := path.Split(file)
	return dir == "usr/bin/" || dir == "usr/sbin/"
}

func (c *checker) store(p *contents, r reading) {
	p.listed, p.isFetched = r.listed, true
	c.paths.add(p.number, r.entries)
	c.dirLinks = nil
}

// list reads the listings of some packages, unless that has been done.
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

// side returns the contents of all packages of the old side, 0, or of the new one, 1.
func (c *checker) side(side int) []*contents {
	return slices.DeleteFunc(slices.Clone(c.contents), func(p *contents) bool { return p.in[side] == nil })
}

// newSideHasStones reports whether any package of the new side is read from its own stone,
// and not only from a manifest or an index.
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
