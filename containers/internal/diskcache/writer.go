package diskcache

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
)

// A Writer is an entry that is being written.
type Writer struct {
	*cache.Scratch
	cache   *Cache
	store   *cache.Store
	folder  *folder
	file    *host.TempFile
	removed bool // the folder turned out to be gone
}

// Create begins an entry, which stays open until store is closed.
func (c *Cache) Create(store *cache.Store) (*Writer, error) {
	w, err := c.create(store)
	if w != nil && w.removed {
		c.forget(w.folder)
		return c.create(store)
	}
	return w, err
}

func (c *Cache) create(store *cache.Store) (*Writer, error) {
	current, _, err := c.folders(true)
	if err != nil {
		return nil, err
	}
	w := &Writer{cache: c, store: store, folder: current}
	w.Scratch, err = store.ScratchFrom(current.path, func() (_ *os.File, _ io.Closer, err error) {
		if w.file, err = host.CreateTemp(current.root); err != nil {
			w.removed = errors.Is(err, fs.ErrNotExist)
			return nil, nil, err
		}
		return w.file.File, w.file, nil
	})
	return w, err
}

// Commit gives the entry its name, if it fits the cache at all. It stays readable
// either way.
func (w *Writer) Commit(name string, size int64) error {
	c := w.cache
	size = onDisk(size)
	if size > c.maxSize {
		return nil
	}
	c.markInUse(w.store, w.folder, name)
	if err := c.owner.Retry(func() error { return w.file.Publish(name) }); err != nil {
		return cache.Failure(w.folder.path, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.room -= size
	c.dirty = true
	if c.room < 0 {
		c.trim()
	}
	return nil
}
