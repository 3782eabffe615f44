package repo

import (
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A file is the bytes of a package. It serves the listing at once, and any other
// byte only after the whole package has matched the hash in the index.
//
// Until then, nothing shows that these are the right bytes. So whatever is wrong
// with them is transient, and never damage.
type file struct {
	*version
	at    location
	store *cache.Store

	listing   *listing
	plainSize int64 // of all its payloads, once known
	whole     *lazy.Value[*openFile]
	// arriving, if not nil, has the whole package, because asking for the listing brought it.
	arriving io.Reader
	transfer *transfer // if not nil, a download to go on with
	// listed, if not nil, is the local file that the listing came from, not yet checked.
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

func (f *file) Expect(wire.Span) {}

func (f *file) Discard(wire.Span) bool { return false }

func (f *file) Doubtful() bool { return false }

func (f *file) Cached(s wire.Span) bool { return f.at.url == nil || f.isAtHand(s) }

// isAtHand reports whether a span can be read without hashing the whole package first.
func (f *file) isAtHand(s wire.Span) bool {
	_, listed := f.listing.find(s)
	return listed || f.isVerified()
}

func (f *file) isVerified() bool {
	_, err := f.whole.Get(index.NoWait())
	return err == nil
}

func (f *file) ReadAt(p []byte, off int64) (int, error) {
	if data, ok := f.listing.find(wire.Span{Off: off, Len: int64(len(p))}); ok {
		return copy(p, data), nil
	}
	whole, err := f.whole.Get(context.Background())
	if err != nil {
		return 0, err
	}
	if err := wire.ReadFull(whole.data, p, off); err != nil {
		f.closeWhole(whole) // It has changed since it was checked.
		return 0, f.at.failure(err)
	}
	return len(p), nil
}

// closeWhole closes a checked copy of the package, so that the next read starts over.
// Another reader may have done that already, and the copy that it then loaded stays.
func (f *file) closeWhole(whole *openFile) {
	f.whole.ResetIf(func(current *openFile) bool { return current == whole })
	_ = whole.store.Close() // Nothing is written any more.
}

// closeKeptDownload is called once the package has been listed. A large download that
// was needed for that can be found in the lasting cache again. Left open, it would keep
// its room while the package waits for more.
func (f *file) closeKeptDownload() {
	const large = 1 << 20
	whole, err := f.whole.Get(index.NoWait())
	if err == nil && f.at.url != nil && whole.data.Size() > large && f.repo.DiskCache.Has(f.Hash+packageSuffix) {
		f.closeWhole(whole)
	}
}
