// Package remote reads files over HTTP: in ranges where it can, and otherwise
// whole. It tries again after failures, and never mixes two versions of a file.
package remote

import (
	"cmp"
	"context"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"
)

const (
	// MaxConnections is how many requests a Client has under way at once.
	MaxConnections = 16
	// DefaultRetryTime is how long a download may go without progress.
	DefaultRetryTime = 20 * time.Second

	maxStall     = 10 * time.Second
	maxRedirects = 10
)

// Options changes how a Client works.
type Options struct {
	// RetryTime is how long to keep trying; zero means DefaultRetryTime.
	RetryTime time.Duration
	// Progress, if not nil, is told of bytes that have arrived, and of changes in
	// how many have been asked for.
	Progress func(arrived, asked int64)
}

// A Client fetches what belongs to one source that the user named.
type Client struct {
	opts      Options
	transport *http.Transport
	slots     chan struct{}
	// The credentials go to the origin that the user named, and to no other.
	origin      string
	credentials *url.Userinfo

	ctx    context.Context // ends every request
	cancel context.CancelFunc

	answered atomic.Bool // some server has
	outage   outage
}

// NewClient returns a client. named is the URL that the user gave, or nil.
func NewClient(named *url.URL, opts Options) *Client {
	opts.RetryTime = cmp.Or(opts.RetryTime, DefaultRetryTime)
	if opts.Progress == nil {
		opts.Progress = func(int64, int64) {}
	}
	c := &Client{opts: opts, slots: make(chan struct{}, MaxConnections), transport: &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DisableCompression:  true, // A range of compressed bytes would be of no use.
		ForceAttemptHTTP2:   true,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: maxStall / 2, PingTimeout: maxStall / 2},
		MaxConnsPerHost:     MaxConnections,
		MaxIdleConnsPerHost: MaxConnections,
		MaxIdleConns:        MaxConnections,
		IdleConnTimeout:     30 * time.Second,
		TLSHandshakeTimeout: maxStall,
		DialContext:         (&net.Dialer{Timeout: maxStall}).DialContext,
	}}
	if named != nil {
		c.origin, c.credentials = originOf(named), credentialsFor(named)
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// Close ends all requests.
func (c *Client) Close() error {
	c.cancel()
	c.transport.CloseIdleConnections()
	return nil
}

// get sends a GET, follows redirects, and returns the answer and where it came
// from. It follows them itself, because net/http would pass credentials on to
// other ports and subdomains, and the query in a Referer.
func (c *Client) get(ctx context.Context, u *url.URL, byteRange string) (*http.Response, *url.URL, error) {
	for range maxRedirects + 1 {
		plain := *u
		plain.User, plain.Fragment = nil, ""
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, plain.String(), nil)
		if err != nil {
			return nil, nil, final("not a valid URL")
		}
		req.Header.Set("User-Agent", "binfs")
		req.Header.Set("Accept-Encoding", "identity")
		if byteRange != "" {
			req.Header.Set("Range", byteRange)
		}
		if c.credentials != nil && c.maySendCredentials(u) {
			password, _ := c.credentials.Password()
			req.SetBasicAuth(c.credentials.Username(), password)
		}
		resp, err := c.transport.RoundTrip(req)
		if err != nil {
			return nil, nil, err
		}
		c.answered.Store(true)
		if resp.StatusCode/100 != 3 || resp.Header.Get("Location") == "" {
			return resp, u, nil
		}
		discard(resp)
		next, err := u.Parse(resp.Header.Get("Location"))
		switch {
		case err != nil || next.Scheme != "http" && next.Scheme != "https":
			return nil, nil, final("the server redirects to something that is not an HTTP URL")
		case u.Scheme == "https" && next.Scheme == "http":
			return nil, nil, final("the server redirects from HTTPS to plain HTTP")
		}
		u = next
	}
	return nil, nil, final("more than %d redirects", maxRedirects)
}

// maySendCredentials also allows the usual move from HTTP to HTTPS on one host.
func (c *Client) maySendCredentials(u *url.URL) bool {
	unsecured := url.URL{Scheme: "http", Host: u.Host}
	return originOf(u) == c.origin || u.Port() == "" && originOf(&unsecured) == c.origin
}

// discard reads a short body to its end, so that its connection can be reused.
func discard(resp *http.Response) {
	if resp.ContentLength > 0 && resp.ContentLength <= 4<<10 {
		_, _ = io.Copy(io.Discard, resp.Body)
	}
	_ = resp.Body.Close()
}
