package repo

import (
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A file reads the bytes of one package, from the time the package is opened until it is closed. It
// is the [io.ReaderAt] from which the stone format parses the package. Bytes that are in the
// listing come from memory at once. A read of any other byte first gets and verifies the whole
// package.
//
// Until the package is verified, its bytes may be the wrong ones, and the server may be repaired
// later. So any error in them is reported as transient, never as damage.
type file struct {
	*version
	at    location     // where the package is
	store *cache.Store // owns all that the open package uses

	listing   *listing               // nil until loadListing sets it
	plainSize int64                  // the size of the package's data when decompressed, or 0 until known
	whole     *lazy.Value[*openFile] // the verified package, which loadWhole gets on first use
	// arriving, if not nil, reads the whole package. It is set when the server answers the request
	// for the listing with all of the package, so that download need not ask again.
	arriving io.Reader
	// transfer, if not nil, is a download that an outage interrupted, to be resumed.
	transfer *transfer
	// listed, if not nil, is the open local file from which the listing was read. It has not been
	// verified yet.
	listed *openFile
}

var _ wire.Remote = (*file)(nil)

func newFile(v *version, at location, store *cache.Store) *file {
	f := &file{version: v, at: at, store: store}
	f.whole = lazy.New(func(context.Context) (*openFile, error) {
		whole, err := f.loadWhole()
		return whole, f.at.failure(err)
	})
	return f
}

// Expect implements [wire.Remote]. It ignores the hint, since content is fetched only as a whole.
func (f *file) Expect(wire.Span) {}

// Discard implements [wire.Remote]. It reports false, since a file never fetches a span again.
func (f *file) Discard(wire.Span) bool { return false }

// Doubtful implements [wire.Remote]. It reports false, since content is served only from a verified
// package that agrees with the listing.
func (f *file) Doubtful() bool { return false }

// Cached implements [wire.Remote].
func (f *file) Cached(s wire.Span) bool { return f.at.url == nil || f.isAtHand(s) }

// isAtHand reports whether a span can be read at once, because it is in the listing or the package
// is already verified.
func (f *file) isAtHand(s wire.Span) bool {
	_, listed := f.listing.find(s)
	return listed || f.isVerified()
}

// isVerified reports whether f.whole has a verified copy of the package. It neither waits nor
// starts any work.
func (f *file) isVerified() bool {
	_, err := f.whole.Get(index.NoWait())
	return err == nil
}

// ReadAt implements [io.ReaderAt]. A read outside the listing waits until the whole package has
// been fetched and verified.
func (f *file) ReadAt(p []byte, off int64) (int, error) {
	if data, ok := f.listing.find(wire.Span{Off: off, Len: int64(len(p))}); ok {
		return copy(p, data), nil
	}
	whole, err := f.whole.Get(context.Background())
	if err != nil {
		return 0, err
	}
	if err := wire.ReadFull(whole.data, p, off); err != nil {
		f.closeWhole(whole) // The copy has changed since it was verified.
		return 0, f.at.failure(err)
	}
	return len(p), nil
}

// closeWhole closes whole, a verified copy of the package, so that the next read loads the package
// again. If another reader has already closed whole and loaded a new copy, the new copy stays.
func (f *file) closeWhole(whole *openFile) {
	f.whole.ResetIf(func(current *openFile) bool { return current == whole })
	_ = whole.store.Close() // Nothing is written any more.
}

// closeKeptDownload closes the verified copy of a large remote package, if the disk cache has the
// package too. It is called once the listing has been read, which may have taken a whole download.
//
// While the copy is open, its disk space cannot be reclaimed, even if this package is itself
// waiting for space to decompress into. Once it is closed, the disk cache may delete it in a
// shortage. Otherwise the next read reopens it.
func (f *file) closeKeptDownload() {
	const large = 1 << 20
	whole, err := f.whole.Get(index.NoWait())
	if err == nil && f.at.url != nil && whole.data.Size() > large && f.repo.DiskCache.Has(f.Hash+packageSuffix) {
		f.closeWhole(whole)
	}
}
