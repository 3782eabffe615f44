package folder

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"runtime"
	"weak"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// A container is a file that is shown as a directory. It stays the same version,
// with the same [index.Origin] ID, for as long as its bytes do, whatever happens to
// its times and its mode.
type container struct {
	file
	head   []byte
	source pool.Member

	// Guarded by mu.
	info   host.Info   // as it was last looked up
	shown  index.Entry // its mode and origin then
	opened *local.File // the latest opening, which may be closed; nil before the first
}

// containerEntry returns the entry of a container. known is what the path was
// before, or nil.
func (d *directory) containerEntry(name string, known *container, info host.Info, acl bool, head []byte) (index.Entry, error) {
	shown := local.EntryOf(info, acl)
	if known != nil && bytes.Equal(known.head, head) {
		e, err := known.update(d, info, shown)
		if !errors.Is(err, errGone) {
			return e, err
		}
	}

	folder, path := d.folder, d.path(name)
	c := &container{file: file{folder: folder, dir: d, name: name, id: info.ID, unread: true}, head: head, info: info, shown: shown}
	c.guard = c.guardOpened
	const descriptors = 2 // the file, and its own in the cache
	c.source = c.file.source(shown.Origin.ID+path, descriptors, func(ctx context.Context, store *cache.Store, data *io.SectionReader) (index.Entry, error) {
		opened, err := folder.Opener.Open(ctx, store, source.Source{Name: path, File: shown, Data: data})
		if err != nil {
			return index.Entry{}, err
		}
		return opened.Top, nil
	})
	return folder.remember(path, known, c).entryAs(shown), nil
}

func (c *container) entryAs(shown index.Entry) index.Entry {
	shape := collection.AsDirectory(shown)
	shape.Xattrs = c.folder.Xattrs(c.head)
	return c.folder.Containers.Entry(c.source, shape, 0)
}

// entryIfUnchanged saves opening a file of which nothing has changed. c may be nil.
func (c *container) entryIfUnchanged(dir *directory, info host.Info) (index.Entry, bool) {
	if c == nil {
		return index.Entry{}, false
	}
	c.mu.Lock()
	unchanged, shown := info.Unchanged(c.info), c.shown
	if unchanged {
		c.dir = dir // The way to it may be new.
	}
	c.mu.Unlock()
	if !unchanged {
		return index.Entry{}, false
	}
	return c.entryAs(shown), true
}

// update returns the entry with the times and the mode that the file has now. The
// error is errGone unless the file still has all the bytes that were read from it.
func (c *container) update(dir *directory, info host.Info, shown index.Entry) (index.Entry, error) {
	c.mu.Lock()
	err := c.checkVersion(dir, info)
	if err == nil {
		origin := *shown.Origin
		origin.ID = c.shown.Origin.ID
		shown.Origin = &origin
		c.info, c.shown = info, shown
	}
	c.mu.Unlock()
	if err != nil {
		return index.Entry{}, err
	}
	return c.entryAs(shown), nil
}

func (c *container) checkVersion(dir *directory, info host.Info) error {
	if info.ID != c.info.ID || info.Size != c.info.Size {
		return errGone
	}
	c.dir = dir
	if c.opened == nil || info.Unchanged(c.info) {
		return nil
	}
	if err := c.addUser(true); err != nil {
		return err
	}
	defer c.dropUser()
	return goneIfMissing(c.opened.Verify())
}

// guardOpened is called with mu held.
func (c *container) guardOpened(raw *os.File, info host.Info) (_ guarded, err error) {
	var opened *local.File
	switch {
	case info.Size != c.info.Size:
		return nil, errGone
	case c.opened == nil:
		opened, err = local.Guard(raw, c.folder.Opener.Checksummed)
	default:
		opened, err = c.opened.Reopen(raw)
	}
	if err != nil {
		return nil, err
	}
	c.opened = opened
	return opened, nil
}

func (f *Folder) knownAt(path string) *container {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.known[path].Value()
}

// remember puts c in the place of previous, and returns it. If another caller has
// just found the same version, it returns that one.
func (f *Folder) remember(path string, previous, c *container) *container {
	f.mu.Lock()
	defer f.mu.Unlock()
	if other := f.known[path].Value(); other != nil && other != previous && other.source.Key == c.source.Key {
		return other
	}
	ref := weak.Make(c)
	f.known[path] = ref
	runtime.AddCleanup(c, func(path string) {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.known[path] == ref {
			delete(f.known, path)
		}
	}, path)
	return c
}
