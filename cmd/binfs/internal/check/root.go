package check

import (
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/containers/stone"
)

// systemFiles are the links and files that moss itself puts into every root, sorted by path.
var systemFiles = []stone.Record{
	{Path: "bin", Target: "usr/bin"}, {Path: "lib", Target: "usr/lib"}, {Path: "lib32", Target: "usr/lib32"},
	{Path: "lib64", Target: "usr/lib"}, {Path: "sbin", Target: "usr/sbin"},
	{Path: "usr/.stateID"}, {Path: "usr/lib/os-release"}, {Path: "usr/lib/system-model.kdl"},
}

// addSystemFiles starts c.contents with an element that has the systemFiles and belongs to no
// package.
func (c *checker) addSystemFiles() {
	l := &distro.Listing{Records: systemFiles}
	for _, r := range systemFiles {
		l.Paths = append(l.Paths, r.Path)
	}
	c.contents = []*contents{{}}
	c.store(c.contents[0], c.read(new(distro.Build), l))
}

// A root is the file tree that moss would make by installing some packages together. It is a view
// of the checker's pathIndex, so the packages' listings must have been read. Paths in a root have
// no leading slash.
type root struct {
	*checker
	packages []*contents
	// has is indexed by contents.number, and is true for each of packages and for the systemFiles.
	has []bool
	// isListed is set if the listing of every one of packages is known.
	isListed bool
	// movedFrom maps a directory to the symbolic links that lead to it, if some package has paths
	// below those links. moss installs such paths in the directory itself. For example, if
	// usr/lib64 is a link to usr/lib, then a package's usr/lib64/x becomes usr/lib/x.
	movedFrom map[string][]string
	// dirs caches the directories that lookup has found. Searching the index for a directory can be
	// slow, since thousands of packages have an entry for usr/lib.
	dirs map[string]entry
}

// newRoot returns the root that has packages and the systemFiles.
func (c *checker) newRoot(packages []*contents) *root {
	r := &root{checker: c, packages: packages, isListed: true, has: make([]bool, len(c.contents)), movedFrom: map[string][]string{}, dirs: map[string]entry{}}
	for _, p := range slices.Concat(c.contents[:1], packages) {
		r.has[p.number], r.isListed = true, r.isListed && p.isListed
	}
	for _, e := range c.linksWithPathsBelow() {
		// moss joins the link's target to the link's directory without resolving "..", so a link
		// with ".." moves no paths.
		if link := c.contents[e.owner].files[e.what]; r.has[e.owner] && !slices.Contains(strings.Split(link.target, "/"), "..") {
			dir := link.joinedTarget()
			r.movedFrom[dir] = append(r.movedFrom[dir], link.path)
		}
	}
	return r
}

// joinedTarget returns the path, from the top of the root, that the target of the link f names. It
// does not follow other links.
func (f file) joinedTarget() string {
	if path.IsAbs(f.target) {
		return path.Clean(f.target)[1:]
	}
	return path.Join("/", path.Dir(f.path), f.target)[1:]
}

// linksWithPathsBelow returns the entries of the symbolic links that some package treats as a
// directory, by having paths below them. It considers all packages of both sides.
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

// lookup returns the entry that is installed at path, and whether there is one. The entry may have
// been moved there (see movedFrom). lookup follows no links, so none of the directories in path may
// be a link.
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

// first returns the entry of highest precedence that the root's packages have for exactly this
// path, and whether there is one.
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
	// path is the resolved path, which has no links in it. If nothing is there, path usually ends
	// with the first name that is missing. After too many links, it is the link at which resolve
	// gave up.
	path string
	// owner is the package that has the file, or nil if nothing is there. For a directory it is
	// checker.contents[0], which belongs to no package.
	owner *contents
	// what has the meaning of entry.what. It is the constant anything if resolve reached a path
	// from a .jsonc, even with names left to resolve, since that path may be a link or a directory.
	what int32
}

// resolve returns where the path name leads. Like the kernel, it follows ".." and symbolic links,
// including a link at the end of the path.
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
