package remote

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"
)

const maxRedirects = 10

// A request is a GET.
type request struct {
	url       *url.URL
	byteRange string // the Range header, or ""
}

// A reply is the answer to a request, after any redirects.
type reply struct {
	*http.Response
	from    *url.URL  // the URL that answered
	content io.Reader // reads Body
}

// send sends req, and waits at most timeout for the first byte of the answer.
//
// A server that is slow to begin cannot be distinguished from a dead connection. So while the first
// request is waiting, send repeats it on a new connection after every stallTime, and returns
// whichever outcome comes first. Each repeat cancels the previous repeat, but not the first
// request.
func (c *Client) send(ctx context.Context, req request, timeout time.Duration) (*reply, error) {
	type outcome struct {
		number int
		reply  *reply
		err    error
	}
	outcomes, decided := make(chan outcome), make(chan struct{})
	defer close(decided)
	var cancels []context.CancelFunc
	start := func(transport http.RoundTripper) {
		ctx, cancel := context.WithCancel(ctx)
		o := outcome{number: len(cancels)}
		cancels = append(cancels, cancel)
		go func() {
			o.reply, o.err = c.follow(ctx, transport, req)
			select {
			case outcomes <- o:
			case <-decided:
				o.reply.close()
			}
		}()
	}

	expired, stalled := time.After(timeout), time.Tick(c.stallTime())
	end := time.Now().Add(timeout)
	start(c.transport)
	for {
		latest := len(cancels) - 1
		select {
		case o := <-outcomes:
			if o.number != 0 && o.number != latest {
				o.reply.close() // It was cancelled in favour of a later repeat.
				continue
			}
			if latest != 0 {
				cancels[latest-o.number]() // Cancel whichever of the first and the latest has lost.
			}
			return o.reply, o.err
		case <-stalled:
			if c.oneTry || time.Until(end) < c.stallTime()/2 {
				continue
			}
			if latest != 0 {
				cancels[latest]()
			}
			start(c.fresh)
		case <-expired:
			return nil, errStalled // The caller cancels ctx.
		}
	}
}

// follow sends req and follows its redirects. An http.Client is not used for that, because it would
// pass the credentials on to other ports and to subdomains, and would reveal the URL's query in a
// Referer header.
func (c *Client) follow(ctx context.Context, transport http.RoundTripper, req request) (*reply, error) {
	for range maxRedirects + 1 {
		r, err := c.roundTrip(ctx, transport, req)
		if err != nil {
			return nil, err
		}
		location := r.Header.Get("Location")
		if r.StatusCode/100 != 3 || location == "" {
			return r, nil
		}
		r.close()
		next, err := req.url.Parse(location)
		switch {
		case err != nil || next.Scheme != "http" && next.Scheme != "https":
			return nil, final("the server redirects to something that is not an HTTP URL")
		case req.url.Scheme == "https" && next.Scheme == "http":
			return nil, final("the server redirects from HTTPS to plain HTTP")
		}
		req.url = next
	}
	return nil, final("more than %d redirects", maxRedirects)
}

// roundTrip sends a single request, with the credentials if it goes to the user's origin.
func (c *Client) roundTrip(ctx context.Context, transport http.RoundTripper, req request) (*reply, error) {
	get, err := http.NewRequestWithContext(ctx, http.MethodGet, Canonical(req.url), nil)
	if err != nil {
		return nil, final("not a valid URL")
	}
	get.Header.Set("User-Agent", "binfs")
	get.Header.Set("Accept-Encoding", "identity")
	if req.byteRange != "" {
		get.Header.Set("Range", req.byteRange)
	}
	if c.credentials != nil && originOf(req.url) == c.origin {
		password, _ := c.credentials.Password()
		get.SetBasicAuth(c.credentials.Username(), password)
	}
	resp, err := transport.RoundTrip(get)
	if err != nil {
		return nil, err
	}
	c.answered.Store(true)

	r := &reply{Response: resp, from: req.url, content: resp.Body}
	// Wait for the first byte of content, and for all of a short error page, which
	// frees its connection for the next request.
	const shortPage = 4 << 10
	if resp.StatusCode/100 == 2 {
		content := bufio.NewReaderSize(resp.Body, 16)
		if _, err := content.Peek(1); err != nil && !errors.Is(err, io.EOF) {
			r.close()
			return nil, err
		}
		r.content = content
	} else if resp.ContentLength > 0 && resp.ContentLength <= shortPage {
		_, _ = io.Copy(io.Discard, resp.Body) // The status says enough.
	}
	return r, nil
}

// close closes the reply's body. It does nothing if r is nil.
func (r *reply) close() {
	if r != nil {
		_ = r.Body.Close() // Nothing was written.
	}
}
