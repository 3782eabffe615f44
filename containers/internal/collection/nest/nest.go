// Package nest shows the containers that are stored in another container.
package nest

import (
	"context"
	"fmt"
	"io"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/index"
)

// A Level says how deeply a container is nested. It is zero for one that is not.
type Level struct {
	depth int
	// grown is how many times the containers around it, apart from the outermost,
	// multiply their bytes. Depth alone is no bound: each level can show the next
	// many times over.
	grown int64
}

// Outer is the container in which a Nest looks.
type Outer struct {
	Name  string
	Root  index.Dir
	Size  int64
	Level Level
	Store *cache.Store
	Warn  func(message string)
	// Opener returns the opener for containers at the given level.
	Opener func(Level) collection.Opener
}

// A Nest finds the containers that are stored in one container.
type Nest struct {
	outer  Outer
	grown  *lazy.Value[int64] // for the Level of those containers
	opened lazy.Memo[string, index.Dir]
	warned lazy.Check
}

// New returns the Nest of a container.
func New(o Outer) *Nest {
	n := &Nest{outer: o}
	n.grown = lazy.New(func(ctx context.Context) (int64, error) {
		if o.Level.depth == 0 {
			return 1, nil
		}
		const over = limit.NestingGrowth + 1
		stored, err := storedBytes(ctx, o.Root, over*o.Size)
		return min(o.Level.grown*max(1, stored/o.Size), over), err
	})
	n.warned = lazy.NewCheck(func(context.Context) error {
		why := fmt.Sprintf("the containers around them unpack to over %d times their size", limit.NestingGrowth)
		if o.Level.depth == limit.NestingDepth {
			why = fmt.Sprint(limit.NestingDepth, " levels")
		}
		o.Warn("containers inside it stay files: over the limit on nesting (" + why + ")")
		return nil
	})
	return n
}

// storedBytes adds up the sizes of the stored files below root, up to most.
func storedBytes(ctx context.Context, root index.Dir, most int64) (total int64, err error) {
	err = index.Walk(ctx, ".", index.Entry{Dir: root}, func(_ string, e index.Entry, err error) error {
		if err == nil && e.File != nil && !tree.IsGenerated(e.File) {
			var size int64
			size, err = e.Size(ctx)
			total += min(size, most-total)
		}
		if wire.IsTransient(err) {
			return err
		}
		return nil // What is damaged cannot be opened either.
	})
	return total, err
}

// expand returns the stored file e as a directory if it is a container.
func (n *Nest) expand(ctx context.Context, path string, e index.Entry) (index.Entry, error) {
	data, err := n.sniff(ctx, e.File)
	if data == nil {
		// A damaged file stays a file, and fails when it is read.
		if wire.IsTransient(err) {
			return e, err
		}
		return e, nil
	}
	grown, err := n.grown.Get(ctx)
	if err != nil {
		return e, err
	}
	if n.outer.Level.depth == limit.NestingDepth || grown > limit.NestingGrowth {
		return e, n.warned.Wait(ctx)
	}

	dir := collection.AsDirectory(e)
	dir.Xattrs, dir.HasOwner, dir.UID, dir.GID = e.Xattrs, e.HasOwner, e.UID, e.GID
	dir.Dir = n.opened.Get(path, func() index.Dir {
		return collection.Top{Data: data, Dir: tree.Lazy(func(ctx context.Context) (index.Dir, error) {
			inner := n.outer.Opener(Level{n.outer.Level.depth + 1, grown})
			c, err := inner.Open(ctx, n.outer.Store, source.Source{Name: n.outer.Name + path, File: e, Data: data})
			if err != nil {
				return nil, err
			}
			return c.Top.Dir, nil
		})}
	})
	return dir, nil
}

// sniff returns the file's bytes if it is a container, and otherwise nil.
func (n *Nest) sniff(ctx context.Context, file index.File) (*io.SectionReader, error) {
	data, err := file.Open(ctx)
	if err != nil {
		return nil, err
	}
	head, err := wire.Head(data, format.HeadSize)
	if err != nil || !n.outer.Opener(Level{}).Recognizes(head, data.Size()) {
		return nil, err
	}
	return data, nil
}
