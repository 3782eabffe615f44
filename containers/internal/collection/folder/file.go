package folder

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

// A guarded file gives the bytes of one version, or an error.
type guarded interface {
	Reader() *io.SectionReader
	io.Closer
}

// A file is one version of a regular file in the folder. It is open while it has
// users: the pool, or a program that has a part of it open.
type file struct {
	folder *Folder
	name   string
	id     host.FileID
	// guard takes over the file when it has been opened, unless it fails.
	guard func(*os.File, host.Info) (guarded, error)

	mu    sync.Mutex
	dir   *directory
	users int
	raw   *os.File // while there are users
	data  guarded  // likewise, but nil while it is unread
	// unread is set until a container is first read. Guarding that reads all of it, which
	// is too much for one that is only held.
	unread bool
	seen   host.Info // raw, when it was last known to have its name
}

// A readFunc makes an entry from a file's bytes. All that it holds belongs to store.
type readFunc func(ctx context.Context, store *cache.Store, data *io.SectionReader) (index.Entry, error)

// source returns the file as the pool sees it.
func (f *file) source(key string, descriptors int, read readFunc) pool.Member {
	return pool.Member{
		Key: key, Descriptors: descriptors, Gone: f.gone,
		Hold: func() (func(), error) {
			_, err := f.acquire(f.folder.Cache.Retry, false)
			return f.release, err
		},
		Open: func(ctx context.Context, store *cache.Store) (index.Entry, error) {
			data, err := f.acquire(store.Retry, true)
			if err != nil {
				return index.Entry{}, err
			}
			store.Defer(f.release)
			return read(ctx, store, data.Reader())
		},
	}
}

// acquire opens the file, if it still is the same version.
func (f *file) acquire(retry func(func() error) error, read bool) (data guarded, err error) {
	err = retry(func() error {
		f.mu.Lock()
		defer f.mu.Unlock()
		err := f.addUser(read)
		data = f.data
		return err
	})
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: f.name, Err: err}
	}
	return data, nil
}

// addUser needs mu to be held.
func (f *file) addUser(read bool) (err error) {
	if f.users == 0 {
		if f.raw, f.seen, err = f.dir.reopen(f.name, f.id); err != nil {
			return err
		}
	}
	f.users++
	if f.data != nil || f.unread && !read {
		return nil
	}
	info := f.seen
	if f.users > 1 {
		info, err = host.Stat(f.raw)
	}
	var data guarded
	if err == nil {
		data, err = f.guard(f.raw, info)
	}
	if err != nil {
		f.dropUser()
		return goneIfMissing(err)
	}
	f.data, f.unread = data, false
	return nil
}

func (f *file) release() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.dropUser()
}

// dropUser needs mu to be held.
func (f *file) dropUser() {
	f.users--
	if f.users > 0 {
		return
	}
	var open io.Closer = f.raw
	if f.data != nil {
		open = f.data
	}
	_ = open.Close() // Nothing was written.
	f.raw, f.data = nil, nil
}

// gone reports whether the open file has lost its name. A network file system
// renames a deleted file that is open, so its count of links does not tell.
func (f *file) gone() bool {
	f.mu.Lock()
	raw, dir, seen := f.raw, f.dir, f.seen
	f.mu.Unlock()
	if raw == nil {
		return false
	}
	now, err := host.Stat(raw)
	if err != nil || now.Deleted {
		return true
	}
	if now.Unchanged(seen) {
		return false
	}
	named, _, err := dir.reopen(f.name, f.id)
	if err != nil {
		return errors.Is(err, errGone)
	}
	_ = named.Close() // Nothing was written.
	f.mu.Lock()
	defer f.mu.Unlock()
	f.seen = now
	return false
}

// plainEntry returns the entry of a file that is shown as it is. opened is nil if
// the file may not be read.
func (d *directory) plainEntry(name string, opened *os.File, info host.Info) (index.Entry, error) {
	version, err := local.NewPlain(opened, info)
	if err != nil {
		return index.Entry{}, failure.WithoutPath(err)
	}
	f := &file{folder: d.folder, dir: d, name: name, id: info.ID}
	f.guard = func(raw *os.File, _ host.Info) (guarded, error) { return version.Open(raw) }
	e := local.EntryOf(info, opened != nil && host.HasACL(opened))
	e.Origin.FileID = info.ID.String()
	src := f.source(e.Origin.ID+d.path(name), 1, func(_ context.Context, _ *cache.Store, data *io.SectionReader) (index.Entry, error) {
		return tree.File("", tree.Unchecked(data).Range(wire.Span{Len: data.Size()})), nil
	})
	return d.folder.Plain.Entry(src, e, info.Size), nil
}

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
	return folder.known.remember(path, known, c).entryAs(shown), nil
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
