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

// An openFile is the bytes of a whole package.
type openFile struct {
	data  *io.SectionReader
	file  *os.File     // nil for a download
	store *cache.Store // holds its file
}

// A mismatchError reports a file that was read to its end, and whose SHA-256 is not the
// one in the index.
type mismatchError string

func (e mismatchError) Error() string { return string(e) }

func isMismatch(err error) bool {
	_, ok := errors.AsType[mismatchError](err)
	return ok
}

// peakDisk returns about how much disk reading the package takes. Decompressing takes
// a copy of the stored bytes, beside any download.
func (f *file) peakDisk() int64 {
	if f.at.url == nil {
		return f.Size + f.plainSize
	}
	return 2*f.Size + f.plainSize
}

// loadWhole returns the package once it has matched its hash. After a failure it
// starts over, since a wrong package may have been replaced.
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

// dropListing makes sure that a listing which may be that of another package is not shown
// again, by this process or a later one. It returns the error to report for the cause.
func (f *file) dropListing(cause error) error {
	if f.hasProved(f.listing) {
		return cause
	}
	if f.at.url != nil && f.repo.writeEntry(f.store, f.listingName(), nil) != nil {
		f.repo.DiskCache.Remove(f.listingName())
	}
	return f.distrust(cause)
}

// fromDisk checks a local package.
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

// fromCache returns nil if the package has to be downloaded. It removes a copy only if
// that has the wrong hash, since a failure to read one says nothing of its bytes.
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

func (f *file) openLocal() (*openFile, error) {
	return f.openWith(func(store *cache.Store) (*os.File, error) {
		defer store.Defer(f.local.release)
		return f.local.acquire(f.at, store.Retry)
	})
}

// openWith returns nil if open does. Each byte of the file stays as it is first read.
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

// verify closes the file unless it is the package.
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

func hashOf(data *io.SectionReader) (string, error) {
	sum := sha256.New()
	err := wire.Copy(sum, data, wire.Span{Len: data.Size()})
	return hex.EncodeToString(sum.Sum(nil)), err
}

// compareHash says what data is instead, if it is not the package.
func (f *file) compareHash(hash string, data *io.SectionReader) error {
	if hash == f.Hash {
		return nil
	}
	if other, ok := errors.AsType[*index.Error](checkMagic(data)); ok {
		return mismatchError(other.Cause + ": " + other.Detail)
	}
	return mismatchError(fmt.Sprintf("SHA-256 mismatch: expected %s, computed %s", f.Hash, hash))
}
