// Package links follows symbolic links for the commands that are asked to.
//
// [Follow] gives a view of a folder in which every link that is left stays in the
// tree. That is all that a command needs which reads each container once. One that
// lists every path, as grep -R does, also calls [Resolve] for each entry.
package links

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strings"
	"syscall"

	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

var (
	// ErrDangling is matched by the error for a folder's link that cannot be followed.
	ErrDangling = errors.New("the link leads nowhere")
	// ErrNotFollowed stands for what lies behind a link that a command passes over.
	ErrNotFollowed = errors.New("the link leads out of the folder, and was not followed")
)

// Follow returns the tree of a folder with each link that leads out of it replaced
// by its target. Any other tree is returned as it is.
//
// A link that leads nowhere becomes an entry of unknown type, whose
// [index.Entry.TypeError] matches [ErrDangling], so every walk reports it. A way
// back to a directory above becomes a relative link to that, so every walk ends.
func Follow(root index.Entry) index.Entry {
	if top, ok := root.Dir.(index.Follower); ok {
		root.Dir = &directory{host: top, root: root, path: ".", id: root.Origin.ID}
	}
	return root
}

// LeadsOut reports whether a visit is that of a folder's link to a container or a
// directory, or to what may be one, that a walk from the path start does not come to.
func LeadsOut(ctx context.Context, root index.Entry, start string, v *parallel.Visit) bool {
	if !v.Loose || v.Entry.Mode.Type() != fs.ModeSymlink {
		return false
	}
	e, _ := index.Lstat(ctx, Follow(root), v.Path) // If it has just gone, nothing is passed over.
	switch {
	case e.TypeError() != nil:
		return !errors.Is(e.TypeError(), ErrDangling)
	case e.File != nil:
		_, named, _ := containers.MayHold(ctx, index.Entry{Name: e.Name}, containers.Options{}) // Only reading fails.
		return named
	case e.Dir != nil:
		return true
	}
	// It stays in the tree. The way to a file, or to nothing, is an error.
	target, err := index.Resolve(ctx, root, v.Path+"/")
	if err != nil {
		return false
	}
	top, err := index.Resolve(ctx, root, start+"/")
	return err == nil && top.Path() != "." && !strings.HasPrefix(target.Path()+"/", top.Path()+"/")
}

// A directory is one of the host, in the view that [Follow] gives.
type directory struct {
	host   index.Follower
	root   index.Entry // of the tree without that view
	parent *directory
	path   string
	id     string
	// outside is set behind a link, where ".." is not the tree's.
	outside bool
}

var _ index.Live = (*directory)(nil)

func (d *directory) Refresh() (index.Entry, error) {
	e, err := d.host.Refresh()
	if now, ok := e.Dir.(index.Follower); ok {
		fresh := *d
		fresh.host, e.Dir = now, &fresh
	}
	return e, err
}

// Hold implements [index.Holder].
func (d *directory) Hold() (release func(), err error) {
	if holder, ok := d.host.(index.Holder); ok {
		return holder.Hold()
	}
	return func() {}, nil
}

func (d *directory) At(ctx context.Context, slot int) (index.Entry, error) {
	e, err := d.host.At(ctx, slot)
	if err != nil {
		return e, err
	}
	return d.view(ctx, e), nil
}

func (d *directory) Lookup(ctx context.Context, name string) (index.Entry, error) {
	e, err := d.host.Lookup(ctx, name)
	if err != nil {
		return e, err
	}
	return d.view(ctx, e), nil
}

func (d *directory) view(ctx context.Context, e index.Entry) index.Entry {
	child := &directory{root: d.root, parent: d, path: path.Join(d.path, e.Name), outside: d.outside}
	if e.Mode.Type() == fs.ModeSymlink {
		if !d.outside {
			if _, err := index.Stat(ctx, d.root, child.path); err == nil {
				return e
			}
		}
		e, child.outside = d.follow(e), true
	}
	var isHostDir bool
	if child.host, isHostDir = e.Dir.(index.Follower); !isHostDir {
		return e
	}
	child.id, e.Dir = e.Origin.ID, child
	for above, levels := d, 0; above != nil; above, levels = above.parent, levels+1 {
		if above.id == child.id {
			way := path.Clean(strings.Repeat("../", levels))
			return index.Entry{Name: e.Name, Mode: fs.ModeSymlink | fs.ModePerm, Target: way, Origin: e.Origin}
		}
	}
	return e
}

func (d *directory) follow(link index.Entry) index.Entry {
	target, err := d.host.Follow(link.Name)
	switch {
	case err == nil:
		return target
	case pick.IsAbsent(err) || errors.Is(err, syscall.ELOOP):
		err = fmt.Errorf("%w (to %s)", ErrDangling, link.Target)
	default:
		err = fmt.Errorf("the link to %s: %w", link.Target, err)
	}
	link.Mode, link.File = fs.ModeIrregular, unknown{err}
	return link
}

// unknown is the content of an entry whose type is unknown.
type unknown struct{ err error }

func (u unknown) Size(context.Context) (int64, error)             { return 0, u.err }
func (u unknown) Open(context.Context) (*io.SectionReader, error) { return nil, u.err }
