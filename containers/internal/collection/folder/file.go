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

// A guarded is an open file that detects changes, so that reading it gives the bytes of one version
// or an error. It is a [local.File] or a [local.PlainFile].
type guarded interface {
	Reader() *io.SectionReader
	io.Closer
}

// A file is one version of a regular file in the folder, either plain or a container. It is open
// while it has users. The pool is a user while it has the file open, and so is each hold, such as
// that for a program that has a file inside the container open.
type file struct {
	folder *Folder
	name   string
	id     host.FileID
	// guard wraps the newly opened file in a [guarded], and fails if the file is not this version
	// any more. If guard succeeds, its result owns the descriptor.
	guard func(*os.File, host.Info) (guarded, error)

	mu    sync.Mutex
	dir   *directory // where the file was last found
	users int
	raw   *os.File // the open file; nil if there are no users
	data  guarded  // raw after guard; nil if there are no users, or while unread is set
	// unread is set for a container until it is first read. A hold alone does not call guard while
	// unread is set, because guarding a container may read all of it.
	unread bool
	seen   host.Info // the state of raw when it was last known to be at its path
}

// A readFunc makes the top entry of a file from the file's bytes. Every resource that it acquires
// must belong to store.
type readFunc func(ctx context.Context, store *cache.Store, data *io.SectionReader) (index.Entry, error)

// source returns the description from which the pool opens the file. key and descriptors are as in
// [pool.Member].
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

// acquire adds a user, and opens the file if necessary. It fails if the file turns out not to be
// this version any more. After a success, the caller must call release.
//
// read says whether the caller will read the file, rather than only hold it. If not, data may be
// nil. retry runs the attempt, and repeats it if descriptors have run out.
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

// addUser adds a user, and opens and guards the file as necessary. read is as for acquire. After an
// error, no user has been added. The caller must hold f.mu.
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

// release removes a user that acquire has added.
func (f *file) release() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.dropUser()
}

// dropUser removes a user, and closes the file if that was the last. The caller must hold f.mu.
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

// gone reports whether the file is open and has been deleted, moved or replaced.
//
// The count of links is not enough to detect a deletion, because a network file system renames a
// deleted file that is still open. So if the file's state has changed in any way, gone also checks
// that its name still leads to it.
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

// plainEntry returns the entry for a plain file. opened is the open file, which the caller still
// has to close, or nil if the user may not read the file.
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

// A container is a [file] that is shown as a directory. It remains the same version, with the same
// [index.Origin] ID, for as long as its bytes are the same, even if its times or its mode change.
type container struct {
	file
	head   []byte // the file's first bytes
	source pool.Member

	// The remaining fields are guarded by mu.
	info   host.Info   // the file's state at the last lookup
	shown  index.Entry // the file's mode and origin at the last lookup
	opened *local.File // the last result of guardOpened, which may be closed; nil before the first
}

// containerEntry returns the entry for a container whose first bytes are head. known is the
// container that was last found at the same path, or nil. It is reused if the file is still that
// version.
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
	const descriptors = 2 // one for the file, and one for the container's file in the cache
	c.source = c.file.source(shown.Origin.ID+path, descriptors, func(ctx context.Context, store *cache.Store, data *io.SectionReader) (index.Entry, error) {
		opened, err := folder.Opener.Open(ctx, store, source.Source{Name: path, File: shown, Data: data})
		if err != nil {
			return index.Entry{}, err
		}
		return opened.Top, nil
	})
	return folder.known.remember(path, known, c).entryAs(shown), nil
}

// entryAs returns the container's entry as a directory. shown has the mode and origin of its file.
func (c *container) entryAs(shown index.Entry) index.Entry {
	shape := collection.AsDirectory(shown)
	shape.Xattrs = c.folder.Xattrs(c.head)
	return c.folder.Containers.Entry(c.source, shape, 0)
}

// entryIfUnchanged returns c's entry if info shows that nothing about the file has changed since
// the last lookup, which saves opening the file. dir is where the file has just been found. If c is
// nil, entryIfUnchanged reports false.
func (c *container) entryIfUnchanged(dir *directory, info host.Info) (index.Entry, bool) {
	if c == nil {
		return index.Entry{}, false
	}
	c.mu.Lock()
	unchanged, shown := info.Unchanged(c.info), c.shown
	if unchanged {
		c.dir = dir // A directory on the path may have been replaced.
	}
	c.mu.Unlock()
	if !unchanged {
		return index.Entry{}, false
	}
	return c.entryAs(shown), true
}

// update records the file's new state, and returns c's entry with the mode and times of shown, but
// with the same Origin ID as before. The error is errGone if the file is not this version any more.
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

// checkVersion returns errGone unless the file that info describes is still this version. It must
// be the same file, of the same size, and still have all the bytes that were read from it.
// checkVersion also records dir as the file's directory. The caller must hold c.mu.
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

// guardOpened is the guard function of a container. After the first time, it carries over what is
// known about the bytes, so that a change made while the file was closed is detected too. The
// caller must hold c.mu.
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
