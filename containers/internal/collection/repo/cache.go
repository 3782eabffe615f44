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

// What a repository keeps in the lasting cache:
//
//	HASH.stone  a whole package, checked against its SHA-256 before each use
//	KEY.head    a package's listing, or nothing if the server has sent a wrong package.
//	            The next listing is then read from a package that has matched its hash.
//	KEY.index   an index or a root index, after its time in Unix seconds
//
// No hash proves the last two, so their KEY includes the URL that they came from.
// They end with a checksum, the XXH3-128 of their name and of all that comes
// before. Integers are 64 bits wide and little-endian.
//
// In version 1, KEY was the package's hash, or the SHA-256 of the index's URL
// without its query. Such an entry may be from another repository, so it is used
// only when the server cannot be reached.
const (
	packageSuffix = ".stone"
	listingSuffix = ".head"

	checksumSize = 16
)

var le = binary.LittleEndian

func entryName(suffix string, key ...string) string {
	return fmt.Sprintf("%x%s", sha256.Sum256([]byte(strings.Join(key, "\n"))), suffix)
}

func checksum(name string, content []byte) []byte {
	sum := xxh3.New()
	_, _ = sum.WriteString(name) // It never fails.
	_, _ = sum.Write(content)
	digest := sum.Sum128().Bytes()
	return digest[:]
}

// An entryOpener is [diskcache.Cache.Open] or [diskcache.Cache.OpenV1].
type entryOpener func(*cache.Store, string) (*os.File, error)

// readEntry returns the content of an entry that has a checksum. Any failure is a
// miss, since all can be fetched again.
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

// writeEntry asks for the room in the name of store.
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

func documentName(l location) string {
	return entryName(diskcache.IndexSuffix, remote.Canonical(l.url))
}

// snapshotDocumentName names the root index as it was when this snapshot was last
// opened. A later one may lead to an index that has never been fetched.
func (r *Repo) snapshotDocumentName(l location) string {
	return entryName(diskcache.IndexSuffix, remote.Canonical(l.url), cmp.Or(r.snapshot, defaultSnapshot), cmp.Or(r.Arch, defaultArch))
}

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

// cachedDocumentReaders returns the ways to find documents in the cache, from the
// one that gives the latest.
func (r *Repo) cachedDocumentReaders() []documentReader {
	type lookup func(location) []byte
	latest := func(l location) []byte { return r.readEntry(r.DiskCache.Open, documentName(l)) }
	ofSnapshot := func(l location) []byte { return r.readEntry(r.DiskCache.Open, r.snapshotDocumentName(l)) }
	v1 := func(l location) []byte {
		return r.readEntry(r.DiskCache.OpenV1, entryName(diskcache.IndexSuffix, l.String()))
	}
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
