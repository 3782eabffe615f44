package tree

import (
	"cmp"
	"io/fs"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/index"
)

// A Record is one path that a container stores. It is kept small because a container may have
// millions of records, and they are all that [Paths] keeps of the tree.
type Record struct {
	// Path has no empty, "." or ".." segment, and no NUL.
	Path string
	Mode fs.FileMode
	// ID is the record's position in the container's own order. The format uses it to find the
	// record's other details.
	ID uint32
}

// Mode turns the twelve Unix permission bits of a stored mode into a FileMode.
func Mode(bits uint32) fs.FileMode {
	mode := fs.FileMode(bits) & fs.ModePerm
	for i, flag := range [...]fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if bits&(0o1000<<i) != 0 {
			mode |= flag
		}
	}
	return mode
}

// Paths is a directory hierarchy that is built from a flat list of records. A directory that has no
// record of its own, but has paths below it, is called implied.
//
// The records are sorted by path, so everything below a directory is one contiguous run of records.
// A directory's children are picked out of its run when the directory is first used.
type Paths struct {
	records []Record
	content func(Record, *index.Entry)
	large   lazy.Memo[run, index.Dir] // the directories with at least largeRun records below them
}

// NewPaths builds the tree of records. It keeps and modifies the slice: names that are too long are
// shortened, and paths that clash are renamed. content is called to set the File, Target or owner
// of each entry that has a record.
func NewPaths(records []Record, content func(Record, *index.Entry)) *Paths {
	p := &Paths{records: records, content: content}
	for i := range records {
		records[i].Path = fitPath(records[i].Path)
	}
	p.sort()
	for p.renameClashes() {
		p.sort()
	}
	return p
}

// Root returns the top directory.
func (p *Paths) Root() index.Dir { return p.dir(run{hi: int32(len(p.records))}) }

// Records returns the records, sorted by path. The caller must not change them.
func (p *Paths) Records() []Record { return p.records }

// Find returns the record of a path, if it has one.
func (p *Paths) Find(path string) (r Record, found bool) {
	i, found := p.search(path)
	if found {
		r = p.records[i]
	}
	return r, found
}

// fitPath shortens each segment of path that is too long for a file name.
func fitPath(path string) string {
	if len(path) <= maxName {
		return path
	}
	segments := strings.Split(path, "/")
	for i, s := range segments {
		segments[i] = fit(s, "")
	}
	return strings.Join(segments, "/")
}

func (p *Paths) sort() {
	slices.SortFunc(p.records, func(a, b Record) int {
		return cmp.Or(strings.Compare(a.Path, b.Path), cmp.Compare(a.ID, b.ID))
	})
}

// search returns the index of the first record whose path is not before path.
func (p *Paths) search(path string) (int, bool) {
	return slices.BinarySearchFunc(p.records, path, func(r Record, path string) int {
		return strings.Compare(r.Path, path)
	})
}
