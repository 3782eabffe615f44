package remote

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
)

// A resource is one version of the file at a URL: the first that was seen.
type resource struct {
	client *Client
	ctx    context.Context
	url    *url.URL
	outage outage

	mu      sync.Mutex
	version *version
	target  *url.URL // where url last redirected to
	// rangeless is set once the server has shown that it cannot send ranges.
	rangeless bool
}

func (c *Client) newResource(store *cache.Store, u *url.URL) *resource {
	ctx, cancel := context.WithCancel(c.ctx)
	store.Defer(cancel)
	return &resource{client: c, ctx: ctx, url: u}
}

// A version is what a server says of a file's state.
type version struct {
	size     int64 // -1 if unknown
	etag     string
	strong   bool // the etag changes with every byte
	modified time.Time
	// settled is set if modified is at least a second old, so that a replacement
	// could not have the same time.
	settled bool
}

func versionOf(h http.Header, size int64) *version {
	etag, weak := strings.CutPrefix(h.Get("ETag"), "W/")
	// Servers mark the tag of an answer that they compress.
	v := &version{size: size, etag: strings.TrimSuffix(strings.Trim(etag, `"`), "-gzip")}
	v.strong = v.etag != "" && !weak
	now, err := http.ParseTime(h.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	if v.modified, err = http.ParseTime(h.Get("Last-Modified")); err == nil {
		v.settled = now.Sub(v.modified) >= time.Second
	}
	return v
}

// vouches reports whether a replacement of the file would show.
func (v *version) vouches() bool { return v.strong || v.settled }

func (v *version) matches(later *version) bool {
	tagged := v.etag != "" && later.etag != ""
	switch {
	case v.size >= 0 && later.size >= 0 && v.size != later.size, tagged && v.etag != later.etag:
		return false
	case tagged && v.strong:
		return true
	}
	return !v.vouches() || !v.modified.IsZero() && v.modified.Equal(later.modified)
}

// toEnd stands for the end of a file whose size may be unknown.
const toEnd = math.MaxInt64

// open makes one request for the bytes from off to end. The body may begin
// before off, and end before or after end.
func (r *resource) open(off, end int64) (_ *body, err error) {
	b, err := r.client.newBody(r.ctx)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = b.blame(err)
			b.Close()
		}
	}()
	r.mu.Lock()
	target, ranged := r.target, !r.rangeless && (off > 0 || end != toEnd)
	r.mu.Unlock()
	var byteRange string
	if ranged {
		if byteRange = fmt.Sprintf("bytes=%d-", off); end != toEnd {
			byteRange += strconv.FormatInt(end-1, 10)
		}
	}
	resp, from, err := r.client.get(b.ctx, cmp.Or(target, r.url), byteRange)
	if err == nil {
		b.resp = resp
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.target = nil
	if err != nil {
		return nil, err
	}
	size, encoded := resp.ContentLength, encodingOf(resp) != ""
	switch code := resp.StatusCode; {
	case code == http.StatusOK:
		r.rangeless = r.rangeless || ranged
	case ranged && (code == http.StatusRequestedRangeNotSatisfiable || code == http.StatusPartialContent && encoded):
		r.rangeless = true
		return nil, errAgain
	case code == http.StatusPartialContent:
		var last int64
		_, err := fmt.Sscanf(resp.Header.Get("Content-Range"), "bytes %d-%d/%d", &b.start, &last, &size)
		if err != nil || b.start < 0 || b.start > off || last < off || last >= size || !ranged {
			if !ranged {
				return nil, final("the server sent a part of the file unasked")
			}
			r.rangeless = true
			return nil, errAgain
		}
		b.length = last + 1 - b.start
	case target != nil && statusError(resp).Final:
		return nil, errAgain // A signed URL has expired, and the first one gives a new one.
	default:
		return nil, statusError(resp)
	}
	if encoded {
		size = -1
	}
	if v := versionOf(resp.Header, size); r.version == nil {
		r.version = v
	} else if !r.version.matches(v) {
		return nil, errChanged
	}
	if from != r.url {
		r.target = from
	}
	return b, nil
}

func (r *resource) state() (v version, rangeless bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return *r.version, r.rangeless
}
