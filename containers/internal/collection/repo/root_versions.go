package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// rootVersions makes the [root] of some packages, and makes it anew when the [version]
// of one of them has been dropped.
type rootVersions struct {
	repo    *Repo
	members []*member // by name
	missing []string
	doubted atomic.Pointer[layout] // an incomplete one that an answer has rested on

	mu     sync.Mutex
	latest *root
	count  int
}

// addRoot gives c the entries of top, root and root.json. It reads no package until
// they are used.
func (r *Repo) addRoot(c *collection.Opened, top tree.Fixed, members []*member) error {
	packages, missing, err := closure(members, r.Roots)
	if err != nil {
		return err
	}
	if len(missing) > 0 {
		r.Warn("nothing provides " + abridge(missing))
	}
	roots := &rootVersions{repo: r, members: packages, missing: missing}
	c.Top.Dir, c.Incomplete = top.Then(tree.Deferred(roots.entries)), roots.incomplete
	return nil
}

// entries returns a directory that holds root and root.json, as they are now.
func (r *rootVersions) entries(context.Context) (index.Dir, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.latest == nil || r.latest.outdated() != nil {
		r.count++
		r.latest = r.newRoot()
	}
	t := r.latest
	dir := tree.Dir("root", rootTop{outdatableDir{t.top, t, "."}})
	dir.IsRoot, dir.Origin, dir.Provisional = true, &t.origin, true
	return tree.Fixed{dir}.Then(reportDir{t}), nil
}

func (r *rootVersions) newRoot() *root {
	t := &root{rootVersions: r, origin: r.repo.origin, drops: r.repo.drops.Load()}
	t.origin.ID, t.origin.Inherited = fmt.Sprint(t.origin.ID, " root ", r.count), true
	for _, m := range r.members {
		t.packages = append(t.packages, m.current())
	}
	t.attempt, t.top = lazy.New(t.lay), &rootDir{root: t, path: "."}
	return t
}

func (r *rootVersions) incomplete() error {
	l := r.doubted.Load()
	if l == nil {
		return nil
	}
	return fmt.Errorf("%s: the answer is not certain, because root/ lacks %s", r.repo.Name, abridge(l.unreadable))
}

// outdated returns an error if the version of one of the root's packages has been dropped.
func (t *root) outdated() error {
	if t.repo.drops.Load() == t.drops {
		return nil // This spares the usual case a look at every package.
	}
	i := slices.IndexFunc(t.packages, func(v *version) bool { return v.check() != nil })
	if i < 0 {
		return nil
	}
	return fmt.Errorf("root/ has a wrong listing of %s: %w", t.packages[i].Name, t.packages[i].check())
}

// isWrong reports whether a name in one of the root's directories comes from a version that
// has been dropped.
func (t *root) isWrong(dir, name string) bool {
	if t.repo.drops.Load() == t.drops {
		return false
	}
	owner := t.latest.Load().owner(path.Join(dir, name))
	return owner != nil && owner.check() != nil
}

// A rootTop is the top directory of a root.
type rootTop struct{ outdatableDir }

// Hold implements [index.Holder], by holding each of the root's packages.
func (d rootTop) Hold() (release func(), err error) {
	var releases []func()
	releaseAll := func() {
		for _, release := range releases {
			release()
		}
	}
	for _, m := range d.root.members {
		release, err := m.hold()
		if err != nil {
			releaseAll()
			return nil, err
		}
		releases = append(releases, release)
	}
	return releaseAll, nil
}

// An outdatableDir is a directory of a root, for those who are still in it when the root
// is outdated. They are treated as if the wrong package could not be listed: its files and
// links vanish, and the other names keep working. Any name that is not there, and the end
// of a listing, give an error.
type outdatableDir struct {
	dir  index.Dir
	root *root
	path string // from the top of the root
}

func (d outdatableDir) At(ctx context.Context, slot int) (index.Entry, error) {
	e, err := d.view(d.dir.At(ctx, slot))
	if errors.Is(err, io.EOF) {
		err = cmp.Or(d.lack(), err)
	}
	return e, err
}

func (d outdatableDir) Lookup(ctx context.Context, name string) (index.Entry, error) {
	e, err := d.view(d.dir.Lookup(ctx, name))
	if errors.Is(err, fs.ErrNotExist) {
		err = cmp.Or(d.lack(), err)
	}
	return e, err
}

// view returns what is shown for an answer of the underlying directory.
func (d outdatableDir) view(e index.Entry, err error) (index.Entry, error) {
	switch {
	case err != nil:
	case e.Dir != nil:
		e.Dir = outdatableDir{e.Dir, d.root, path.Join(d.path, e.Name)}
	case d.root.isWrong(d.path, e.Name):
		return index.Entry{}, fs.ErrNotExist
	}
	return e, err
}

// lack is like the field of a [layout].
func (d outdatableDir) lack() error {
	if d.root.repo.Salvage {
		return nil
	}
	return d.root.outdated()
}
