package nest

import (
	"context"

	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/index"
)

// Enrich lays over a container's tree what holds for stored files in every
// format: a Rusk header shows as xattrs, and unless n is nil, a container shows
// as a directory.
func Enrich(root index.Dir, n *Nest) index.Dir { return &enriched{dir: root, nest: n} }

type enriched struct {
	dir  index.Dir
	nest *Nest  // may be nil
	path string // within the container, with a leading slash; only for nest
}

func (d *enriched) At(ctx context.Context, slot int) (index.Entry, error) {
	e, err := d.dir.At(ctx, slot)
	if err != nil {
		return e, err
	}
	return d.enrich(ctx, e)
}

func (d *enriched) Lookup(ctx context.Context, name string) (index.Entry, error) {
	e, err := d.dir.Lookup(ctx, name)
	if err != nil {
		return e, err
	}
	return d.enrich(ctx, e)
}

func (d *enriched) enrich(ctx context.Context, e index.Entry) (index.Entry, error) {
	var path string
	if d.nest != nil {
		path = d.path + "/" + e.Name
	}
	switch {
	case e.Dir != nil:
		e.Dir = &enriched{dir: e.Dir, nest: d.nest, path: path}
	case e.File != nil && !tree.IsGenerated(e.File):
		e.Xattrs = rusk.WithXattrs(e.Xattrs, e.File)
		if d.nest != nil {
			return d.nest.expand(ctx, path, e)
		}
	}
	return e, nil
}
