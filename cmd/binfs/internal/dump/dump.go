// Package dump prints a tree as one text that depends only on the container's bytes.
package dump

import (
	"context"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// Write prints top, whose path is given, and all below it. fail gets the outcome of
// each path, which may be nil. The error is that of the output.
//
// noHeader leaves out header.json. A stone's has sizes and checksums, which change
// with anything else.
func Write(ctx context.Context, out *term.Output, start string, top index.Entry, noHeader bool, fail func(path string, err error)) error {
	return index.Walk(ctx, start, top, func(path string, e index.Entry, err error) error {
		// The top's mode comes from the source file, not from its bytes.
		if err == nil && path != "." && (!noHeader || path != "header.json") {
			err = compare.Dump(ctx, out, path, e)
		}
		fail(path, err)
		return out.Err()
	})
}
