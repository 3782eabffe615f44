package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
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
	dir := tree.Dir("root", rootTop{outdatableDir{t.top, t}})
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
// is outdated. They are treated as if a package could not be listed: the names that are
// there keep working, but any other name, and the end of a listing, give an error.
type outdatableDir struct {
	dir  index.Dir
	root *root
}

func (d outdatableDir) At(ctx context.Context, slot int) (index.Entry, error) {
	return d.check(d.dir.At(ctx, slot))
}

func (d outdatableDir) Lookup(ctx context.Context, name string) (index.Entry, error) {
	return d.check(d.dir.Lookup(ctx, name))
}

func (d outdatableDir) check(e index.Entry, err error) (index.Entry, error) {
	if e.Dir != nil {
		e.Dir = outdatableDir{e.Dir, d.root}
	}
	if (errors.Is(err, io.EOF) || errors.Is(err, fs.ErrNotExist)) && !d.root.repo.Salvage {
		err = cmp.Or(d.root.outdated(), err)
	}
	return e, err
}
