package repo

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"strconv"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/index"
)

// A member is one package of the repository. It has what the index says about the package, and
// exists whether or not the package is open.
type member struct {
	format.Package
	repo *Repo
	base location // what URI is relative to: the index, or for a local build its --with path

	latest atomic.Pointer[version] // the current version; nil until first needed
	local  sharedFile              // the package's file, if that is on disk
}

// damage returns the [index.Error] for an index or a package that is malformed or over a limit.
func damage(cause, detail string) error {
	return &index.Error{Format: "repository", Cause: cause, Detail: detail}
}

// entry returns the package's directory in stones/, without opening the package. The entry is
// provisional until the listing is proved, because the version may still be dropped.
func (m *member) entry() index.Entry {
	v := m.current()
	proved, _ := v.state()
	shape := tree.Dir(m.Label, nil)
	shape.Origin, shape.Provisional = v.origin(), !proved
	return m.repo.Pool.Entry(v.source(), shape, 0)
}

// source returns the description from which the pool opens this version of the package.
func (v *version) source() pool.Member {
	m := v.member
	src := pool.Member{Key: v.key, Descriptors: m.descriptors(), Download: m.downloadSize, Check: v.check}
	src.Open = func(ctx context.Context, store *cache.Store) (index.Entry, error) {
		c, err := v.open(ctx, store)
		if err != nil {
			return index.Entry{}, err
		}
		return c.Top, nil
	}
	if m.isLocal() {
		src.Hold, src.Gone = m.hold, m.local.isDeleted
	}
	if m.hasHash() {
		src.Digest = "sha256:" + m.Hash
	}
	return src
}

// isLocal reports whether the package is a file on disk.
func (m *member) isLocal() bool { return m.base.url == nil && !remote.IsURL(m.URI) }

// hold keeps the file of a local package open until release is called, and so implements
// [index.Holder]. It does nothing for a package on a server.
//
// hold fails only if descriptors have run out. If the file is missing or cannot be opened for
// another reason, there is nothing to keep open, and reading the package will report why.
func (m *member) hold() (release func(), err error) {
	at, err := m.locate()
	if err != nil || at.url != nil {
		return func() {}, nil
	}
	if _, err := m.local.acquire(at, m.repo.Store.Cache().Retry); host.IsOutOfDescriptors(err) {
		m.local.release()
		return nil, at.failure(err)
	}
	return m.local.release, nil
}

// descriptors returns how many file descriptors the package needs while it is open.
func (m *member) descriptors() int {
	if m.repo.origin.Remote {
		return budget.ContainerDescriptors
	}
	return budget.ContainerDescriptors - 1 // It needs no connection.
}

// hasHash reports whether the index gives a well-formed SHA-256 for the package. Such a hash has
// only hex digits, so it is safe to use as a file name.
func (m *member) hasHash() bool {
	sum, err := hex.DecodeString(m.Hash)
	return err == nil && len(sum) == sha256.Size
}

// locate returns the location of the package's file. It fails if the package's entry in the index
// is damaged, or lacks a usable URI or hash.
func (m *member) locate() (location, error) {
	switch {
	case m.Err != nil:
		return location{}, m.Err
	case !m.hasHash() || m.URI == "":
		return location{}, damage("incomplete index entry", "it needs a package_uri and a package_hash")
	}
	at, err := m.base.resolve(m.URI)
	if err != nil {
		return location{}, damage("unusable package_uri", err.Error())
	}
	return at, nil
}

// downloadSize returns how many bytes would have to be downloaded to read the package's files. That
// is 0 if the package is local or in the disk cache.
func (m *member) downloadSize() int64 {
	if at, err := m.locate(); err != nil || at.url == nil || m.repo.DiskCache.Has(m.Hash+packageSuffix) {
		return 0
	}
	return m.Size
}

// open gets the package's listing, and returns the package's tree, whose resources belong to store.
// Usually the rest of the package is not fetched or verified until a file's content is read.
func (v *version) open(ctx context.Context, store *cache.Store) (*collection.Opened, error) {
	m := v.member
	at, err := m.locate()
	if err != nil {
		return nil, err
	}
	f := newFile(v, at, store)
	fresh, err := f.loadListing(ctx)
	if err != nil {
		return nil, err
	}

	data := io.NewSectionReader(f, 0, f.listing.size)
	shape := index.Entry{Mode: 0o644, Origin: v.origin()}
	c, err := m.repo.Opener.Open(ctx, store, source.Source{Name: at.String(), File: shape, Data: data, Expensive: true})
	if err != nil {
		return nil, err
	}
	f.plainSize = c.Bytes
	store.Account().Expect(f.peakDisk())
	// Only verifying the package proves its listing. Do that now if the listing is all of the
	// package, since no later read would, or if the listing disagrees with the index. For a package
	// that is already verified, this costs nothing.
	if f.isAtHand(wire.Span{Len: data.Size()}) || !m.resembles(ctx, c) {
		if _, err := f.whole.Get(ctx); err != nil {
			return nil, err
		}
	}
	if !v.show(f.listing, f.isVerified()) {
		return nil, f.at.failure(f.dropListing(errRelisted))
	}
	if fresh && at.url != nil {
		_ = m.repo.writeEntry(store, f.listingName(), f.listing.encoded) // It can be fetched again.
	}
	store.Charge(int64(len(f.listing.encoded)))
	f.closeKeptDownload()
	return c, nil
}

// resembles reports whether the open package c has the name, version, release and size that the
// index gives for m. The size is ignored if the index gives none.
func (m *member) resembles(ctx context.Context, c *collection.Opened) bool {
	s, err := c.Describe(ctx)
	release, _ := strconv.ParseUint(s.Release, 10, 63) // A missing release counts as 0.
	return err == nil && s.Name == m.Name && s.Version == m.Version && release == m.Release && (m.Size == 0 || m.Size == c.Size)
}
