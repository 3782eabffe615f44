// Package nest shows the containers that are stored inside another container as directories, which
// is what --recursive asks for. Package containers passes every container's tree through [Enrich],
// along with a [Nest] if that flag is set.
//
// A stored file is one whose bytes come from the container, as opposed to a file that binfs
// generates, such as header.json. Only stored files can be nested containers.
//
// Nesting is limited by [limit.NestingDepth] and [limit.NestingGrowth], so that a small hostile
// file cannot unpack without end. A container beyond either limit stays a regular file.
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

// A Level says how deeply a container is nested. The zero Level is that of an outermost container.
type Level struct {
	depth int // how many containers are around this one
	// grown is the product of the growth of the containers around this one, apart from the
	// outermost. A container's growth is the total size of its stored files divided by its own
	// size. Limiting depth alone is not enough, because each level can contain the next many times
	// over.
	grown int64
}

// An Outer describes the container in which a [Nest] looks for other containers.
type Outer struct {
	Name  string    // for messages
	Root  index.Dir // the container's tree, before Enrich
	Size  int64     // the container's length in bytes
	Level Level
	Store *cache.Store // also owns the resources of the nested containers
	Warn  func(message string)
	// Opener returns the opener for containers at the given level.
	Opener func(Level) collection.Opener
}

// A Nest finds and opens the containers that are stored directly in one container.
type Nest struct {
	outer  Outer
	grown  *lazy.Value[int64]           // Level.grown for the nested containers
	opened lazy.Memo[string, index.Dir] // the directory of each nested container, by path
	warned lazy.Check                   // warns, only once, that a limit has been reached
}

// New returns a Nest for the container o. It reads nothing yet.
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

// storedBytes returns the total size of the stored files below root, or most if that is less. It
// skips damaged entries, and fails only with a transient error.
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
		return nil // A damaged file cannot be opened, so its size does not matter.
	})
	return total, err
}

// expand returns a directory in place of the stored file e, if that file is a container within the
// limits on nesting. Otherwise it returns e. path is the file's path in the outer container. The
// nested container is not opened until its directory is used.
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

// sniff checks the first bytes of file. It returns a reader of the whole file if that is a
// container, and otherwise nil.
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
