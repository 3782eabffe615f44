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

// A transfer is a package on its way to disk. It outlasts an outage, so that the
// next read goes on from where it stopped.
type transfer struct {
	store *cache.Store // holds its request and its file
	from  io.Reader
	to    *cache.Scratch
	entry *diskcache.Writer // the same file, if it can be kept
	sum   hash.Hash
	size  int64 // so far
}

// download returns the whole package, checked, and keeps it in the lasting cache.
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

func (f *file) complete(t *transfer) (*io.SectionReader, error) {
	// moss does not hold a package to its package_size, but a download must end.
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

func (t *transfer) createFile(lasting *diskcache.Cache) (err error) {
	entry, err := lasting.Create(t.store)
	switch {
	case err == nil:
		t.entry, t.to = entry, entry.Scratch
	case !host.IsOutOfDescriptors(err): // The package is then only not kept.
		t.to, err = t.store.Scratch()
	}
	return err
}

// copy goes on to the end, or until there are more than most bytes.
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
