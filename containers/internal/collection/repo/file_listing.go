package repo

import (
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/remote"
)

// listingName returns the name of the cache entry for the listing of a remote package.
func (f *file) listingName() string {
	return entryName(listingSuffix, remote.Canonical(f.at.url), f.Hash)
}

// loadListing sets f.listing. fresh reports whether the listing was read from the package itself,
// rather than from a cached listing.
//
// A suspect version is listed only from the verified package. Otherwise a local package is listed
// from its file. For a remote package, loadListing prefers a cached listing, then a cached package,
// and then the server. In an outage, it also accepts a listing from version 1 of the cache.
func (f *file) loadListing(ctx context.Context) (fresh bool, err error) {
	store := f.store.Child() // for resources that are needed only to read the listing
	defer store.Close()
	if _, suspect := f.state(); suspect {
		return true, f.listWhole(ctx, store)
	}
	if f.at.url == nil {
		return true, f.listLocal(ctx, store)
	}

	r := f.repo
	cached := r.readEntry(r.DiskCache.Open, f.listingName())
	dropped := cached != nil && len(cached) == 0 // the mark that dropListing leaves
	switch f.listing = decodeListing(cached); {
	case f.listing != nil:
		return false, nil
	case dropped, r.DiskCache.Has(f.Hash + packageSuffix):
		return true, f.listWhole(ctx, store)
	case r.offline && f.useV1Listing():
		return false, nil
	}
	head, err := r.Client.Head(store, f.at.url)
	switch {
	case err == nil:
		return true, f.listRemote(ctx, store, head)
	case remote.IsOutage(err) && f.useV1Listing():
		return false, nil
	}
	return false, f.at.failure(err)
}

// useV1Listing sets f.listing from version 1 of the disk cache, and reports whether that has the
// listing.
func (f *file) useV1Listing() bool {
	f.listing = decodeListing(f.repo.readEntry(f.repo.DiskCache.OpenV1, f.Hash+listingSuffix))
	return f.listing != nil
}

// listLocal sets f.listing from a package on disk.
func (f *file) listLocal(ctx context.Context, store *cache.Store) error {
	var err error
	if f.listed, err = f.openLocal(); err != nil {
		return f.at.failure(err)
	}
	if f.listed.data.Size() <= remote.FirstRequest {
		return f.listWhole(ctx, store) // Verifying so few bytes costs next to nothing.
	}
	return f.listUnverified(ctx, store, f.listed.data)
}

// listRemote sets f.listing from a package on a server, whose first bytes are in head. It fetches
// only the ranges that it needs, if it can. If the whole package is arriving anyway, it verifies
// the package first.
func (f *file) listRemote(ctx context.Context, store *cache.Store, head *remote.Head) error {
	src := head.Source(remote.RandomChecked)
	switch {
	case src.Stream != nil: // Ranges cannot be used, as when the server gives no length.
		f.arriving = src.Stream
	case !src.File.Origin.Remote: // The first request has brought the whole package.
		f.arriving = src.Data
	default:
		if err := f.listUnverified(ctx, store, src.Data); err != nil || f.isVerified() {
			return err
		}
		return f.at.failure(head.Confirm())
	}
	return f.listWhole(ctx, store)
}

// listUnverified sets f.listing from data, the unverified package, and reads as little of it as it
// can.
//
// If data is malformed, only the hash can distinguish a damaged package from a wrong one. So a
// local or small package is then verified and listed again. A large remote one is not downloaded
// for this, and the error is transient.
func (f *file) listUnverified(ctx context.Context, store *cache.Store, data *io.SectionReader) (err error) {
	f.listing, err = readListing(ctx, store, data)
	if err != nil && !wire.IsTransient(err) && (f.at.url == nil || f.Size <= limit.EagerCheck) {
		return f.listWhole(ctx, store)
	}
	return f.at.failure(err)
}

// listWhole gets and verifies the whole package, and then sets f.listing from it. Since the bytes
// are known to be right, an error in them is returned as damage.
func (f *file) listWhole(ctx context.Context, store *cache.Store) error {
	whole, err := f.whole.Get(ctx)
	if err != nil {
		return err
	}
	f.listing, err = readListing(ctx, store, whole.data)
	if wire.IsTransient(err) {
		return f.at.failure(err)
	}
	return err
}
