package pick

import (
	"context"
	"strings"

	"github.com/binfs/binfs/index"
)

// A Resolved path says where a typed one leads.
type Resolved struct {
	// Path is clean, and has no symbolic link before its last name.
	Path  string
	Entry index.Entry
	// Links are the symbolic links that were followed, by paths of the same kind.
	Links []string
}

// Resolve gives a typed path the meaning that it has in every command: links on
// the way are followed, and the last name is followed only if a slash comes after
// it. Its errors are those of [index.Lstat].
func Resolve(ctx context.Context, root index.Entry, typed string) (Resolved, error) {
	r, err := index.Resolve(ctx, root, typed)
	if err != nil {
		return Resolved{}, err
	}
	return Resolved{r.Path(), r.End(), r.Links}, nil
}

// Locate returns the entry of a typed path, and the clean path by which to print it.
// That keeps the links that were typed, unless ".." has climbed out of one.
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
