// Package dump implements binfs dump, which prints a whole tree as one text. The text depends only
// on the container's bytes, so that a tool such as git can compare two containers by their dumps.
package dump

import (
	"context"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// Write prints top, whose path is start, and everything below it, with [compare.Dump]. It calls
// fail for every path, with a nil error if the path was printed or skipped. It returns an error
// only if writing to out fails or ctx is cancelled.
//
// noHeader leaves out the header.json at the top of the tree. In an AerynOS package, that file has
// sizes and checksums, which change whenever anything else does.
func Write(ctx context.Context, out *term.Output, start string, top index.Entry, noHeader bool, fail func(path string, err error)) error {
	return index.Walk(ctx, start, top, func(path string, e index.Entry, err error) error {
		// The top of the tree is not printed, since its mode comes from the source file and not
		// from the container's bytes.
		if err == nil && path != "." && (!noHeader || path != "header.json") {
			err = compare.Dump(ctx, out, path, e)
		}
		fail(path, err)
		return out.Err()
	})
}
