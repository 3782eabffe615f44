package containers

import (
	"context"
	"fmt"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A nest finds the containers that are stored in one container.
type nest struct {
	outer opener
	// grown is how far this container and those around it, but for the first,
	// multiply their bytes. Depth alone is no bound: each level can show the
	// next many times over.
	grown  *lazy.Value[int64]
	opened lazy.Memo[string, index.Dir]
	warned lazy.Check
}

func newNest(o opener, root index.Dir, size int64) *nest {
	n := &nest{outer: o}
	n.grown = lazy.New(func(ctx context.Context) (int64, error) {
		if o.depth == 0 {
			return 1, nil
		}
		const over = limit.NestingGrowth + 1
		return min(o.grown*max(1, storedBytes(ctx, root, over*size)/size), over), nil
	})
	n.warned = lazy.NewCheck(func(context.Context) error {
		o.warn(fmt.Sprintf("containers inside it stay files: over the limit on nesting (%d levels, growing %d times)",
			limit.NestingDepth, limit.NestingGrowth))
		return nil
	})
	return n
}

// storedBytes adds up the sizes of the stored files below root, up to most.
func storedBytes(ctx context.Context, root index.Dir, most int64) (total int64) {
	_ = index.Walk(ctx, ".", index.Entry{Dir: root}, func(_ string, e index.Entry, _ error) error {
		if e.File != nil && !tree.IsGenerated(e.File) {
			size, _ := e.Size(ctx) // What is damaged cannot be opened either.
			total += min(size, most-total)
		}
		return nil
	})
	return total
}

// expand returns the stored file e as a directory if it is a container.
func (n *nest) expand(ctx context.Context, path string, e index.Entry) (index.Entry, error) {
	f, data, err := sniff(ctx, e.File)
	if f == nil {
		// A damaged file stays a file, and fails when it is read.
		if wire.Passing(err) {
			return e, err
		}
		return e, nil
	}
	grown, err := n.grown.Get(ctx)
	if err != nil {
		return e, err
	}
	if n.outer.depth == limit.NestingDepth || grown > limit.NestingGrowth {
		return e, n.warned.Wait(ctx)
	}

	dir := asDirectory(e)
	dir.Xattrs = e.Xattrs
	dir.Dir = n.opened.Get(path, func() index.Dir {
		o := n.outer
		o.name, o.depth, o.grown = o.name+path, o.depth+1, grown
		return tree.Lazy(func(ctx context.Context) (index.Dir, error) {
			c, err := o.open(ctx, f, data, e)
			if err != nil {
				return nil, err
			}
			return c.Root.Dir, nil
		})
	})
	return dir, nil
}

func sniff(ctx context.Context, file index.File) (*format.Format, *io.SectionReader, error) {
	data, err := file.Open(ctx)
	if err != nil {
		return nil, nil, err
	}
	head, err := wire.Head(data, format.HeadSize)
	if err != nil {
		return nil, nil, err
	}
	return byHeader(head, data.Size()), data, nil
}
