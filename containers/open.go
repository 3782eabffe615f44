package containers

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/index"
)

// An opener is where a container is, and how to open it.
type opener struct {
	opts  *Options
	cache *cache.Cache
	store *cache.Store
	name  string
	depth int   // of nesting
	grown int64 // how far the containers around it multiply their bytes
}

func newOpener(name string, opts Options) opener {
	c := cache.New(opts.CacheDir)
	return opener{opts: &opts, cache: c, store: c.NewStore(), name: name, grown: 1}
}

func (o opener) warn(message string) {
	if o.opts.Warn != nil {
		o.opts.Warn(o.name + ": " + message)
	}
}

// open is the one way in which a container is opened, be it named by the user,
// found in a folder or stored in another. file is the entry that holds it.
func (o opener) open(ctx context.Context, f *format.Format, data *io.SectionReader, file index.Entry) (*Container, error) {
	t, err := f.Open(format.Input{
		Format: f.Name, Data: data, Store: o.store,
		Raw: o.opts.Raw, NoVerify: o.opts.NoVerify, Audit: o.opts.Audit, Warn: o.warn,
	})
	if err != nil {
		return nil, err
	}
	if t.Check != nil && !o.opts.Audit && data.Size() <= limit.EagerCheck {
		if err := t.Check(ctx); err != nil {
			return nil, err
		}
	}

	root := asDirectory(file)
	root.Dir, root.Xattrs = o.enrich(t.Root, data.Size()), t.Xattrs
	if t.Check != nil && o.opts.Audit {
		root.Dir = audited{root.Dir, lazy.NewCheck(t.Check)}
	}
	return &Container{Root: root, Format: f.Name, Size: data.Size(), tree: t, store: o.store}, nil
}

// asDirectory returns the shape of the directory that stands for a file. It is
// open to those who may read the file, and to no others.
func asDirectory(file index.Entry) index.Entry {
	readable := file.Mode & 0o044
	return index.Entry{
		Name: file.Name, Slot: file.Slot, Origin: file.Origin,
		Mode: fs.ModeDir | 0o700 | readable | readable>>2,
	}
}

// audited is a top directory whose listing ends with the outcome of a check.
type audited struct {
	index.Dir
	check lazy.Check
}

func (d audited) At(ctx context.Context, slot int) (index.Entry, error) {
	e, err := d.Dir.At(ctx, slot)
	if errors.Is(err, io.EOF) {
		if err := d.check.Wait(ctx); err != nil {
			return e, err
		}
	}
	return e, err
}
