// Package collection has what its subpackages share. Each of those shows many
// containers as one tree: a folder, the containers nested in another, or a
// repository.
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

// An Opener opens the members of a collection. Package containers provides it,
// because only that package knows all the formats.
type Opener interface {
	// Recognizes reports whether a file of the given size is a container, from
	// its first [format.HeadSize] bytes.
	Recognizes(head []byte, size int64) bool
	// Checksummed reports whether a file with those first bytes will have its
	// bytes checked by its format.
	Checksummed(head []byte) bool
	// Open opens a container. All that the container holds belongs to store.
	Open(ctx context.Context, store *cache.Store, src source.Source) (*Opened, error)
}

// Opened is an open container.
type Opened struct {
	*format.Tree
	// Top is the top directory as users see it.
	Top    index.Entry
	Format string
	Size   int64
}

// A Top is the top directory of a container, as an [index.ContainerDir].
type Top struct {
	index.Dir
	Data *io.SectionReader
}

// Bytes implements [index.ContainerDir].
func (t Top) Bytes() *io.SectionReader { return io.NewSectionReader(t.Data, 0, t.Data.Size()) }

// AsDirectory returns the shape of the directory that stands for a file. It is
// open to those who may read the file, and to no others.
func AsDirectory(file index.Entry) index.Entry {
	readable := file.Mode & 0o044
	return index.Entry{
		Name: file.Name, Slot: file.Slot, Origin: file.Origin,
		Mode: fs.ModeDir | 0o700 | readable | readable>>2, DefaultMode: true,
	}
}
