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

// renames are the pairs of a removed and an added path. The zero value has none.
type renames struct {
	from    map[string]string // by new path
	regular map[string]bool   // by old path: whether it is a regular file
}

// A loneFile is on one side only.
type loneFile struct {
	rename.File
	side int
}

// findRenames walks the trees for the files that only one of them has. Its
// trouble comes again when they are compared, and is told then.
func findRenames(ctx context.Context, trees *comparison) renames {
	var lone [2][]rename.File
	regular := map[string]bool{}
	listings := *trees
	listings.Detail = Brief // Packages store their digests, so many can be in hand.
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

func describeLone(ctx context.Context, n node) (f loneFile, lone bool, trouble *Error) {
	if n.entries[0] != nil && n.entries[1] != nil {
		if n.entries.hasContainer() && !n.entries.bothDirs() {
			// The files of a container must not move away if its other side is unreadable.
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

// digest reads a file only if its container does not store this kind of digest.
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

// movedAway reports whether n is the old path of a pair, which is told at its new one.
func (r renames) movedAway(n node) bool {
	_, paired := r.regular[n.paths[0]]
	return paired && n.entries[1] == nil
}

// addOldSide completes n if it is the new path of a pair.
func (r renames) addOldSide(ctx context.Context, oldRoot index.Entry, n *node) (paired bool, trouble *Error) {
	from, paired := r.from[n.paths[1]]
	if !paired || n.entries[0] != nil {
		return false, nil
	}
	stat := index.Lstat
	if r.regular[from] { // The walk may have reached it by following a link.
		stat = index.Stat
	}
	e, err := stat(ctx, oldRoot, from)
	n.paths[0], n.entries[0] = from, &e
	if err != nil {
		return true, &Error{Side: 0, Err: err}
	}
	return true, nil
}
