package repo

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/index"
)

// A root is some packages laid out as moss installs them.
type root struct {
	repo     *Repo
	packages []*member // by name
	missing  []string
	layout   *lazy.Value[*layout]
}

type layout struct {
	dir       index.Dir
	conflicts map[string][]string
	// unreadable are the packages that are missing or wrong, and so left out.
	unreadable []string
}

// newRoot returns root and root.json. It reads no package until they are used.
func (r *Repo) newRoot(members []*member) (tree.Fixed, error) {
	packages, missing, err := closure(members, r.Roots)
	if err != nil {
		return nil, err
	}
	if len(missing) > 0 {
		r.Warn(fmt.Sprintf("nothing provides %.200s", strings.Join(missing, ", ")))
	}
	t := &root{repo: r, packages: packages, missing: missing}
	t.layout = lazy.New(t.lay)
	dir := tree.Deferred(func(ctx context.Context) (index.Dir, error) {
		l, err := t.layout.Get(ctx)
		if err != nil {
			return nil, err
		}
		return l.dir, nil
	})
	return tree.Fixed{tree.Dir("root", dir), tree.File("root.json", tree.JSON(r.Store, t.writeJSON))}, nil
}

func (t *root) lay(ctx context.Context) (*layout, error) {
	installs, failures := make([][]format.Install, len(t.packages)), make([]error, len(t.packages))
	var workers errgroup.Group
	workers.SetLimit(remote.MaxConnections)
	for i, m := range t.packages {
		workers.Go(func() error {
			if installs[i], failures[i] = m.installs(ctx); isOutage(failures[i]) {
				return failures[i] // A root without it would stay that way.
			}
			return nil
		})
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}

	l := new(layout)
	var claims []claim
	for i, m := range t.packages {
		if failures[i] != nil {
			l.unreadable = append(l.unreadable, m.Name)
		}
		for _, in := range installs[i] {
			claims = append(claims, claim{in, m})
		}
	}
	if len(l.unreadable) > 0 {
		t.repo.Warn(fmt.Sprintf("root/ lacks %d of its packages, which root.json lists as unreadable; the first: %v",
			len(l.unreadable), cmp.Or(failures...)))
	}
	claims, l.conflicts = merge(claims)
	records := make([]tree.Record, len(claims))
	for id, c := range claims {
		if records[id] = (tree.Record{Path: c.Path, Mode: c.Mode, ID: uint32(id)}); c.Mode.IsRegular() {
			records[id].Mode &^= 0o222 // as moss links them
		}
	}
	l.dir = tree.NewPaths(records, func(r tree.Record, e *index.Entry) {
		c := claims[r.ID]
		if e.Target = c.Target; c.Mode.IsRegular() {
			e.File = t.repo.Pool.File(c.owner.source(), c.Shown, c.Size)
		}
	}).Root()
	return l, nil
}

func (m *member) installs(ctx context.Context) ([]format.Install, error) {
	store := m.repo.Store.Sibling()
	defer store.Close()
	c, err := m.open(ctx, store)
	if err != nil {
		return nil, err
	}
	return c.Packaging.Installs(ctx)
}

func (t *root) writeJSON(ctx context.Context, w *jsonw.Writer) error {
	l, err := t.layout.Get(ctx)
	if err != nil {
		return err
	}
	list := func(key string, names []string) {
		w.Key(key).Array(func() {
			for _, name := range names {
				w.String(name)
			}
		})
	}
	names := make([]string, len(t.packages))
	for i, m := range t.packages {
		names[i] = m.Name
	}
	w.Object(func() {
		list("packages", names)
		list("missing", t.missing)
		w.Key("conflicts").Array(func() {
			for _, path := range slices.Sorted(maps.Keys(l.conflicts)) {
				w.Object(func() {
					w.Key("path").String(path)
					list("packages", l.conflicts[path])
				})
			}
		})
		if len(l.unreadable) > 0 {
			list("unreadable", l.unreadable)
		}
	})
	return nil
}
