package remote

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
)

// A resource is the file at a URL, together with what has been learnt about its server. All
// downloads of parts of the file share it.
type resource struct {
	client *Client
	ctx    context.Context
	url    *url.URL
	outage outage

	mu     sync.Mutex
	target *url.URL // where url last redirected to, or nil
	// rangeless is set once the server has shown that it cannot send ranges.
	rangeless bool
}

func (c *Client) newResource(store *cache.Store, u *url.URL) *resource {
	ctx, cancel := context.WithCancel(c.ctx)
	store.Defer(cancel)
	return &resource{client: c, ctx: ctx, url: u}
}

func (r *resource) state() (target *url.URL, rangeless bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.target, r.rangeless
}

func (r *resource) redirectTo(target *url.URL) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.target = target
}

// accept records what an answer shows about the server: where the URL redirects to, and whether
// ranges are ignored. Call it only once the answer has proved to be of the right file.
func (r *resource) accept(b *body) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rangeless = r.rangeless || b.insteadOfRange
	if b.reply.from != r.url {
		r.target = b.reply.from
	}
}

// stopRanges makes all later requests ask for the whole file.
func (r *resource) stopRanges() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rangeless = true
}

// toEnd stands for the end of a file whose size may be unknown.
const toEnd = math.MaxInt64

// rangeRefusals are the statuses with which servers turn down a Range header.
var rangeRefusals = []int{
	http.StatusBadRequest, http.StatusForbidden, http.StatusMethodNotAllowed, http.StatusRequestedRangeNotSatisfiable, http.StatusNotImplemented,
}

// open requests the bytes from off to end, and returns a body that is ready to read. The body may
// begin before off, and may end before or after end. If the server refuses the range, open requests
// the whole file instead.
func (r *resource) open(off, end int64, deadline *time.Time) (*body, error) {
	target, rangeless := r.state()
	r.redirectTo(nil) // accept sets the target again if it still works.
	req := request{url: cmp.Or(target, r.url)}
	ranged := !rangeless && (off > 0 || end != toEnd)
	if ranged {
		req.byteRange = rangeHeader(off, end)
	}
	for {
		b, err := r.client.get(r.ctx, req, deadline)
		if err != nil {
			return nil, err
		}
		code := b.reply.StatusCode
		whole := code == http.StatusOK || code == http.StatusNonAuthoritativeInfo
		partial := code == http.StatusPartialContent
		if whole && b.isPart() { // Some servers send a range with status 200.
			whole, partial = false, true
		}
		if whole || partial && req.byteRange != "" && b.parseRange(off) {
			b.insteadOfRange = ranged && whole
			return b, b.begin()
		}
		b.Close()

		failure := statusError("server", b.reply.Response)
		switch {
		case !partial && failure.Final && req.url != r.url:
			req.url = r.url // A signed URL may have expired; the original URL gives a new one.
		case req.byteRange != "" && (partial || slices.Contains(rangeRefusals, code)):
			req.byteRange = ""
		case partial:
			return nil, final("the server sent a part of the file unasked")
		default:
			return nil, failure
		}
	}
}

func rangeHeader(off, end int64) string {
	header := fmt.Sprintf("bytes=%d-", off)
	if end != toEnd {
		header += strconv.FormatInt(end-1, 10)
	}
	return header
}
