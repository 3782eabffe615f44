// Package diskcache keeps what was downloaded from repositories on disk, so that later runs need
// not fetch it again. Package repo reads and writes it. Package cache, in contrast, has the bytes
// that last only as long as a container.
//
// The cache is one flat folder, and each file in it is an entry. When the cache exceeds its size
// limit, or the disk runs short, the least recently used entries are removed first. An entry's
// modification time records its last use.
//
// Several processes can share the folder without locks. An entry gets its name only once it is
// complete, and is never modified afterwards. If it is removed, it stays readable to anyone who has
// it open. This package does not verify an entry's content, so the reader must.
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

// The folder's name includes a version, which covers how entries are named and what they contain. A
// release that changes either must use a new folder name, so that it never misreads an older
// folder.
const (
	folderName   = "binfs-repo-v2"
	folderNameV1 = "binfs-repo-v1"
)

// IndexSuffix ends the name of an entry that is a repository's index, without which the other
// entries cannot be used offline. The most recently used of these entries are protected: they are
// the last to be removed for the size limit, and are never removed by [Cache.Free].
const IndexSuffix = ".index"

const (
	// maxProtected is the most entries that are protected; see IndexSuffix.
	maxProtected = 64
	// abandonedAfter is the age at which a temporary file is assumed to have been left by a killed
	// process.
	abandonedAfter = time.Hour
)

// A Cache gives access to the current folder, and to the folder of version 1 if an older release
// has left one. Nothing is added to the folder of version 1, but its entries count towards the size
// limit, and are removed like any others.
//
// The folders are opened when they are first needed. If that fails, the next use tries again. A
// Cache is safe for concurrent use.
type Cache struct {
	owner        *cache.Cache
	maxSize      int64
	stopEvicting func()      // unregisters the cache from the ledger
	added        atomic.Bool // whether an entry has been added through this Cache

	mu          sync.Mutex
	current, v1 *folder        // either may be nil
	searched    bool           // both folders have been looked for, so nil means that there is none
	inUse       map[string]int // how many times each entry is open in a store, by path
	// room is how many bytes may be added before the folders must be measured again.
	room  int64
	dirty bool // entries have been added since the last complete measurement
}

// New returns the cache whose folder is in owner's directory, with a size limit of maxSize bytes.
// Until Close, the ledger of package budget may remove entries to free disk space.
func New(owner *cache.Cache, maxSize int64) *Cache {
	c := &Cache{owner: owner, maxSize: maxSize, inUse: map[string]int{}}
	c.stopEvicting = budget.Process.AddCache(owner.Disk(), c)
	return c
}

// Open opens the named entry, and marks it as recently used. The file stays open until store is
// closed, and its size counts as disk space that store uses.
//
// Open returns a nil file if the entry is missing or cannot be opened. It returns an error only for
// a lack of descriptors.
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

// Has reports whether either folder has the named entry.
func (c *Cache) Has(name string) bool {
	current, v1, _ := c.folders(false) // A folder that cannot be opened counts as empty.
	return slices.ContainsFunc([]*folder{current, v1}, func(f *folder) bool {
		if f == nil {
			return false
		}
		_, err := f.root.Stat(name)
		return err == nil
	})
}

// onlyShortage returns err if it is a lack of descriptors, which says nothing about whether an
// entry exists. For any other error it returns nil, so that the failure counts as a cache miss.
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
	_ = in.root.Chtimes(name, time.Time{}, time.Now()) // If this fails, the entry is merely removed too early.
	if info, err := f.Stat(); err == nil {
		store.ChargeDisk(info.Size()) // This precedes markInUse, so that the bytes always count as idle or as the store's.
	}
	c.markInUse(store, in, name)
	store.Own(f)
	return f, nil
}

// markInUse records that an entry is open, until store is closed. [Cache.Free] does not remove such
// an entry.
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
	if current, _, _ := c.folders(false); current != nil { // If the folder cannot be opened, its entries are not used either.
		_ = host.Remove(current.root, name)
	}
}

// RemoveV1 is like [Cache.Remove] for an entry of version 1.
func (c *Cache) RemoveV1(name string) {
	if _, v1, _ := c.folders(false); v1 != nil {
		_ = host.Remove(v1.root, name)
	}
}

// Close closes the folders. If entries have been added, it first removes old ones until the cache
// is within its size limit, and takes no more of the disk than is left free.
func (c *Cache) Close() error {
	if c.added.Load() {
		c.owner.Trim(c.maxSize, time.Hour) // The hour spares the containers that other sources have open.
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

// Create begins a new entry, whose file stays open until store is closed. The entry is discarded
// then, unless [Writer.Commit] has been called. Create makes the folder if it does not exist, or
// has been removed.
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

// noteAdded records a new entry of the given size, and trims the cache if c.room is used up.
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

// openFolder opens the named folder in the first of the owner's directories where that succeeds. If
// create is set, it makes the folder first. Otherwise it returns nil, without an error, if the
// folder does not exist. In the directory that all users share, the name also gets the user's ID.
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

// folders returns the current folder and that of version 1, and opens them if necessary. Either may
// be nil. If create is set, the current folder is made if it does not exist.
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

// search opens the folders that are not open yet. The caller must hold c.mu.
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

// forget closes f, the current folder, after a user has removed it. The next new entry makes the
// folder again.
func (c *Cache) forget(f *folder) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current == f {
		_ = f.root.Close() // Nothing is written through it.
		c.current = nil
	}
}

// opened returns the folders that are open. The caller must hold c.mu.
func (c *Cache) opened() []*folder {
	return slices.DeleteFunc([]*folder{c.current, c.v1}, func(f *folder) bool { return f == nil })
}

// list returns all entries in the order in which to remove them, and the disk space that they take.
// The least recently used come first, except that protected entries come after all others. The
// caller must hold c.mu.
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

// trim removes abandoned temporary files, and removes entries until the rest fit in maxSize. It
// sets c.room to at most an eighth of maxSize, so that the entries that other processes add are
// noticed soon. The caller must hold c.mu.
func (c *Cache) trim() {
	entries, used, err := c.list()
	goal := c.maxSize
	if used > goal && len(entries) > 2*maxProtected {
		goal -= c.maxSize / 16 // With some space to spare, the next new entries need no listing of the folder.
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

// idle returns the entries that may be removed when disk space is short, in the order of list. It
// leaves out protected entries, temporary files that may still be being written, and open entries,
// whose removal would free nothing. The caller must hold c.mu.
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
	const least = 256 << 10 // Listing the folder is slow, so each call frees at least this much.
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.idle() {
		if freed < max(bytes, least) && e.remove() {
			freed += onDisk(e.Size())
		}
	}
	return freed
}

// A Usage describes the contents of the cache.
type Usage struct {
	// Dir is the path of the newest folder that exists, or empty if there is none.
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
		if !e.remove() { // It may be a directory that someone has put there.
			err = cmp.Or(err, cache.Failure(e.folder.path, e.folder.root.RemoveAll(e.Name())))
		}
	}
	return err
}
