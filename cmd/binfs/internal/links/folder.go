// Package links follows symbolic links for the commands that are asked to, such as grep -R and find
// -L.
//
// A folder is a directory of the host that binfs shows as a tree. Its links may lead out of that
// tree, unlike the links inside a container. [Follow] returns a view of a folder in which such
// links are replaced by their targets, so that every remaining link stays within the tree.
//
// That view is enough for a command that reads each container once. A command that lists every
// path, as grep -R does, also calls [Resolve] for each entry, to follow the remaining links. A
// command that does not follow links calls [LeadsOut] to learn when it should warn.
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
	// ErrNotFollowed is the error that a command reports for a link that it skipped, and for which
	// [LeadsOut] is true.
	ErrNotFollowed = errors.New("the link leads out of the folder, and was not followed")
)

// Follow returns a view of a folder's tree in which each link that leads out of the tree is
// replaced by its target. Any other tree is returned as it is.
//
// A dangling link becomes an entry of unknown type, whose [index.Entry.TypeError] matches
// [ErrDangling], so that every walk reports it. A directory that turns out to be one of its own
// ancestors becomes a relative link to that ancestor, so that every walk ends.
func Follow(root index.Entry) index.Entry {
	if top, ok := root.Dir.(index.Follower); ok {
		root.Dir = &directory{host: top, root: root, path: ".", id: root.Origin.ID}
	}
	return root
}

// LeadsOut reports whether a walk that began at the path start may miss containers by not following
// the entry of v. That is so if the entry is a folder's link, and its target is one of these:
//
//   - a directory that the walk does not reach by another path;
//   - a file outside the tree that has the name of a container;
//   - something that cannot be examined, other than because it does not exist.
func LeadsOut(ctx context.Context, root index.Entry, start string, v *parallel.Visit) bool {
	if !v.Loose || v.Entry.Mode.Type() != fs.ModeSymlink {
		return false
	}
	e, _ := index.Lstat(ctx, Follow(root), v.Path) // If the link has just vanished, nothing is missed.
	switch {
	case e.TypeError() != nil:
		return !errors.Is(e.TypeError(), ErrDangling)
	case e.File != nil:
		_, named, _ := containers.MayHold(ctx, index.Entry{Name: e.Name}, containers.Options{}) // Only reading fails.
		return named
	case e.Dir != nil:
		return true
	}
	// The link stays in the tree, or is of no interest. With the trailing slash, Resolve fails
	// unless the target is a directory.
	target, err := index.Resolve(ctx, root, v.Path+"/")
	if err != nil {
		return false
	}
	top, err := index.Resolve(ctx, root, start+"/")
	return err == nil && top.Path() != "." && !strings.HasPrefix(target.Path()+"/", top.Path()+"/")
}

// A directory is a directory of the host in the view that [Follow] returns.
type directory struct {
	host   index.Follower
	root   index.Entry // the top of the original tree, without the view
	parent *directory
	path   string
	id     string // the directory's Origin.ID, for detecting loops
	// outside is set if the directory was reached through a link that leads out of the tree. There
	// ".." on the host differs from ".." in the tree, so every link has to be replaced.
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

// view returns the entry that the view shows for e, an entry of d.host.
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

// follow returns the target of one of d's links. If the link cannot be followed, it returns an
// entry of unknown type that carries the error.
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

// unknown is the File of an entry whose type is unknown. Its methods return the reason.
type unknown struct{ err error }

func (u unknown) Size(context.Context) (int64, error)             { return 0, u.err }
func (u unknown) Open(context.Context) (*io.SectionReader, error) { return nil, u.err }
