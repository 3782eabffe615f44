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

// A rootVersions provides the current [root] for the packages that [closure] has chosen. It makes a
// new root whenever the [version] of one of those packages has been dropped. A repository has at
// most one rootVersions, which all its roots embed.
type rootVersions struct {
	repo    *Repo
	members []*member              // the chosen packages, sorted by name
	missing []string               // the dependencies that no package provides
	doubted atomic.Pointer[layout] // the last layout that gave an uncertain answer, or nil

	mu     sync.Mutex
	latest *root // the current root; nil until first needed
	count  int   // how many roots have been made
}

// addRoot chooses the packages for r.Roots, and sets c's top directory to the entries of top
// followed by root/ and root.json. No package is read until one of those two is used.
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

// entries returns a directory with the entries root/ and root.json of the current root. It first
// makes a new root if there is none, or if the last one is outdated.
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

// newRoot returns a root of each member's current version, with an [index.Origin] ID of its own.
// The caller must hold r.mu.
func (r *rootVersions) newRoot() *root {
	t := &root{rootVersions: r, origin: r.repo.origin, drops: r.repo.drops.Load()}
	t.origin.ID, t.origin.Inherited = fmt.Sprint(t.origin.ID, " root ", r.count), true
	for _, m := range r.members {
		t.packages = append(t.packages, m.current())
	}
	t.attempt, t.top = lazy.New(t.lay), &rootDir{root: t, path: "."}
	return t
}

// incomplete returns an error if any root has given an answer that an unreadable package might have
// changed; see [root.answerFrom]. Commands check it in order to fail after such an answer.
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
		return nil // No version has been dropped, so there is no need to check each package.
	}
	i := slices.IndexFunc(t.packages, func(v *version) bool { return v.check() != nil })
	if i < 0 {
		return nil
	}
	return fmt.Errorf("root/ has a wrong listing of %s: %w", t.packages[i].Name, t.packages[i].check())
}

// isWrong reports whether the entry name in the root's directory dir comes from a version that has
// been dropped.
func (t *root) isWrong(dir, name string) bool {
	if t.repo.drops.Load() == t.drops {
		return false
	}
	owner := t.latest.Load().owner(path.Join(dir, name))
	return owner != nil && owner.check() != nil
}

// A rootTop is the top directory of a root. Unlike the directories below it, it can be held.
type rootTop struct{ outdatableDir }

// Hold implements [index.Holder]. It keeps the files of all the root's local packages open.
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

// An outdatableDir wraps each directory of a root, and changes nothing until the root is outdated.
// New lookups of root/ then get a new root, but a program such as a shell may still be inside the
// old one.
//
// For that program, a package whose version was dropped behaves like an unreadable one. Its files
// and links vanish, and all other names keep working. A name that is not there, and the end of a
// directory, give the error of [outdatableDir.lack].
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

// view filters the result of At or Lookup on d.dir. It wraps a subdirectory, and turns an entry
// from a dropped version into [fs.ErrNotExist].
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

// lack returns the error that replaces [fs.ErrNotExist] and [io.EOF], as [layout.lack] does for
// unreadable packages. It is nil if the root is not outdated, or if [Repo.Salvage] is set.
func (d outdatableDir) lack() error {
	if d.root.repo.Salvage {
		return nil
	}
	return d.root.outdated()
}
