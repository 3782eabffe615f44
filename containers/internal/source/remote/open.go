package remote

import (
	"bytes"
	"fmt"
	"io"
	"net/url"
	"os"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/index"
)

// FirstRequest is how many bytes [Client.Head] asks for. That is enough for all the metadata of
// most stone packages.
const FirstRequest = 12 << 10

// A Head is the first bytes of a file, from which the caller decides how to read it.
type Head struct {
	Bytes []byte

	store    *cache.Store
	download *Download
	file     *file // nil unless Source has chosen to read in ranges
}

// Head fetches the first [FirstRequest] bytes of the file at u, with a single GET if all goes well.
// Closing store ends all fetching for the file.
func (c *Client) Head(store *cache.Store, u *url.URL) (*Head, error) {
	d := c.Download(store, u, false)
	d.end = FirstRequest
	if err := d.res.retry(d.connect); err != nil {
		return nil, err
	}
	// If the server sends the whole file instead, the download stays connected.
	if d.body.length == toEnd {
		d.end = toEnd
	} else {
		d.end = min(d.end, d.version.size)
	}
	head := bytes.NewBuffer(make([]byte, 0, FirstRequest+bytes.MinRead))
	_, err := head.ReadFrom(io.LimitReader(d, FirstRequest))
	return &Head{Bytes: head.Bytes(), store: store, download: d}, err
}

// An Access says whether a file may be read in ranges.
type Access int

const (
	// Sequential never uses ranges. It is for a file that has to be read from start to end anyway.
	Sequential Access = iota
	// Random allows ranges only if the server's validator would reveal that the file was replaced.
	Random
	// RandomChecked allows ranges with any validator. It is for a file whose own checksums would
	// reveal a mix of two versions.
	RandomChecked
)

// Source returns the whole file as a source. The result has Data if h.Bytes is all of the file or
// ranges can be used, and otherwise Stream. Source must be called at most once.
func (h *Head) Source(access Access) source.Source {
	d, v := h.download, h.download.version
	// A file of unknown size becomes a stream, which is then opened like a local file. There a
	// failed checksum means damage, so checksums cannot be relied on to reveal a mix of versions.
	d.checked = access == RandomChecked && v.size >= 0
	name := Redact(d.res.url.String())
	src := source.Source{Name: name, File: Describe(fmt.Sprint(name, v.etag, v.size), d.ModTime()), Expensive: true}
	switch {
	case int64(len(h.Bytes)) == v.size, len(h.Bytes) < FirstRequest:
		d.Close()
		src.Data = io.NewSectionReader(bytes.NewReader(h.Bytes), 0, int64(len(h.Bytes)))
	case v.size < 0, access == Sequential, !d.canResume():
		d.end = toEnd
		src.Stream = io.MultiReader(bytes.NewReader(h.Bytes), d)
	default:
		d.Close()
		h.file = newFile(h.store, d, h.Bytes)
		src.Data = io.NewSectionReader(h.file, 0, v.size)
		src.File.Origin.Remote = true
	}
	return src
}

// Confirm checks that the file's headers, which no checksum covers, all came from one version of
// the file. Call it once the headers have been read.
//
// If any answer so far may have been of another version, Confirm downloads the cached start of the
// file again in one piece, and fails if the bytes differ. Otherwise it does nothing.
func (h *Head) Confirm() error {
	f := h.file
	if f == nil || !f.doubtful.Load() {
		return nil
	}
	f.mu.Lock()
	start := f.have[0]
	f.mu.Unlock()
	d := &Download{res: f.res, end: start.End(), sum: xxh3.New()}
	defer d.Close()
	held, again := xxh3.New(), xxh3.New()
	if err := wire.Copy(held, f, start); err != nil {
		return err
	}
	if _, err := io.Copy(again, d); err != nil {
		return err
	}
	if held.Sum128() != again.Sum128() {
		return errChanged
	}
	return nil
}

// Describe returns an entry with the mode and origin for a file from a server. id must differ
// between versions of the file, as far as they can be distinguished.
func Describe(id string, modified time.Time) index.Entry {
	return index.Entry{Mode: 0o644, Origin: &index.Origin{
		ID: fmt.Sprint(id, modified.Unix()), ModTime: modified, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()),
	}}
}
