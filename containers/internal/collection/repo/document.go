package repo

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/index"
)

// A document is an index or a root index. It is read whole into memory, because moss rewrites a
// local index in place, and a server may replace one at any time.
type document struct {
	location location
	file     index.Entry // its mode and origin
	data     []byte
}

// A documentReader reads the document at a location. It is either [Repo.readDocument], or one of
// the readers from [Repo.cachedDocumentReaders].
type documentReader func(location) (*document, error)

// remoteDocument returns the document for bytes that came from a server, directly or through the
// disk cache. The ID of its origin is derived from a hash of the bytes.
func remoteDocument(l location, data []byte, modified time.Time) *document {
	return &document{l, remote.Describe(strconv.FormatUint(xxh3.Hash(data), 16), modified), data}
}

// isRootIndex reports whether d is a root index, which is JSON. An index is binary.
func (d *document) isRootIndex() bool {
	return bytes.HasPrefix(bytes.TrimLeft(d.data, "\ufeff \t\r\n"), []byte("{"))
}

func (d *document) reader() *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(d.data), 0, int64(len(d.data)))
}

// readDocument reads the document at l from the server or the disk. It does not use the disk cache.
func (r *Repo) readDocument(l location) (*document, error) {
	store := r.Store.Child()
	defer store.Close()
	if l.url != nil {
		download := r.Client.Download(store, l.url, false)
		defer download.Close()
		data, err := readLimited(download)
		if err != nil {
			return nil, err
		}
		return remoteDocument(l, data, download.ModTime()), nil
	}
	if err := r.Inputs.Add(l.String()); err != nil {
		return nil, err
	}
	f, err := l.open(store)
	if err != nil {
		return nil, err
	}
	d := &document{location: l}
	if d.file, err = local.Describe(f); err == nil {
		d.data, err = readLimited(f)
	}
	return d, err
}

// readLimited reads r to its end, and fails if there are more than [limit.Listing] bytes.
func readLimited(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit.Listing+1))
	if len(data) > limit.Listing {
		return nil, fmt.Errorf("the index is over the limit of %d MiB", limit.Listing>>20)
	}
	return data, wire.ReadError(err)
}
