package cli

import (
	"context"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// expandPaths returns the paths in the tree that the paths and globs of t match. Errors, such as a
// path that matches nothing, go to failed.
func expandPaths(ctx context.Context, t pick.Target, root index.Entry, failed *failures) (paths []string) {
	for _, typed := range t.Paths {
		found, err := pick.Expand(ctx, typed, root)
		failed.at(t.Source, typed, err)
		paths = append(paths, found...)
	}
	return paths
}
