package pick

import (
	"context"
	"strings"

	"github.com/binfs/binfs/index"
)

// A Resolved says where a typed path leads.
type Resolved struct {
	// Path is the path of Entry. It is clean, and only its last element may be a symbolic link.
	Path  string
	Entry index.Entry
	// Links are the paths of the symbolic links that were followed, in the same form as Path.
	Links []string
}

// Resolve looks up a typed path by the rules that all commands share. Symbolic links on the way are
// followed, but the last element is followed only if a slash comes after it. The errors are those
// of [index.Lstat].
func Resolve(ctx context.Context, root index.Entry, typed string) (Resolved, error) {
	r, err := index.Resolve(ctx, root, typed)
	if err != nil {
		return Resolved{}, err
	}
	return Resolved{r.Path(), r.End(), r.Links}, nil
}

// Locate returns the entry of a typed path, and the clean path by which to print it. The printed
// path keeps the symbolic links that were typed, unless typed contains "..". Cleaning would then
// give a wrong path after a link, so the links are resolved.
func Locate(ctx context.Context, root index.Entry, typed string) (shown string, e index.Entry, err error) {
	if !strings.Contains(typed, "..") {
		e, err = index.Lstat(ctx, root, typed)
		return Clean(typed), e, err
	}
	r, err := Resolve(ctx, root, typed)
	if err != nil {
		return typed, e, err
	}
	return r.Path, r.Entry, nil
}
