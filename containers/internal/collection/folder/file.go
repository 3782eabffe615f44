package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/index"
	"golang.org/x/sys/unix"
)

// A found is a regular file in the folder. It is open while it has users: the
// pool, or a program that has a part of it open.
type found struct {
	dir  *place
	name string
	file index.Entry // its mode and origin
	size int64

	mu      sync.Mutex
	users   int
	guarded *local.File // the latest opening, which may be closed
}

// present returns the file's entry without opening it. head is nil if the file
// cannot be read.
func (f *found) present(head []byte) index.Entry {
	folder, path := f.dir.folder, filepath.Join(f.dir.path(), f.name)
	src := pool.Source{Key: f.file.Origin.ID + path, Hold: func() (func(), error) {
		_, err := f.acquire()
		return f.release, err
	}}
	if !folder.Opener.Recognizes(head, f.size) && (folder.Suspect == nil || head != nil && !folder.Suspect(f.name, head)) {
		src.Open = f.opening(func(_ context.Context, _ *cache.Store, data *io.SectionReader) (index.Entry, error) {
			return tree.File("", tree.Unchecked(data).Range(wire.Span{Len: f.size})), nil
		})
		return folder.Plain.Entry(src, f.file, f.size)
	}

	src.Open = f.opening(func(ctx context.Context, store *cache.Store, data *io.SectionReader) (index.Entry, error) {
		c, err := folder.Opener.Open(ctx, store, source.Source{Name: path, File: f.file, Data: data})
		if err != nil {
			return index.Entry{}, err
		}
		return c.Top, nil
	})
	shape := collection.AsDirectory(f.file)
	shape.Xattrs = rusk.WithXattrs(nil, tree.Text(head))
	return folder.Containers.Entry(src, shape, 0)
}

// opening keeps the file open for as long as the store of what open returns.
func (f *found) opening(open func(context.Context, *cache.Store, *io.SectionReader) (index.Entry, error)) pool.OpenFunc {
	return func(ctx context.Context, store *cache.Store) (index.Entry, error) {
		file, err := f.acquire()
		if err != nil {
			return index.Entry{}, err
		}
		e, err := open(ctx, store, file.Reader())
		if err != nil {
			f.release()
		} else {
			store.Defer(f.release)
		}
		return e, err
	}
}

// acquire opens the file, if it still has the bytes that it was found with.
func (f *found) acquire() (*local.File, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.users == 0 {
		guarded, err := f.open()
		if errors.Is(err, local.ErrChanged) {
			err = errGone
		}
		if err != nil {
			return nil, fmt.Errorf("opening the source: %w", err)
		}
		f.guarded = guarded
	}
	f.users++
	return f.guarded, nil
}

func (f *found) open() (guarded *local.File, err error) {
	var st unix.Stat_t
	file, err := f.dir.open(f.name, &st)
	if err != nil {
		return nil, err
	}
	if f.guarded != nil {
		guarded, err = f.guarded.Reopen(file)
	} else if guarded, err = local.Guard(file, f.dir.folder.Opener.Checksummed); err == nil && guarded.Identity() != f.file.Origin.ID {
		return nil, errors.Join(local.ErrChanged, guarded.Close())
	}
	if err != nil {
		_ = file.Close() // The first error is the one to tell.
		return nil, err
	}
	return guarded, nil
}

func (f *found) release() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.users--; f.users == 0 {
		_ = f.guarded.Close() // Nothing was written.
	}
}
