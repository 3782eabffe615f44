// Package repo shows an AerynOS repository as one tree: its index, each package
// that the index lists, and on request a root with some of them installed. It
// fetches only what is looked at, and keeps that in a [diskcache.Cache].
package repo

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/diskcache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/index"
)

// A Repo is a repository to open.
type Repo struct {
	// Source is a path or a URL, of an index, a root index or their folder. It may
	// end in #stream/NAME, #tag/NAME or #history/ID.
	Source string
	// Remote is set if Source is a URL.
	Remote bool
	Name   string // Source, as it may be shown
	Arch   string
	// Roots are the packages, providers and globs to lay out in root/.
	Roots []string
	// With are local stones, and folders of them, that take the place of the
	// packages of their names.
	With []string
	// Salvage leaves a package that cannot be listed out of root/.
	Salvage bool

	Client    *remote.Client
	Store     *cache.Store
	DiskCache *diskcache.Cache
	Pool      *pool.Pool
	Opener    collection.Opener
	Warn      func(message string)
	// Inputs, if not nil, is given the local files that decide which packages there are.
	Inputs *local.Inputs

	origin   index.Origin // of the index
	offline  bool         // the index has come from the cache
	snapshot string       // what follows the "#" of Source
	drops    atomic.Int64 // how many versions of packages have been dropped
}

// Open reads the index, and no package.
func (r *Repo) Open(ctx context.Context) (*collection.Opened, error) {
	documents, err := r.locate()
	if err != nil {
		return nil, err
	}
	found := documents[len(documents)-1]
	c, err := r.Opener.Open(ctx, r.Store, source.Source{Name: r.Name, File: found.file, Data: found.reader()})
	if err != nil {
		return nil, err
	}
	if c.Packaging == nil {
		return nil, fmt.Errorf("not a repository index: it is a %s file", c.Format)
	}
	entries, err := c.Packaging.Packages(ctx)
	if err != nil {
		return nil, err
	}
	if r.Remote && !r.offline {
		r.cacheDocuments(documents) // The index has proved whole.
	}

	r.origin = *c.Top.Origin
	r.origin.Remote = r.Remote || slices.ContainsFunc(entries, func(e format.Package) bool { return remote.IsURL(e.URI) })
	members := make([]*member, len(entries))
	for i, e := range entries {
		members[i] = &member{Package: e, repo: r, base: found.location}
	}
	top, err := entriesOf(ctx, c.Top.Dir)
	if err == nil && len(r.With) > 0 {
		members, err = r.overlay(ctx, members, top)
	}
	if err != nil {
		return nil, err
	}
	r.origin.Deletable = slices.ContainsFunc(members, (*member).isLocal)
	slices.SortFunc(members, func(a, b *member) int { return strings.Compare(a.Label, b.Label) })
	top = append(top, tree.Dir("stones", stonesDir(members)))
	c.Top.Dir, c.Top.Origin = top, &r.origin
	c.Describe = describeWith(c.Describe, members)
	if len(r.Roots) > 0 {
		err = r.addRoot(c, top, members)
	}
	return c, err
}

func entriesOf(ctx context.Context, dir index.Dir) (tree.Fixed, error) {
	var all tree.Fixed
	for e, err := range index.Entries(ctx, dir) {
		if err != nil {
			return nil, err
		}
		all = append(all, e)
	}
	return all, nil
}

type describeFunc = func(context.Context) (format.Summary, error)

// describeWith adds the packages' count and size to the index's own summary.
func describeWith(describe describeFunc, members []*member) describeFunc {
	return func(ctx context.Context) (format.Summary, error) {
		s, err := describe(ctx)
		s.Packages, s.PackagesSize = len(members), 0
		for _, m := range members {
			s.PackagesSize += min(m.Size, math.MaxInt64-s.PackagesSize)
		}
		return s, err
	}
}

// stonesDir lists members, which must be sorted, without fetching any.
func stonesDir(members []*member) index.Dir {
	return &tree.Table{
		Len: len(members),
		Find: func(name string) int {
			return sort.Search(len(members), func(i int) bool { return members[i].Label >= name })
		},
		Entry: func(slot int) (index.Entry, error) { return members[slot].entry(), nil },
	}
}
