package follow

import (
	"context"
	"io"
	"io/fs"
	"strings"
	"sync"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A dir is whichever directory has its path in the current version.
type dir struct {
	source *source
	path   string // as for version.find
	// id is the Origin ID of all the tree's directories. It never changes, so a directory
	// stays the same for a shell that is in it.
	id string

	mu sync.Mutex
	// listed is the directory that At lists, and in its version. Both are nil until the
	// first call, unless the dir comes from Refresh.
	listed reference
	in     *version
}

var _ index.Live = (*dir)(nil)

// entryFor returns the dir's own entry, given what it is in some version.
func (d *dir) entryFor(e index.Entry) index.Entry {
	origin := *e.Origin
	origin.ID = d.id
	e.Dir, e.Xattrs, e.Origin, e.Provisional = d, d.xattrs, &origin, true
	return e
}

// find returns the directory as it is now, and the version that it is in.
func (d *dir) find(ctx context.Context) (*version, index.Entry, error) {
	v, err := d.source.current(ctx)
	if err != nil {
		return nil, index.Entry{}, err
	}
	e, err := v.find(ctx, d.path)
	if live, ok := e.Dir.(index.Live); ok && d.path == "" {
		e, err = live.Refresh() // The others were looked up just now.
	}
	if err == nil && e.Dir == nil {
		err = fs.ErrNotExist
	}
	return v, e, err
}

func (d *dir) xattrs(ctx context.Context, want string) ([]index.Xattr, error) {
	_, e, err := d.find(ctx)
	if err != nil || e.Xattrs == nil {
		return nil, err
	}
	return e.Xattrs(ctx, want)
}

// Refresh implements [index.Live].
func (d *dir) Refresh() (index.Entry, error) {
	v, e, err := d.find(context.Background())
	if err != nil {
		return index.Entry{}, err
	}
	now := &dir{source: d.source, path: d.path, id: d.id, listed: v.refer(d.path, e), in: v}
	return now.entryFor(e), nil
}

// Lookup implements [index.Dir].
func (d *dir) Lookup(ctx context.Context, name string) (index.Entry, error) {
	if strings.Contains(name, "/") {
		return index.Entry{}, fs.ErrNotExist
	}
	v, err := d.source.current(ctx)
	if err != nil {
		return index.Entry{}, err
	}
	e, err := v.find(ctx, d.path+"/"+name)
	if err != nil {
		return index.Entry{}, err
	}
	return d.child(v, e), nil
}

// At implements [index.Dir].
func (d *dir) At(ctx context.Context, slot int) (index.Entry, error) {
	v, listed, err := d.snapshot(ctx)
	if err != nil {
		return index.Entry{}, wire.Transient(err) // It is the listing that has failed, not a slot.
	}
	e, err := listed.Dir.At(ctx, slot)
	if err != nil {
		return index.Entry{}, err
	}
	return d.child(v, withOrigin(e, listed)), nil
}

// snapshot returns the directory as it was when it was first listed.
func (d *dir) snapshot(ctx context.Context) (*version, index.Entry, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.listed == nil {
		v, e, err := d.find(ctx)
		if err != nil {
			return nil, index.Entry{}, err
		}
		d.listed, d.in = v.refer(d.path, e), v
	}
	e, err := d.listed(ctx)
	return d.in, e, err
}

// child returns what the tree shows for an entry that the directory has in v.
func (d *dir) child(v *version, e index.Entry) index.Entry {
	path := d.path + "/" + e.Name
	if e.Dir != nil {
		return (&dir{source: d.source, path: path, id: d.id}).entryFor(e)
	}
	f, origin := file{v.refer(path, e), -1}, *e.Origin
	origin.ID = v.idOf(e)
	if e.File != nil {
		if size, err := e.File.Size(index.NoWait()); err == nil {
			f.size = size
		}
		e.File = f
	}
	if e.Xattrs != nil {
		e.Xattrs = f.xattrs
	}
	e.Origin, e.Provisional = &origin, true
	return e
}

// A file is one of a particular version.
type file struct {
	entry reference
	size  int64 // -1 if that takes work
}

func (f file) Size(ctx context.Context) (int64, error) {
	if f.size >= 0 {
		return f.size, nil
	}
	e, err := f.entry(ctx)
	if err != nil {
		return 0, err
	}
	return e.Size(ctx)
}

func (f file) Open(ctx context.Context) (*io.SectionReader, error) {
	e, err := f.entry(ctx)
	if err != nil {
		return nil, err
	}
	return e.File.Open(ctx)
}

func (f file) xattrs(ctx context.Context, want string) ([]index.Xattr, error) {
	e, err := f.entry(ctx)
	if err != nil {
		return nil, err
	}
	return e.Xattrs(ctx, want)
}
