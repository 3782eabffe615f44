package folder

import (
	"context"
	"path/filepath"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/index"
)

// present returns the entry of a regular file in a folder, without opening it.
func (f *Folder) present(found Found) index.Entry {
	container, shape := f.Opener.Recognizes(found.Head, found.Size), found.Entry
	if container {
		shape = collection.AsDirectory(shape)
		shape.Xattrs = rusk.WithXattrs(nil, tree.Text(found.Head))
	}
	return f.Pool.Entry(found.Origin.ID+found.Path, shape, found.Size, func(ctx context.Context, store *cache.Store) (index.Entry, error) {
		file, err := found.Open()
		if err != nil {
			return index.Entry{}, err
		}
		store.Own(file)
		if !container {
			return tree.File("", tree.Unchecked(file).Range(wire.Span{Len: found.Size})), nil
		}
		c, err := f.Opener.Open(ctx, store, source.Source{Name: filepath.Join(f.Name, found.Path), File: found.Entry, Data: file.Reader()})
		if err != nil {
			_ = file.Close() // Each new try would otherwise hold one more.
			return index.Entry{}, err
		}
		return c.Top, nil
	})
}
