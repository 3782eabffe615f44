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

// A dir is a directory of the tree. It stands for whichever directory has its path in the current
// version.
type dir struct {
	source *source
	path   string // as for version.find
	// id is the Origin ID, which all the tree's directories share. It never changes, so a shell
	// that is in a directory can stay there when the source is rebuilt.
	id string

	mu sync.Mutex
	// listed is the directory that At lists, and in is the version that it belongs to. Both are set
	// by the first call to At, or by the Refresh that made this dir.
	listed reference
	in     *version
}

var _ index.Live = (*dir)(nil)

// entryFor returns the entry to show for d, given e, the entry at d's path in some version.
func (d *dir) entryFor(e index.Entry) index.Entry {
	origin := *e.Origin
	origin.ID = d.id
	e.Dir, e.Xattrs, e.Origin, e.Provisional = d, d.xattrs, &origin, true
	return e
}

// find returns the current version, and the directory at d's path in that version.
func (d *dir) find(ctx context.Context) (*version, index.Entry, error) {
	v, err := d.source.current(ctx)
	if err != nil {
		return nil, index.Entry{}, err
	}
	e, err := v.find(ctx, d.path)
	if live, ok := e.Dir.(index.Live); ok && d.path == "" {
		e, err = live.Refresh() // Only the top needs this. Any other entry was just looked up.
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
		// Make the error transient. Otherwise fs.ErrNotExist would mean that only this slot has
		// vanished, when the whole directory has.
		return index.Entry{}, wire.Transient(err)
	}
	e, err := listed.Dir.At(ctx, slot)
	if err != nil {
		return index.Entry{}, err
	}
	return d.child(v, withOrigin(e, listed)), nil
}

// snapshot returns d.in and the entry of d.listed, and sets both from the current version if
// necessary. So one listing never mixes the names of two versions.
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

// child returns the entry to show for e, an entry that d has in version v. A subdirectory follows
// the source as d does, and any other entry stays tied to v.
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

// A file is an entry of one particular version that is not a directory. It implements [index.File]
// for a regular file, and provides the extended attributes for any type.
type file struct {
	entry reference
	size  int64 // -1 if the size was not known without waiting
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
