package containers

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/index"
)

const defaultCacheSize = 1 << 30

// openFolder mirrors a folder, with each container in it as a directory.
func (o opener) openFolder(dir *os.File) (*Container, error) {
	files := pool.New(o.cache, cmp.Or(o.opts.CacheSize, defaultCacheSize))
	o.store.Own(files)
	mirror := &local.Folder{
		Root:     dir,
		HeadSize: format.HeadSize,
		Present:  func(found local.Found) index.Entry { return o.present(files, found) },
	}
	root, err := mirror.Top()
	if err != nil {
		return nil, err
	}

	t := &format.Tree{Describe: func(context.Context) (format.Summary, error) {
		return format.Summary{Contents: "."}, nil
	}}
	// Adding a folder up would mean walking it, so report its file system, as a
	// bind mount does.
	if st := new(unix.Statfs_t); unix.Fstatfs(int(dir.Fd()), st) == nil {
		t.Bytes, t.Files = int64(st.Blocks-st.Bfree)*int64(st.Frsize), int64(st.Files-st.Ffree) //nolint:unconvert // Frsize varies by architecture.
	}
	return &Container{Root: root, Format: "folder", tree: t, store: o.store}, nil
}

// present returns the entry of a regular file in a folder, without opening it.
func (o opener) present(files *pool.Pool, found local.Found) index.Entry {
	f, shape := byHeader(found.Head, found.Size), found.Entry
	if f != nil {
		shape = asDirectory(shape)
		shape.Xattrs = rusk.WithXattrs(nil, tree.Text(found.Head))
	}
	return files.Entry(found.Origin.ID+found.Path, shape, found.Size, func(ctx context.Context, store *cache.Store) (index.Entry, error) {
		file, err := found.Open()
		if err != nil {
			return index.Entry{}, err
		}
		store.Own(file)
		if f == nil {
			return tree.File("", tree.Unchecked(file).Range(wire.Span{Len: found.Size})), nil
		}

		inner := o
		inner.store, inner.name = store, filepath.Join(o.name, found.Path)
		c, err := inner.open(ctx, f, file.Reader(), found.Entry)
		if err != nil {
			_ = file.Close() // Each new try would otherwise hold one more.
			return index.Entry{}, err
		}
		return c.Root, nil
	})
}
