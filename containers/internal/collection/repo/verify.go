package repo

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// An openFile is an open copy of a whole package: a local file, a cache entry or a download.
type openFile struct {
	data  *io.SectionReader
	file  *os.File     // nil for a download
	store *cache.Store // closing it closes the copy
}

// A mismatchError reports a file that was read to its end, and whose SHA-256 is not the
// one in the index.
type mismatchError string

func (e mismatchError) Error() string { return string(e) }

func isMismatch(err error) bool {
	_, ok := errors.AsType[mismatchError](err)
	return ok
}

// peakDisk estimates the most disk space that reading the package takes. Decompressing needs space
// for a copy of the compressed bytes and for the result. A remote package also needs space for its
// download.
func (f *file) peakDisk() int64 {
	if f.at.url == nil {
		return f.Size + f.plainSize
	}
	return 2*f.Size + f.plainSize
}

// loadWhole returns the verified package, from its local file, the disk cache or the server. It is
// the load function of f.whole. It runs again after a failure, since a wrong package may have been
// replaced by the right one.
//
// If f.listing is set, loadWhole also proves it, by comparing it with the package. If the hash or
// the listing does not match, loadWhole calls [file.dropListing].
func (f *file) loadWhole() (whole *openFile, err error) {
	f.store.Account().Expect(f.peakDisk())
	if f.at.url == nil {
		whole, err = f.fromDisk()
	} else {
		whole, err = f.fromCache()
		if whole == nil && err == nil {
			whole, err = f.download()
		}
	}
	switch {
	case isMismatch(err):
		return nil, f.dropListing(err)
	case err != nil:
		return nil, err
	case f.listing == nil:
		return whole, nil
	}
	same, err := f.listing.describes(whole.data)
	if same && f.show(f.listing, true) {
		return whole, nil
	}
	_ = whole.store.Close() // Nothing is written any more.
	if err != nil {
		return nil, err
	}
	return nil, f.dropListing(errRelisted)
}

// dropListing makes sure that f.listing, which may be of a wrong package, is not shown again
// without proof. For this process, it calls [version.distrust]. For later ones, it replaces a
// remote package's cached listing with an empty entry, or failing that removes it. It does nothing
// if the listing has been proved. It returns the error to report for cause.
func (f *file) dropListing(cause error) error {
	if f.hasProved(f.listing) {
		return cause
	}
	if f.at.url != nil && f.repo.writeEntry(f.store, f.listingName(), nil) != nil {
		f.repo.DiskCache.Remove(f.listingName())
	}
	return f.distrust(cause)
}

// fromDisk returns a local package once it is verified. It uses the open file that the listing came
// from, if there is one.
func (f *file) fromDisk() (whole *openFile, err error) {
	whole, f.listed = f.listed, nil
	if whole == nil {
		if whole, err = f.openLocal(); err != nil {
			return nil, err
		}
	}
	if err = f.verify(whole); err != nil {
		f.local.discard(whole.file)
	}
	return whole, err
}

// fromCache returns the verified package from the disk cache, or nil and no error if the package
// has to be downloaded. It removes a cached copy only if the copy has the wrong hash, since a
// failure to read a copy does not show that its bytes are wrong.
func (f *file) fromCache() (*openFile, error) {
	name, lasting := f.Hash+packageSuffix, f.repo.DiskCache
	for _, folder := range []struct {
		open   entryOpener
		remove func(name string)
	}{{lasting.Open, lasting.Remove}, {lasting.OpenV1, lasting.RemoveV1}} {
		whole, err := f.openWith(func(store *cache.Store) (*os.File, error) { return folder.open(store, name) })
		if err != nil {
			return nil, err
		}
		if whole == nil {
			continue
		}
		switch err := f.verify(whole); {
		case err == nil:
			return whole, nil
		case isMismatch(err):
			folder.remove(name)
		case errors.Is(err, os.ErrClosed): // The package was closed meanwhile.
			return nil, err
		}
	}
	return nil, nil
}

// openLocal opens a local package through the member's [sharedFile], without verifying it.
func (f *file) openLocal() (*openFile, error) {
	return f.openWith(func(store *cache.Store) (*os.File, error) {
		defer store.Defer(f.local.release)
		return f.local.acquire(f.at, store.Retry)
	})
}

// openWith calls open with a new child of f.store, and returns the file as an [openFile]. If open
// returns no file, openWith returns nil and open's error, which may be nil too.
//
// Reading a byte of the result again gives the same value or an error. So a file that is changed
// after it was verified cannot serve unverified bytes.
func (f *file) openWith(open func(*cache.Store) (*os.File, error)) (*openFile, error) {
	store := f.store.Child()
	opened, err := open(store)
	if opened != nil {
		var guarded *local.File
		if guarded, err = local.Remember(opened); err == nil {
			return &openFile{guarded.Reader(), opened, store}, nil
		}
	}
	_ = store.Close() // Nothing was written.
	return nil, err
}

// verify checks that whole has the SHA-256 that the index gives. On any error, it closes whole.
func (f *file) verify(whole *openFile) error {
	hash, err := hashOf(whole.data)
	if err == nil {
		err = f.compareHash(hash, whole.data)
	}
	if err != nil {
		_ = whole.store.Close() // Nothing was written.
	}
	return err
}

// hashOf returns the SHA-256 of data, in hex.
func hashOf(data *io.SectionReader) (string, error) {
	sum := sha256.New()
	err := wire.Copy(sum, data, wire.Span{Len: data.Size()})
	return hex.EncodeToString(sum.Sum(nil)), err
}

// compareHash returns a [mismatchError] unless hash, the SHA-256 of data, is the one in the index.
// If data is not a stone at all, the error says what it seems to be instead.
func (f *file) compareHash(hash string, data *io.SectionReader) error {
	if hash == f.Hash {
		return nil
	}
	if other, ok := errors.AsType[*index.Error](checkMagic(data)); ok {
		return mismatchError(other.Cause + ": " + other.Detail)
	}
	return mismatchError(fmt.Sprintf("SHA-256 mismatch: expected %s, computed %s", f.Hash, hash))
}
