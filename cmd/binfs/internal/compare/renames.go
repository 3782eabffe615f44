package compare

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/cmd/binfs/internal/rename"
	"github.com/binfs/binfs/index"
)

// renames records which removed paths have been paired with added paths. The zero value has no
// pairs.
type renames struct {
	from    map[string]string // the old path of each pair, by its new path
	regular map[string]bool   // whether the old entry is a regular file, by its path
}

// A loneFile is a file or a link that only one side has, and so may be half of a rename.
type loneFile struct {
	rename.File
	side int
}

// findRenames walks the trees to collect the files that only one side has, and pairs them with
// [rename.Find]. It ignores errors, since they recur and are reported when the trees are compared.
func findRenames(ctx context.Context, trees *comparison) renames {
	var lone [2][]rename.File
	regular := map[string]bool{}
	listings := *trees
	listings.Detail = Brief // This lifts the limit of maxReading. Packages store their digests, so their content is not read.
	for o := range examine(ctx, &listings, func() examiner[loneFile] { return describeLone }) {
		if f := o.value; o.trouble == nil {
			lone[f.side] = append(lone[f.side], f.File)
			if f.side == 0 {
				regular[f.Path] = f.Type == "file"
			}
		}
	}
	r := renames{from: map[string]string{}, regular: map[string]bool{}}
	for _, p := range rename.Find(lone[0], lone[1]) {
		r.from[p.To], r.regular[p.From] = p.From, regular[p.From]
	}
	return r
}

// describeLone is the [examiner] of findRenames. It reports whether n is a loneFile, and describes
// it.
func describeLone(ctx context.Context, n node) (f loneFile, lone bool, trouble *Error) {
	if n.entries[0] != nil && n.entries[1] != nil {
		if n.entries.hasContainer() && !n.entries.bothDirs() {
			// The side that is a file may be a container that cannot be read. An error stops the
			// walk here, so that the files in the other side's container are not taken for renamed
			// ones.
			_, trouble = n.entries.open(ctx)
		}
		return f, false, trouble
	}
	if n.entries.hasDir() {
		return f, false, nil
	}
	if n.entries[0] == nil {
		f.side = 1
	}
	e := n.entries[f.side]
	f.Path, f.Type = n.paths[f.side], index.TypeName(e.Mode)
	if e.File != nil {
		var err error
		f.Digest, err = digest(ctx, e.File)
		if err != nil {
			return f, false, &Error{Side: f.side, Err: err}
		}
	}
	return f, true, nil
}

// digest returns the XXH3-128 digest of a file. It reads the file only if its container does not
// store that kind of digest.
func digest(ctx context.Context, file index.File) (string, error) {
	const kind = "xxh3-128:"
	if digester, ok := file.(index.Digester); ok {
		if stored, err := digester.Digest(ctx); err != nil || strings.HasPrefix(stored, kind) {
			return stored, err
		}
	}
	r, err := file.Open(ctx)
	if err != nil {
		return "", err
	}
	sum := xxh3.New()
	_, err = io.Copy(sum, r)
	return fmt.Sprintf("%s%x", kind, sum.Sum128().Bytes()), err
}

// movedAway reports whether n is the old path of a rename. Such a node is skipped, because the
// rename is reported at its new path.
func (r renames) movedAway(n node) bool {
	_, paired := r.regular[n.paths[0]]
	return paired && n.entries[1] == nil
}

// addOldSide reports whether n is the new path of a rename. If so, it looks up the old path below
// oldRoot, and makes that the old side of n.
func (r renames) addOldSide(ctx context.Context, oldRoot index.Entry, n *node) (paired bool, trouble *Error) {
	from, paired := r.from[n.paths[1]]
	if !paired || n.entries[0] != nil {
		return false, nil
	}
	stat := index.Lstat
	if r.regular[from] { // The walk may have reached the file by following a link.
		stat = index.Stat
	}
	e, err := stat(ctx, oldRoot, from)
	n.paths[0], n.entries[0] = from, &e
	if err != nil {
		return true, &Error{Side: 0, Err: err}
	}
	return true, nil
}
