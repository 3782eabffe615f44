package diskcache

import (
	"cmp"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
)

// IndexSuffix ends the name of an entry without which the others cannot be used
// offline. The most recently used of those are the last to go.
const IndexSuffix = ".index"

const (
	maxProtected = 64
	// abandonedAfter is when a temporary file counts as left by a killed process.
	abandonedAfter = time.Hour
)

type entry struct {
	fs.FileInfo
	folder    *folder
	protected bool
}

func onDisk(size int64) int64 {
	const block = 4096
	return (size + block - 1) / block * block
}

// list returns the entries in the order in which they should go, and the disk
// that they take. The caller holds c.mu.
func (c *Cache) list() (entries []entry, used int64, err error) {
	for _, f := range c.opened() {
		infos, listErr := f.list()
		err = cmp.Or(err, listErr)
		for _, info := range infos {
			entries = append(entries, entry{FileInfo: info, folder: f})
			used += onDisk(info.Size())
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return a.ModTime().Compare(b.ModTime()) })
	var protected []entry
	for i, e := range slices.Backward(entries) {
		if strings.HasSuffix(e.Name(), IndexSuffix) && len(protected) < maxProtected {
			entries[i].protected = true
			protected = append(protected, entries[i])
		}
	}
	slices.Reverse(protected)
	return append(slices.DeleteFunc(entries, func(e entry) bool { return e.protected }), protected...), used, err
}

func (f *folder) list() ([]fs.FileInfo, error) {
	dir, err := f.root.Open(".")
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.Readdir(-1)
}

func (e entry) isTemporary() bool { return strings.HasSuffix(e.Name(), host.PartSuffix) }
func (e entry) remove() bool      { return host.Remove(e.folder.root, e.Name()) == nil }

// trim removes entries until the rest fit maxSize. Other processes add entries
// too, so it measures again well before room runs out. The caller holds c.mu.
func (c *Cache) trim() {
	entries, used, err := c.list()
	goal := c.maxSize
	if used > goal && len(entries) > 2*maxProtected {
		goal -= c.maxSize / 16 // Some room spares the next entries a look at all the others.
	}
	for _, e := range entries {
		unwanted := used > c.maxSize || used > goal && !e.protected
		if e.isTemporary() {
			unwanted = time.Since(e.ModTime()) > abandonedAfter
		}
		if unwanted && e.remove() {
			used -= onDisk(e.Size())
		}
	}
	c.room, c.dirty = min(c.maxSize-used, c.maxSize/8), err != nil
}

// idle returns the entries that may go in a shortage, in order. Removing one that is
// open would free nothing. The caller holds c.mu.
func (c *Cache) idle() []entry {
	_ = c.search(false) // What can be opened and listed will do.
	entries, _, _ := c.list()
	return slices.DeleteFunc(entries, func(e entry) bool {
		return e.protected || c.inUse[filepath.Join(e.folder.path, e.Name())] > 0 || e.isTemporary() && time.Since(e.ModTime()) < abandonedAfter
	})
}

// Idle implements [budget.Cache].
func (c *Cache) Idle() (bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.idle() {
		bytes += onDisk(e.Size())
	}
	return bytes
}

// Free implements [budget.Cache].
func (c *Cache) Free(bytes int64) (freed int64) {
	const least = 256 << 10 // A listing is costly, so it is not repeated for each of many small entries.
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.idle() {
		if freed < max(bytes, least) && e.remove() {
			freed += onDisk(e.Size())
		}
	}
	return freed
}

// A Usage says what the cache holds.
type Usage struct {
	// Dir is the newest version's folder, or empty if there is none.
	Dir     string
	Entries int
	Bytes   int64
}

// Usage measures the cache.
func (c *Cache) Usage() (Usage, error) {
	current, v1, err := c.folders(false)
	if err != nil || current == nil && v1 == nil {
		return Usage{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	entries, used, err := c.list()
	return Usage{Dir: cmp.Or(current, v1).path, Entries: len(entries), Bytes: used}, err
}

// Clear removes every entry.
func (c *Cache) Clear() error {
	if _, _, err := c.folders(false); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	entries, _, err := c.list()
	for _, e := range entries {
		if !e.remove() { // It may be a tree that someone has put there.
			err = cmp.Or(err, cache.Failure(e.folder.path, e.folder.root.RemoveAll(e.Name())))
		}
	}
	return err
}
