package remote

import (
	"cmp"
	"io"
	"net/url"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A Download reads a file, or one range of it, in order. If a connection breaks, it resumes with a
// new request. It may be read again after an error, and is not safe for concurrent use.
//
// It joins the bytes of two answers only in one of three cases: a reliable validator proves them to
// be of one version, the caller checks them against a hash or checksum, or the later answer repeats
// all the earlier bytes exactly.
type Download struct {
	res      *resource
	pos, end int64 // the offsets still to be read; end may be toEnd
	// ranged is set if other downloads read other parts of the file.
	ranged  bool
	version *version // of the bytes before pos; nil before the first answer
	// checked is set if the caller verifies the bytes with a hash or checksum. An answer that may
	// be of another version is then accepted, and doubt is called if it is not nil.
	checked bool
	doubt   func()

	// sum is the hash of the file's bytes from offset 0 to summed, all of which have been returned
	// to the caller. A later answer that begins at the start of the file is compared with it.
	sum    *xxh3.Hasher
	summed int64
	// again is the hash of such a later answer from offset 0 to repeated. The comparison is
	// unfinished while repeated is less than summed.
	again    *xxh3.Hasher
	repeated int64
	restarts int // how many answers could not be used because of their version

	body  *body // the answer being read, or nil
	asked int64 // bytes that were announced to Options.Progress and have not arrived yet
}

// Download returns a reader of the whole file at u, which can be used until store is closed. Set
// checked if the caller will compare the bytes with a hash.
func (c *Client) Download(store *cache.Store, u *url.URL, checked bool) *Download {
	return &Download{res: c.newResource(store, u), end: toEnd, checked: checked, sum: xxh3.New()}
}

// sibling returns a new download of the given part of the same version of the file. d must be
// closed, and must not be read again.
func (d *Download) sibling(part wire.Span) *Download {
	other := *d
	other.pos, other.end = part.Off, part.End()
	other.version, other.ranged = new(*d.version), true
	return &other
}

func (d *Download) Read(p []byte) (n int, err error) {
	if d.pos < d.end && len(p) > 0 {
		err = d.res.retry(func(deadline *time.Time) (err error) {
			n, err = d.readOnce(p[:min(int64(len(p)), d.end-d.pos)], deadline)
			return err
		})
	}
	if err != nil || d.pos == d.end {
		d.Close()
	}
	if n == 0 && d.pos == d.end {
		return 0, io.EOF
	}
	return n, err
}

// readOnce reads from the current answer, and first makes a request if there is none. It returns an
// error only if it read no bytes.
func (d *Download) readOnce(p []byte, deadline *time.Time) (int, error) {
	if d.body == nil {
		if err := d.connect(deadline); err != nil {
			return 0, err
		}
	}
	b := d.body
	n, err := b.Read(p)
	d.advance(p[:n])
	if err == nil {
		if n > 0 && d.res.client.slots.shouldYield(b.began) && b.resumable() && d.canResume() {
			d.Close()
		}
		return n, nil
	}

	d.Close()
	switch size := d.version.size; {
	case err != io.EOF: //nolint:errorlint // An error that wraps EOF is a lost connection.
	case d.pos == size, size < 0 && b.length == toEnd:
		d.end = d.pos
		return n, nil
	default:
		err = d.endedEarly(b, err)
	}
	if n > 0 {
		return n, nil
	}
	return 0, err
}

// advance moves d.pos past the bytes that were just read, hashes them unless d is ranged, and
// reports the progress.
func (d *Download) advance(read []byte) {
	n := int64(len(read))
	if !d.ranged {
		_, _ = d.sum.Write(read) // It never fails.
		d.summed += n
		d.repeated += n
	}
	d.pos += n
	expected := min(n, d.asked)
	d.asked -= expected
	d.res.client.progress(n, n-expected)
}

// Close ends the current request, if there is one. A later Read makes a new request.
func (d *Download) Close() {
	if d.body != nil {
		d.body.Close()
		d.res.client.progress(0, -d.asked)
		d.body, d.asked = nil, 0
	}
}

// ModTime returns the file's Last-Modified, or the current time if the server gave none. It must
// not be called before a Read has succeeded.
func (d *Download) ModTime() time.Time { return cmp.Or(d.version.modified, time.Now()) }
