package repo

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/diskcache"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/source/remote"
)

// A transfer is a download of a package that has not finished. It is kept through an outage, so
// that the next read resumes where the download stopped.
type transfer struct {
	store *cache.Store      // owns the request and the file
	from  io.Reader         // the server's answer; nil until it is requested
	to    *cache.Scratch    // the file that is written; nil until it is created
	entry *diskcache.Writer // the same file as a cache entry, or nil if it cannot be one
	sum   hash.Hash         // the SHA-256 of the bytes so far
	size  int64             // how many bytes have been written
}

// download downloads and verifies the whole package, and adds it to the disk cache if it can. It
// resumes f.transfer or reads f.arriving, if either is set. After an outage it leaves the
// unfinished download in f.transfer, unless the bytes came from f.arriving.
func (f *file) download() (*openFile, error) {
	t := f.transfer
	if t == nil {
		t = &transfer{store: f.store.Child(), from: f.arriving, sum: sha256.New()}
	}
	resumable := f.arriving == nil
	f.transfer, f.arriving = nil, nil

	data, err := f.complete(t)
	switch {
	case err == nil:
		return &openFile{data: data, store: t.store}, nil
	case remote.IsOutage(err) && resumable:
		f.transfer = t
		return nil, err
	}
	_ = t.store.Close() // What it wrote is of no use.
	return nil, err
}

// complete runs t to its end, verifies the bytes, and commits them to the disk cache. It returns a
// reader of the package.
func (f *file) complete(t *transfer) (*io.SectionReader, error) {
	// moss does not require a package to have the size that the index gives, so a larger one is
	// accepted. But an endless answer must be cut off, so the variable most sets a limit.
	size, most := int64(0), limit.Wrapper.Max(f.Size)
	if f.listing != nil {
		size, most = f.listing.size, max(f.listing.size, f.Size)
	}
	release, err := t.store.AcquireContent(size - t.size)
	if err != nil {
		return nil, err
	}
	defer release()
	if t.to == nil {
		if err := t.createFile(f.repo.DiskCache); err != nil {
			return nil, err
		}
	}
	if t.from == nil {
		t.from = f.repo.Client.Download(t.store, f.at.url, true)
	}
	if err := t.copy(most); err != nil {
		return nil, err
	}
	data := io.NewSectionReader(t.to, 0, t.size)
	if err := f.compareHash(hex.EncodeToString(t.sum.Sum(nil)), data); err != nil {
		return nil, err
	}
	if t.entry != nil {
		_ = t.entry.Commit(f.Hash+packageSuffix, t.size) // It can be fetched again.
	}
	return data, nil
}

// createFile creates the file that t writes, as a new entry of the given disk cache. If that cache
// cannot be written, it creates a temporary file instead.
func (t *transfer) createFile(lasting *diskcache.Cache) (err error) {
	entry, err := lasting.Create(t.store)
	switch {
	case err == nil:
		t.entry, t.to = entry, entry.Scratch
	case !host.IsOutOfDescriptors(err): // The package can still be read, but is not kept.
		t.to, err = t.store.Scratch()
	}
	return err
}

// copy writes and hashes the rest of t.from. If t.size exceeds the limit most, copy stops early
// without an error, and the bytes then fail verification.
func (t *transfer) copy(most int64) error {
	buf := make([]byte, min(most, 256<<10)+1)
	for t.size <= most {
		n, readErr := t.from.Read(buf)
		if _, err := t.to.WriteAt(buf[:n], t.size); err != nil {
			return err
		}
		t.sum.Write(buf[:n])
		t.size += int64(n)
		if errors.Is(readErr, io.EOF) {
			return nil
		}
		if readErr != nil {
			return readErr
		}
	}
	return nil
}
