// Package repo shows a package repository of AerynOS, a Linux distribution, as one read-only tree.
// The repository may be on disk or on a web server. Package containers fills in a [Repo] and calls
// [Repo.Open] when the user gives --repo. The tree has:
//
//	header.json, packages/NAME.json   what the repository's index says
//	stones/NAME/                      the files and metadata of each package
//	root/, root.json                  with --root, some packages laid out as if installed
//
// Only what is looked at is fetched. Whatever comes from a server is kept in the disk cache, a
// [diskcache.Cache], which outlives the process.
//
// # Terms
//
// moss is AerynOS's package manager, and a stone is a package file. The index, stone.index, has the
// name, dependencies, location and SHA-256 of each package. (The Go package named [index] is
// unrelated: it defines the tree's interfaces.) A repository may have several snapshots, each with
// an index of its own. The root index, moss-root-index.json, then lists the snapshots. It has
// nothing to do with root/. A [document] is an index or a root index.
//
// A [member] is one package of the repository, and its label is its name in stones/. Members are
// opened on demand by a [pool.Pool], which also closes idle ones.
//
// A package's [listing] is all of its bytes except the content of its files, so it has the metadata
// and the file names. The listing is small, and can be fetched without the rest of the package. To
// list a package is to get its listing.
//
// Damage is an [index.Error]: the data is malformed, and fetching it again would give the same
// bytes. So a malformed package counts as damaged only once it has matched its hash. Every other
// error is transient; see [wire.IsTransient]. An outage is a transient error that means that the
// server is unreachable, overloaded or failing.
//
// An entry of the tree is an [index.Entry]. Its origin, an [index.Origin], has an ID that changes
// whenever its content may have. An entry is provisional if its name may come to stand for
// something else, so that it must be looked up again for each use.
//
// A store, a [cache.Store], owns open files and disk space, and frees them when it is closed. It
// requests them through its account in the ledger of the Go package budget. A shortage is when they
// run out.
//
// To hold an entry, in the sense of [index.Holder], is to keep its package's file on disk open, so
// that the entry stays readable after that file is deleted.
//
// # Verification
//
// A package is verified once all its bytes have matched the SHA-256 in the index. No file's content
// is served before that. But a listing is shown earlier, since searching for a file name would
// otherwise download every package. A listing is proved once it is known to be that of the verified
// package.
//
// So a listing that has been shown can turn out to be wrong, for example if the server has a
// different build of the package. A [version] is a member together with the listing that has been
// shown for it. When an unproved listing is found to be wrong, or its package fails verification,
// the version is dropped: its entries fail from then on, and a new version replaces it.
//
// # Roots
//
// A [root] is the tree in root/. It merges the listings of the packages that the user asked for,
// and of all their dependencies. Two things can go wrong, and each has its own mechanism:
//
//   - A package is unreadable, which means that its listing cannot be had. The root then shows the
//     other packages, and tries again later if the error is transient. Each attempt yields a
//     [layout], and a [rootDir] moves from one layout to the next.
//   - The version of a package is dropped. The root is then outdated, and [rootVersions] replaces
//     it with a new root. An [outdatableDir] serves the programs that are still in the old root.
//
// # Where to begin
//
// Read these groups of files in order:
//
//   - Opening: repo.go, then locate.go, which finds the index with the help of location.go,
//     document.go and snapshot.go. with.go adds local builds, and cache.go describes the disk cache.
//   - One package: member.go, version.go and file.go. file_listing.go gets the listing, and
//     verify.go and download.go get the whole package.
//   - Roots: closure.go chooses the packages, and merge.go decides which of them gets each path.
//     root_versions.go, root.go and the other root_*.go files make the tree.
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

// A Repo is a repository. The caller sets the exported fields and then calls [Repo.Open] once.
type Repo struct {
	// Source is the path or URL of an index, of a root index, or of the folder that has one of
	// them. To pick a snapshot, it may end in #stream/NAME, #tag/NAME or #history/ID.
	Source string
	// Remote is set if Source is a URL.
	Remote bool
	// Name is Source as it may be shown in messages, without any credentials.
	Name string
	// Arch is the architecture whose index is taken from a snapshot. The default is x86_64.
	Arch string
	// Roots are the arguments of --root, which select the packages for root/. Each is a package's
	// name, something that a package provides, such as "binary(cc)", or a glob of package names. If
	// there are none, the tree has no root/.
	Roots []string
	// With are the arguments of --with: paths of local stones, or of folders of stones. Each stone
	// is added to the repository, and replaces any package of the same name.
	With []string
	// Salvage, which --no-verify sets, leaves an unreadable package out of root/ with only a
	// warning, and never tries it again. Without Salvage, and while a package is unreadable, a name
	// that is not in root/ gives an error other than [fs.ErrNotExist]. The unreadable package might
	// have that name.
	Salvage bool

	// Client fetches the index and the packages that are on a server.
	Client *remote.Client
	// Store owns the resources that last for as long as the repository is open.
	Store *cache.Store
	// DiskCache keeps what has been fetched, for this process and later ones.
	DiskCache *diskcache.Cache
	// Pool opens the packages when they are used, and closes idle ones.
	Pool *pool.Pool
	// Opener opens the bytes of the index, or of a package, as a tree.
	Opener collection.Opener
	// Warn reports a problem that does not make the operation fail.
	Warn func(message string)
	// Inputs, if not nil, records the local paths that decide which packages there are, so that the
	// caller can detect later that the tree is out of date.
	Inputs *local.Inputs

	origin   index.Origin // the origin of the index, from which those of packages and roots derive
	offline  bool         // the server had an outage, so the index came from the disk cache
	snapshot string       // what follows the "#" in Source, such as "tag/old", or ""
	drops    atomic.Int64 // how many versions of packages have been dropped
}

// Open reads the index and returns the repository's tree. It reads no package, apart from the local
// stones of r.With.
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
		r.cacheDocuments(documents) // The index has been parsed, so it is complete.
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

// entriesOf returns all the entries of dir.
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

// describeWith wraps describe, the index's own Describe function, so that the summary also has the
// number of members and their total size.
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

// stonesDir returns the directory stones/, which has an entry for each member. The members must be
// sorted by label. Listing the directory opens none of them.
func stonesDir(members []*member) index.Dir {
	return &tree.Table{
		Len: len(members),
		Find: func(name string) int {
			return sort.Search(len(members), func(i int) bool { return members[i].Label >= name })
		},
		Entry: func(slot int) (index.Entry, error) { return members[slot].entry(), nil },
	}
}
