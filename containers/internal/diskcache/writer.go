package diskcache

import (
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
	c.noteAdded(size)
	return nil
}
