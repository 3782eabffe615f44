package tree

import (
	"cmp"
	"io/fs"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/index"
)

// A Record is one stored path. It is small because a container may have
// millions, and they are all that is kept of its tree.
type Record struct {
	// Path has no empty, "." or ".." segment, and no NUL.
	Path string
	Mode fs.FileMode
	// ID is the record's place in stored order, by which its format finds the rest.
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

// Paths is the tree of a list of stored paths. It keeps them sorted, so all
// that lies below a directory is one run of records, and finds a directory's
// children in its run when it is first used.
type Paths struct {
	records []Record
	content func(Record, *index.Entry)
	large   lazy.Memo[run, index.Dir]
}

// NewPaths builds the tree of records, which it takes over. It shortens
// over-long names and renames those that clash. content is called to set the
// File, Target or owner of an entry that has a record.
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
