package repo

import (
	"context"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// installs returns the files, directories and links that the package would install. It opens the
// package outside the pool, and closes it again before it returns.
func (v *version) installs(ctx context.Context) ([]format.Install, error) {
	store := v.repo.Store.Cache().NewStore()
	defer store.Close()
	// This tells the ledger that the store is sure to be closed soon, so that others may wait for
	// its descriptors rather than fail. Closing the store ends the call.
	store.Account().Acquire(budget.Call)
	if err := store.Account().AcquireDescriptors(v.descriptors()); err != nil {
		return nil, err
	}
	c, err := v.open(ctx, store)
	if err != nil {
		return nil, err
	}
	installs, err := c.Packaging.Installs(ctx)
	for i, in := range installs {
		if strings.HasSuffix(in.Shown, in.Path) { // A root may have a million paths, so let the two share memory.
			installs[i].Path = in.Shown[len(in.Shown)-len(in.Path):]
		}
	}
	return slices.Clone(installs), err // The clone has no spare capacity.
}

// merge builds the tree and the report from t.installs. unreadable has the sorted names of the
// packages that could not be listed. The tree's regular files are handles of the pool, so a package
// is opened only when one of its files is used.
func (t *root) merge(unreadable []string) *merged {
	count := 0
	for _, installs := range t.installs {
		count += len(installs)
	}
	claims := make([]claim, 0, count+len(rootLinks)+len(emptyDirs))
	for i, m := range t.packages {
		for j := range t.installs[i] {
			in := &t.installs[i][j]
			claims = append(claims, claim{in.Path, in, m})
		}
	}
	claims, conflicts := merge(claims)

	records := make([]tree.Record, len(claims))
	contested := map[string]bool{}
	for id, c := range claims {
		if len(unreadable) > 0 && c.owner != nil && c.owner.Name > unreadable[0] && !c.Mode.IsDir() {
			contested[c.path] = true
		}
		records[id] = tree.Record{Path: c.path, Mode: c.Mode, ID: uint32(id)}
		if c.Mode.IsRegular() {
			records[id].Mode &^= 0o222 // moss installs files without write permission.
		}
	}
	paths := tree.NewPaths(records, func(r tree.Record, e *index.Entry) {
		c := claims[r.ID]
		e.Target = c.Target
		if c.Mode.IsRegular() {
			e.File = t.repo.Pool.File(c.owner.source(), c.Shown, c.Size)
		}
	})
	owner := func(path string) *version {
		if r, found := paths.Find(path); found {
			return claims[r.ID].owner
		}
		return nil
	}
	return &merged{paths.Root(), tree.Quick(func(w *jsonw.Writer) { t.writeReport(w, conflicts, unreadable) }), contested, owner}
}
