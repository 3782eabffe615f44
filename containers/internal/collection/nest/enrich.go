package nest

import (
	"context"

	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// An XattrHook returns the extended attributes of a stored file. It combines own, which has the
// attributes that the container stores and may be nil, with those derived from the file's content.
type XattrHook func(own index.XattrFunc, file index.File) index.XattrFunc

// Enrich wraps root, a container's tree, to add what is common to the stored files of all formats.
// Each stored file gets its extended attributes from hook. If n is not nil, a stored file that is
// itself a container is shown as a directory.
func Enrich(root index.Dir, n *Nest, hook XattrHook) index.Dir {
	return &enriched{dir: root, nest: n, hook: hook}
}

// An enriched is one directory of the tree that [Enrich] returns.
type enriched struct {
	dir  index.Dir
	nest *Nest // may be nil
	hook XattrHook
	path string // in the container: "" for the top, else like "/a/b"; set only if nest is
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

// enrich returns the entry to show in place of e, an entry of d.dir.
func (d *enriched) enrich(ctx context.Context, e index.Entry) (index.Entry, error) {
	var path string
	if d.nest != nil {
		path = d.path + "/" + e.Name
	}
	switch {
	case e.Dir != nil:
		e.Dir = &enriched{dir: e.Dir, nest: d.nest, hook: d.hook, path: path}
	case e.File != nil && !tree.IsGenerated(e.File):
		e.Xattrs = d.hook(e.Xattrs, e.File)
		if _, fragment := e.File.(tree.Fragment); d.nest != nil && !fragment {
			return d.nest.expand(ctx, path, e)
		}
	}
	return e, nil
}
