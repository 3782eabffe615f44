package repo

import (
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/remote"
)

func (f *file) listingName() string {
	return entryName(listingSuffix, remote.Canonical(f.at.url), f.Hash)
}

// loadListing sets f.listing, and reports whether it had to read the package for it.
func (f *file) loadListing(ctx context.Context) (fresh bool, err error) {
	store := f.store.Child() // What the listing is read from is of no use afterwards.
	defer store.Close()
	if _, suspect := f.state(); suspect {
		return true, f.listWhole(ctx, store)
	}
	if f.at.url == nil {
		return true, f.listLocal(ctx, store)
	}

	r := f.repo
	cached := r.readEntry(r.DiskCache.Open, f.listingName())
	dropped := cached != nil && len(cached) == 0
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

func (f *file) useV1Listing() bool {
	f.listing = decodeListing(f.repo.readEntry(f.repo.DiskCache.OpenV1, f.Hash+listingSuffix))
	return f.listing != nil
}

func (f *file) listLocal(ctx context.Context, store *cache.Store) error {
	var err error
	if f.listed, err = f.openLocal(); err != nil {
		return f.at.failure(err)
	}
	if f.listed.data.Size() <= remote.FirstRequest {
		return f.listWhole(ctx, store) // Checking so few bytes costs nothing.
	}
	return f.listUnverified(ctx, store, f.listed.data)
}

func (f *file) listRemote(ctx context.Context, store *cache.Store, head *remote.Head) error {
	src := head.Source(remote.RandomChecked)
	switch {
	case src.Stream != nil: // The server gives no length, or compresses.
		f.arriving = src.Stream
	case !src.File.Origin.Remote: // The first request has brought all of it.
		f.arriving = src.Data
	default:
		if err := f.listUnverified(ctx, store, src.Data); err != nil || f.isVerified() {
			return err
		}
		return f.at.failure(head.Confirm())
	}
	return f.listWhole(ctx, store)
}

// listUnverified reads as little of data as it can.
func (f *file) listUnverified(ctx context.Context, store *cache.Store, data *io.SectionReader) (err error) {
	f.listing, err = readListing(ctx, store, data)
	if err != nil && !wire.IsTransient(err) && (f.at.url == nil || f.Size <= limit.EagerCheck) {
		return f.listWhole(ctx, store) // The hash tells a damaged package from a wrong one.
	}
	return f.at.failure(err)
}

// listWhole checks the whole package first.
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
