package pick

import (
	"context"
	"strings"

	"github.com/binfs/binfs/index"
)

// Locate returns the entry of a typed path, and the clean path by which to print it. The printed
// path keeps the symbolic links that were typed, unless typed contains "..". Cleaning would then
// give a wrong path after a link, so the links are resolved.
func Locate(ctx context.Context, root index.Entry, typed string) (shown string, e index.Entry, err error) {
	if !strings.Contains(typed, "..") {
		e, err = index.Lstat(ctx, root, typed)
		return Clean(typed), e, err
	}
	r, err := index.Resolve(ctx, root, typed)
	if err != nil {
		return typed, e, err
	}
	return r.Path(), r.End(), nil
}
