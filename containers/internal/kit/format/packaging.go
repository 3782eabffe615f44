package format

import (
	"context"
	"io/fs"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// Packaging is implemented by a format whose files can make up a repository, which is a set of
// packages and an index that lists them. Packages is for the index, and the other methods are for a
// package.
type Packaging interface {
	// Packages returns the entries of an index. It fails for any other container.
	Packages(context.Context) ([]Package, error)
	// Listing returns the spans of the package's listing, which is all of the package but the
	// content of its files. It verifies their checksums first.
	Listing(context.Context) (wire.Spans, error)
	// Installs returns the paths that the package installs on a system, in stored order.
	Installs(context.Context) ([]Install, error)
	// IndexEntry returns the entry that an index would have for this package, if the package had
	// the given URI and SHA-256. It also returns the file that would show that entry in the index's
	// directory packages/.
	IndexEntry(ctx context.Context, uri, hash string) (Package, index.File, error)
}

// A Package is an entry of an index.
type Package struct {
	// Label is the entry's name in a tree. It is a legal file name, and unique in the index.
	Label string
	// Err is set if the entry is damaged. All other fields but Label are then zero.
	Err error

	Name, Version         string
	Release, BuildRelease uint64
	Depends, Provides     []string
	// URI is the package's location, usually relative to the folder of the index.
	URI string
	// Hash is the SHA-256 of the package, in lower-case hex, and Size its length.
	Hash string
	Size int64
}

// An Install is a directory, a symbolic link or a regular file that a package installs.
type Install struct {
	Path   string // relative to the root of the system
	Mode   fs.FileMode
	Target string // of a link
	// Shown is the path of a regular file in the package's own tree.
	Shown string
	// Size is the length of a regular file, or -1 if the file is damaged.
	Size int64
}
