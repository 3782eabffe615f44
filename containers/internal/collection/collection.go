// Package collection defines the types that its subpackages share with package containers.
//
// A container is a file in one of the formats that binfs reads, such as a package. A collection is
// many containers shown as one tree, and each of them is a member. There are three kinds: package
// folder shows a folder on disk, package repo a repository of packages, and package nest the
// containers that are stored in another container. Package pool limits how many members of a folder
// or a repository are open. Package follow shows the latest version of a source that is being
// rebuilt.
package collection

import (
	"context"
	"io"
	"io/fs"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/index"
)

// An Opener recognizes and opens the members of a collection. Package containers implements it,
// because only that package knows all the formats.
type Opener interface {
	// Recognizes reports whether a file of the given size is a container, from
	// its first [format.HeadSize] bytes.
	Recognizes(head []byte, size int64) bool
	// Checksummed reports whether a file that begins with head is of a format with checksums, and
	// the user has not turned off checking them.
	Checksummed(head []byte) bool
	// Open opens a container. Every resource that the container acquires belongs to store, so
	// closing store closes the container.
	Open(ctx context.Context, store *cache.Store, src source.Source) (*Opened, error)
}

// An Opened is an open container, or an open collection.
type Opened struct {
	*format.Tree
	// Top is the top directory as users see it. Use it rather than Tree.Root, which is only what
	// the format itself provides, and is nil for some collections.
	Top index.Entry
	// Format is the name of the container's format, or "folder".
	Format string
	// Size is the container's length in bytes, without any wrapper such as gzip.
	Size int64
}

// A Top is the top directory of a container, together with the container's own bytes in Data. It
// implements [index.ContainerDir].
type Top struct {
	index.Dir
	Data *io.SectionReader
}

// Bytes implements [index.ContainerDir].
func (t Top) Bytes() *io.SectionReader { return io.NewSectionReader(t.Data, 0, t.Data.Size()) }

// AsDirectory returns the entry that shows a container's file as a directory. The caller must set
// its Dir. The owner gets all permissions. The group and others may read and enter the directory
// only if they may read the file, so mode 0640 becomes 0750.
func AsDirectory(file index.Entry) index.Entry {
	readable := file.Mode & 0o044
	return index.Entry{
		Name: file.Name, Slot: file.Slot, Origin: file.Origin,
		Mode: fs.ModeDir | 0o700 | readable | readable>>2, DefaultMode: true,
	}
}
