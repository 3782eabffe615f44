// Package diskcache is the part of the cache that outlives a process: a flat folder
// of entries, of which the least recently used go first.
//
// Processes share it without locks. An entry gets its name only once it is whole,
// is never changed after, and stays readable to whoever has it open when it is
// removed. Whoever reads an entry has to check it.
package diskcache

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
)

// The folder's name has the version of the entries' names and layout. A release
// that changes either takes a new name, and so never misreads an older folder.
const (
	folderName   = "binfs-repo-v2"
	folderNameV1 = "binfs-repo-v1"
)

// IndexSuffix ends the name of an entry without which the others cannot be used
// offline. The most recently used of those are the last to go.
const IndexSuffix = ".index"

const (
	maxProtected = 64
	// abandonedAfter is when a temporary file counts as left by a killed process.
	abandonedAfter = time.Hour
)

// A Cache is the folder, and that of version 1 if there is one. Nothing is added
// to version 1, but its entries count, and are removed, like any others.
//
// It opens the folders when they are first needed, and after a failure tries again.
type Cache struct {
	owner        *cache.Cache
	maxSize      int64
	stopEvicting func()
	added        atomic.Bool // by this process

	mu          sync.Mutex
	current, v1 *folder        // either may be nil
	searched    bool           // for both, with a sure result
	inUse       map[string]int // how many have each entry open, by path
	// room is how much may be added before the folders are measured again.
	room  int64
	dirty bool // something was added since then
}

// New returns the lasting cache in owner's directory, which may hold maxSize bytes.
func New(owner *cache.Cache, maxSize int64) *Cache {
	c := &Cache{owner: owner, maxSize: maxSize, inUse: map[string]int{}}
	c.stopEvicting = budget.Process.AddCache(owner.Disk(), c)
	return c
}

// Open opens an entry until store is closed, and counts it as that store's disk. It
// returns nil if there is no such entry.
func (c *Cache) Open(store *cache.Store, name string) (*os.File, error) {
	current, _, err := c.folders(false)
	if current == nil {
		return nil, onlyShortage(err)
	}
	return c.open(store, current, name)
}

// OpenV1 is like [Cache.Open] for an entry of version 1.
func (c *Cache) OpenV1(store *cache.Store, name string) (*os.File, error) {
	_, v1, err := c.folders(false)
	if v1 == nil {
		return nil, onlyShortage(err)
	}
	return c.open(store, v1, name)
}

// Has reports whether there is an entry of either version.
func (c *Cache) Has(name string) bool {
	current, v1, _ := c.folders(false) // What cannot be opened is not there.
	return slices.ContainsFunc([]*folder{current, v1}, func(f *folder) bool {
		if f == nil {
			return false
		}
		_, err := f.root.Stat(name)
		return err == nil
	})
}

// onlyShortage makes a miss of every failure but one that says nothing of the cache.
func onlyShortage(err error) error {
	if host.IsOutOfDescriptors(err) {
		return err
	}
	return nil
}

func (c *Cache) open(store *cache.Store, in *folder, name string) (f *os.File, err error) {
	err = store.Retry(func() (err error) {
		f, err = in.root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		return err
	})
	if err != nil {
		return nil, onlyShortage(err)
	}
	_ = in.root.Chtimes(name, time.Time{}, time.Now()) // At worst it is removed early.
	if info, err := f.Stat(); err == nil {
		store.ChargeDisk(info.Size()) // First, so that the ledger never loses sight of it.
	}
	c.markInUse(store, in, name)
	store.Own(f)
	return f, nil
}

func (c *Cache) markInUse(store *cache.Store, in *folder, name string) {
	path := filepath.Join(in.path, name)
	count := func(change int) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.inUse[path] += change
		if c.inUse[path] == 0 {
			delete(c.inUse, path)
		}
	}
	count(1)
	store.Defer(func() { count(-1) })
}

// Remove removes an entry, if it is there.
func (c *Cache) Remove(name string) {
	if current, _, _ := c.folders(false); current != nil { // What cannot be opened is not used either.
		_ = host.Remove(current.root, name)
	}
}

// RemoveV1 is like [Cache.Remove] for an entry of version 1.
func (c *Cache) RemoveV1(name string) {
	if _, v1, _ := c.folders(false); v1 != nil {
		_ = host.Remove(v1.root, name)
	}
}

// Close leaves the cache within its size. If this process has added to it, Close also
// leaves as much of the disk free as the cache takes.
func (c *Cache) Close() error {
	if c.added.Load() {
		c.owner.Trim(c.maxSize, time.Hour) // The containers of other sources stay open.
	}
	c.stopEvicting()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.dirty {
		c.trim()
	}
	for _, f := range c.opened() {
		_ = f.root.Close() // Nothing is written through it.
	}
	return nil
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

func (c *Cache) noteAdded(size int64) {
	c.added.Store(true)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.room -= size
	c.dirty = true
	if c.room < 0 {
		c.trim()
	}
}

// openFolder returns nil if the folder does not exist.
func (c *Cache) openFolder(name string, create bool) (_ *folder, err error) {
	var path string
	for _, d := range c.owner.Dirs() {
		if d.Name() == host.SharedTempDir() {
			name += "-" + strconv.Itoa(os.Geteuid())
		}
		path = filepath.Join(d.Name(), name)
		var root *os.Root
		if root, err = d.OpenPrivate(name, create); err == nil {
			return &folder{root, path}, nil
		}
		if host.IsOutOfDescriptors(err) {
			break
		}
	}
	if !create && errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return nil, cache.Failure(path, err)
}

// folders returns the two folders. create makes sure that the current one exists.
func (c *Cache) folders(create bool) (current, v1 *folder, err error) {
	err = c.owner.Retry(func() error {
		c.mu.Lock()
		defer c.mu.Unlock()
		err := c.search(create)
		current, v1 = c.current, c.v1
		return err
	})
	return current, v1, err
}

// search opens the folders that are not open yet. The caller holds c.mu.
func (c *Cache) search(create bool) error {
	var err, v1Err error
	if c.current == nil && (create || !c.searched) {
		c.current, err = c.openFolder(folderName, create)
	}
	if c.v1 == nil && !c.searched {
		c.v1, v1Err = c.openFolder(folderNameV1, false)
	}
	if host.IsOutOfDescriptors(v1Err) {
		return v1Err
	}
	c.searched = c.searched || err == nil
	return err
}

// forget closes a folder that a user has removed. The next entry makes it anew.
func (c *Cache) forget(f *folder) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current == f {
		_ = f.root.Close() // Nothing is written through it.
		c.current = nil
	}
}

// opened returns the folders that are open. The caller holds c.mu.
func (c *Cache) opened() []*folder {
	return slices.DeleteFunc([]*folder{c.current, c.v1}, func(f *folder) bool { return f == nil })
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
