package repo

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/diskcache"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/remote"
)

// A repository keeps three kinds of entry in the disk cache:
//
//	HASH.stone  A whole package, named by its SHA-256 and verified each time it is opened.
//	KEY.head    A package's listing. Empty content marks that a wrong package or listing has
//	            turned up, so that the next listing must be read from a verified package.
//	KEY.index   A document's modification time in Unix seconds, followed by the document.
//
// No hash in the index vouches for the last two kinds. So their KEY is a hash that covers the URL
// they came from, and one repository cannot affect another. They also end with a checksum, the
// XXH3-128 of the entry's name and content. Integers are 64 bits wide and little-endian.
//
// An older binfs may have left entries in version 1 of the cache, which has a folder of its own.
// There, KEY is the package's hash for a listing, and the SHA-256 of the URL without its query for
// a document. Such a listing or document may be from another repository, so it is used only during
// an outage. A package is verified by its hash, so it can be used at any time.
const (
	packageSuffix = ".stone"
	listingSuffix = ".head"

	checksumSize = 16
)

var le = binary.LittleEndian

// entryName returns the name of a cache entry: the SHA-256 of the parts of key, then suffix.
func entryName(suffix string, key ...string) string {
	return fmt.Sprintf("%x%s", sha256.Sum256([]byte(strings.Join(key, "\n"))), suffix)
}

// checksum returns the bytes with which a cache entry of the given name and content ends.
func checksum(name string, content []byte) []byte {
	sum := xxh3.New()
	_, _ = sum.WriteString(name) // It never fails.
	_, _ = sum.Write(content)
	digest := sum.Sum128().Bytes()
	return digest[:]
}

// An entryOpener is [diskcache.Cache.Open] or [diskcache.Cache.OpenV1].
type entryOpener func(*cache.Store, string) (*os.File, error)

// readEntry returns the content of a cache entry, without its checksum. It returns nil if the entry
// is missing, unreadable or corrupt, since the content can be fetched again. For an entry with
// empty content, the result is empty but not nil.
func (r *Repo) readEntry(open entryOpener, name string) []byte {
	store := r.Store.Child()
	defer store.Close()
	f, _ := open(store, name)
	if f == nil {
		return nil
	}
	info, err := f.Stat()
	if err != nil || info.Size() < checksumSize || info.Size() > 2*limit.Listing {
		return nil
	}
	data := make([]byte, info.Size())
	content := data[:len(data)-checksumSize]
	if wire.ReadFull(f, data, 0) != nil || !bytes.Equal(data[len(content):], checksum(name, content)) {
		return nil
	}
	return content
}

// writeEntry adds a cache entry with the given content and its checksum. The disk space is
// requested through the account of store.
func (r *Repo) writeEntry(store *cache.Store, name string, content []byte) error {
	store = store.Child()
	defer store.Close()
	w, err := r.DiskCache.Create(store)
	if err != nil {
		return err
	}
	content = append(content, checksum(name, content)...)
	if _, err := w.WriteAt(content, 0); err != nil {
		return err
	}
	return w.Commit(name, int64(len(content)))
}

// documentName returns the name of the cache entry for the latest document from l, a URL.
func documentName(l location) string {
	return entryName(diskcache.IndexSuffix, remote.Canonical(l.url))
}

// snapshotDocumentName returns the name of a second cache entry for the root index from l. This
// entry has the root index as it was when the chosen snapshot and architecture were last opened.
//
// The latest root index is not enough in an outage. It may have been saved while another snapshot
// was opened. By then this snapshot's name may have come to point to a newer index, which is not in
// the cache.
func (r *Repo) snapshotDocumentName(l location) string {
	return entryName(diskcache.IndexSuffix, remote.Canonical(l.url), cmp.Or(r.snapshot, defaultSnapshot), cmp.Or(r.Arch, defaultArch))
}

// cacheDocuments writes the documents to the disk cache, for use in a later outage. If that fails,
// it only warns.
func (r *Repo) cacheDocuments(documents []*document) {
	var err error
	for _, d := range documents {
		content := append(le.AppendUint64(nil, uint64(d.file.Origin.ModTime.Unix())), d.data...)
		err = cmp.Or(err, r.writeEntry(r.Store, documentName(d.location), content))
		if d.isRootIndex() {
			err = cmp.Or(err, r.writeEntry(r.Store, r.snapshotDocumentName(d.location), content))
		}
	}
	if err != nil {
		r.Warn(err.Error() + "; until the cache can be written, nothing is kept and reading a package may fail")
	}
}

// cachedDocumentReaders returns readers that take documents from the disk cache, beginning with the
// one that gives the newest documents. [Repo.locate] uses the first reader that yields all the
// documents it needs.
func (r *Repo) cachedDocumentReaders() []documentReader {
	type lookup func(location) []byte
	latest := func(l location) []byte { return r.readEntry(r.DiskCache.Open, documentName(l)) }
	ofSnapshot := func(l location) []byte { return r.readEntry(r.DiskCache.Open, r.snapshotDocumentName(l)) }
	v1 := func(l location) []byte {
		return r.readEntry(r.DiskCache.OpenV1, entryName(diskcache.IndexSuffix, l.String()))
	}
	// first returns a reader that uses the first of the lookups to find an entry.
	first := func(lookups ...lookup) documentReader {
		return func(l location) (*document, error) {
			for _, find := range lookups {
				if content := find(l); len(content) >= 8 {
					return remoteDocument(l, content[8:], time.Unix(int64(le.Uint64(content)), 0)), nil
				}
			}
			return nil, fs.ErrNotExist
		}
	}
	return []documentReader{first(latest), first(ofSnapshot, latest), first(latest, v1), first(v1)}
}
