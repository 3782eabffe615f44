package check

import (
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/containers/stone"
)

// systemFiles are what moss itself puts into every root, sorted by path.
var systemFiles = []stone.Record{
	{Path: "bin", Target: "usr/bin"}, {Path: "lib", Target: "usr/lib"}, {Path: "lib32", Target: "usr/lib32"},
	{Path: "lib64", Target: "usr/lib"}, {Path: "sbin", Target: "usr/sbin"},
	{Path: "usr/.stateID"}, {Path: "usr/lib/os-release"}, {Path: "usr/lib/system-model.kdl"},
}

// addSystemFiles makes those the first contents, which belong to no package.
func (c *checker) addSystemFiles() {
	l := &distro.Listing{Records: systemFiles}
	for _, r := range systemFiles {
		l.Paths = append(l.Paths, r.Path)
	}
	c.contents = []*contents{{}}
	c.store(c.contents[0], c.read(new(distro.Build), l))
}

// A root is some packages as moss would install them together. Their listings must have
// been read. Paths in it have no leading slash.
type root struct {
	*checker
	packages []*contents
	// has is set for the number of each of those.
	has []bool
	// isListed is set if the paths of all of them are known.
	isListed bool
	// movedFrom has, for a directory, the links to it that some package has paths below.
	// moss installs such paths in the directory: usr/lib64/x becomes usr/lib/x.
	movedFrom map[string][]string
	// dirs remembers the directories that have been looked up. Thousands of packages have
	// an entry for usr/lib.
	dirs map[string]entry
}

func (c *checker) newRoot(packages []*contents) *root {
	r := &root{checker: c, packages: packages, isListed: true, has: make([]bool, len(c.contents)), movedFrom: map[string][]string{}, dirs: map[string]entry{}}
	for _, p := range slices.Concat(c.contents[:1], packages) {
		r.has[p.number], r.isListed = true, r.isListed && p.isListed
	}
	for _, e := range c.linksWithPathsBelow() {
		// moss joins the link's text to its directory, and does not resolve "..".
		if link := c.contents[e.owner].files[e.what]; r.has[e.owner] && !slices.Contains(strings.Split(link.target, "/"), "..") {
			dir := link.joinedTarget()
			r.movedFrom[dir] = append(r.movedFrom[dir], link.path)
		}
	}
	return r
}

// joinedTarget returns the path that a link's text names, without following other links.
func (f file) joinedTarget() string {
	if path.IsAbs(f.target) {
		return path.Clean(f.target)[1:]
	}
	return path.Join("/", path.Dir(f.path), f.target)[1:]
}

// linksWithPathsBelow returns the links that some package takes for a directory.
func (c *checker) linksWithPathsBelow() []entry {
	if c.dirLinks != nil {
		return c.dirLinks
	}
	c.dirLinks = []entry{}
	for entries := range c.paths.shared() {
		for _, e := range entries {
			if e.what >= 0 && c.contents[e.owner].files[e.what].isLink() && entries[len(entries)-1].what == impliedDir {
				c.dirLinks = append(c.dirLinks, e)
			}
		}
	}
	return c.dirLinks
}

// lookup returns the entry that is installed at a path, which has no links above it.
func (r *root) lookup(path string) (entry, bool) {
	if e, ok := r.dirs[path]; ok {
		return e, true
	}
	e, ok := r.first(path)
	for dir, links := range r.movedFrom {
		if rest, isBelow := strings.CutPrefix(path, dir+"/"); isBelow {
			for i := 0; i < len(links) && !ok; i++ {
				e, ok = r.first(links[i] + "/" + rest)
			}
		}
	}
	if ok && e.isDir() {
		r.dirs[path] = e
	}
	return e, ok
}

func (r *root) first(path string) (entry, bool) {
	for _, e := range r.paths.find(path) {
		if r.has[e.owner] {
			return e, true
		}
	}
	return entry{}, false
}

// A destination is where a path leads in a root.
type destination struct {
	// path has no links in it. If nothing is there, it ends with the first name that is missing.
	path string
	// owner is nil if nothing is there.
	owner *contents
	// what is as in an entry. It is [anything] if the way leads through a path of a .jsonc.
	what int32
}

// resolve follows a path as the kernel does, through links and "..".
func (r *root) resolve(name string) destination {
	const maxLinks = 40 // as in Linux
	dir, links := "", 0
	for rest := name; rest != ""; {
		var next string
		var hasMore bool
		next, rest, hasMore = strings.Cut(rest, "/")
		at := path.Join("/", dir, next)[1:]
		if next == "" || next == "." || next == ".." {
			dir = at
			continue
		}
		e, ok := r.lookup(at)
		owner := r.contents[e.owner]
		switch {
		case !ok:
			return destination{path: at}
		case e.isDir():
			dir = at
		case e.what >= 0 && owner.files[e.what].isLink():
			if links++; links > maxLinks {
				return destination{path: at}
			}
			target := owner.files[e.what].target
			if path.IsAbs(target) {
				dir = ""
			}
			if hasMore {
				target += "/" + rest
			}
			rest = target
		case hasMore && e.what != anything: // A file has nothing below it.
			return destination{path: at + "/" + rest}
		default:
			return destination{at, owner, e.what}
		}
	}
	return destination{dir, r.contents[0], recordedDir}
}
