package rusk

import (
	"context"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// WithXattrs returns a function that gives the extended attributes of own, which may be nil, and
// adds the user.rusk attributes if file begins with a Rusk header. The function reads file only if
// all attributes or a user.rusk attribute are asked for, and own does not already supply user.rusk
// attributes.
func WithXattrs(own index.XattrFunc, file index.File) index.XattrFunc {
	return func(ctx context.Context, want string) (attrs []index.Xattr, err error) {
		if own != nil {
			if attrs, err = own(ctx, want); err != nil {
				return nil, err
			}
		}
		isRusk := func(a index.Xattr) bool { return strings.HasPrefix(a.Name, xattrPrefix) }
		if want != "" && !isRusk(index.Xattr{Name: want}) || slices.ContainsFunc(attrs, isRusk) {
			return attrs, nil
		}
		found, err := readXattrs(ctx, file)
		return slices.Concat(attrs, found), err
	}
}

// readXattrs returns the attributes of the Rusk header with which file begins, or nil if it has no
// such header. If ctx is already done, it fails rather than fetch the header over the network.
func readXattrs(ctx context.Context, file index.File) ([]index.Xattr, error) {
	if size, err := file.Size(ctx); err != nil || size < headerSize {
		return nil, err
	}
	r, err := file.Open(ctx)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil && !wire.Cached(r, wire.Span{Len: headerSize}) {
		return nil, err
	}
	head, err := wire.Head(r, headerSize)
	if h, ok := parseHeader(head); ok && err == nil {
		return h.xattrs(), nil
	}
	return nil, err
}
