package diskcache

import (
	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
)

// A Writer is a new entry that is being written. It comes from [Cache.Create].
type Writer struct {
	*cache.Scratch
	cache   *Cache
	store   *cache.Store
	folder  *folder
	file    *host.TempFile
	removed bool // creating the file failed because the folder has been removed
}

// Commit adds the entry to the cache under the given name, replacing any entry of that name. size
// is the entry's length. Commit does nothing if the entry alone would exceed the cache's size
// limit. Either way, w stays readable until its store is closed.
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
