package remote

import (
	"cmp"
	"errors"
	"io"
	"net/url"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/cache"
)

// A Download reads a run of a file in order, and resumes where it is broken off.
// After an error it may be read again. It is not safe for concurrent use.
type Download struct {
	res      *resource
	pos, end int64
	body     *body
	asked    int64 // of the bytes that Progress was told to expect, those still to come
	// sum, if not nil, is the hash of all the bytes before pos. Where the server
	// cannot vouch for its file, resuming reads them again and compares.
	sum *xxh3.Hasher
}

// Download returns a reader of a whole file, which lasts until store is closed.
func (c *Client) Download(store *cache.Store, u *url.URL) *Download {
	return &Download{res: c.newResource(store, u), end: toEnd, sum: xxh3.New()}
}

func (d *Download) Read(p []byte) (n int, err error) {
	if d.pos < d.end && len(p) > 0 {
		err = d.res.retry(func() (err error) {
			n, err = d.readOnce(p[:min(int64(len(p)), d.end-d.pos)])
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

// readOnce fails only if it made no progress.
func (d *Download) readOnce(p []byte) (int, error) {
	if d.body == nil {
		if err := d.connect(); err != nil {
			return 0, err
		}
	}
	n, err := d.body.Read(p)
	if d.pos += int64(n); d.sum != nil {
		_, _ = d.sum.Write(p[:n]) // It never fails.
	}
	arrived := min(int64(n), d.asked)
	d.asked -= arrived
	d.res.client.opts.Progress(int64(n), int64(n)-arrived)
	if err == nil {
		return n, nil
	}

	part, progressed := d.body.length != toEnd, d.body.start+d.body.decoded == d.pos && d.body.decoded == d.body.length
	d.Close()
	switch v, _ := d.res.state(); {
	case !errors.Is(err, io.EOF):
	case d.pos == v.size, v.size < 0 && !part:
		d.end = d.pos
		return n, nil
	case progressed && n == 0:
		return 0, errAgain // The server sends less than it is asked for.
	}
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (d *Download) connect() error {
	from := d.pos
	if from > 0 && d.sum != nil {
		if v, _ := d.res.state(); !v.vouches() {
			from = 0
		}
	}
	b, err := d.res.open(from, d.end)
	if err != nil {
		return err
	}
	before := xxh3.New()
	if _, err = io.CopyN(before, b, d.pos-b.start); err == nil && from < d.pos && before.Sum128() != d.sum.Sum128() {
		err = errChanged
	}
	if err != nil {
		b.Close()
		return err
	}
	d.body = b
	d.expect()
	return nil
}

func (d *Download) expect() {
	v, _ := d.res.state()
	d.asked = max(min(d.end, v.size)-d.pos, 0)
	d.res.client.opts.Progress(0, d.asked)
}

// Close drops the connection, if there is one.
func (d *Download) Close() {
	if d.body != nil {
		d.body.Close()
		d.res.client.opts.Progress(0, -d.asked)
		d.body, d.asked = nil, 0
	}
}

// ModTime returns the file's Last-Modified, or else the present. It may be
// called once a read has succeeded.
func (d *Download) ModTime() time.Time {
	v, _ := d.res.state()
	return cmp.Or(v.modified, time.Now())
}
