package remote

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
)

const (
	// MaxConnections is how many requests a Client has in progress at once, not counting the
	// repeats of stalled requests.
	MaxConnections = 16
	// DefaultRetryTime is how long a download may go without progress.
	DefaultRetryTime = 20 * time.Second

	// maxStall is the longest that a connection may be silent, or a body be left unread, before the
	// request is repeated or dropped.
	maxStall = 10 * time.Second
)

// Options changes how a Client works.
type Options struct {
	// RetryTime is how long to keep retrying without progress. Zero means DefaultRetryTime, and a
	// negative value means that each request is tried only once.
	RetryTime time.Duration
	// Progress, if not nil, is called with two increments: of the bytes that have arrived, and of
	// the bytes that are expected in all. asked is negative when a request is dropped before its
	// end.
	Progress func(arrived, asked int64)
	// Transport, if not nil, is used for all requests instead of the network.
	Transport http.RoundTripper
}

// A Client makes the HTTP requests for one source that the user named, such as a file or a whole
// repository. The requests share its connections and its credentials.
type Client struct {
	retryTime time.Duration
	oneTry    bool
	progress  func(arrived, asked int64)
	// transport reuses its connections, and fresh opens a new connection for each request.
	transport, fresh http.RoundTripper
	// origin is the scheme, host and port of the URL that the user named. The credentials are sent
	// to that origin only.
	origin      string
	credentials *url.Userinfo

	ctx    context.Context // cancelling it ends every request
	cancel context.CancelFunc

	slots    slots
	pause    pause
	outage   outage
	answered atomic.Bool // set once any server has answered
}

// NewClient returns a client that can be used until store is closed. named is the URL that the user
// gave, which decides the credentials and where they are sent. It may be nil.
func NewClient(store *cache.Store, named *url.URL, opts Options) *Client {
	c := &Client{
		retryTime: cmp.Or(max(opts.RetryTime, 0), DefaultRetryTime), oneTry: opts.RetryTime < 0,
		progress: opts.Progress, transport: opts.Transport, fresh: opts.Transport,
		slots: slots{taken: make(chan struct{}, MaxConnections)},
	}
	if c.progress == nil {
		c.progress = func(int64, int64) {}
	}
	if c.transport == nil {
		transport, fresh := newTransport(store.Cache()), newTransport(store.Cache())
		fresh.DisableKeepAlives = true
		c.transport, c.fresh = transport, fresh
		store.Defer(transport.CloseIdleConnections)
	}
	if named != nil {
		c.origin, c.credentials = originOf(named), credentialsFor(named)
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	store.Defer(c.cancel)
	return c
}

// newTransport returns a transport for a Client. If dialling fails for lack of file descriptors, it
// asks the cache to free some and tries again.
func newTransport(descriptors *cache.Cache) *http.Transport {
	dialer := &net.Dialer{Timeout: maxStall}
	return &http.Transport{
		Proxy:                  proxyFromEnvironment(),
		OnProxyConnectResponse: checkTunnel,
		DisableCompression:     true, // A range of compressed bytes would be of no use.
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: maxStall / 2, PingTimeout: maxStall / 2},
		MaxConnsPerHost:        MaxConnections,
		MaxIdleConnsPerHost:    MaxConnections,
		MaxIdleConns:           MaxConnections,
		IdleConnTimeout:        30 * time.Second,
		TLSHandshakeTimeout:    maxStall,
		DialContext: func(ctx context.Context, network, address string) (conn net.Conn, err error) {
			err = descriptors.Retry(func() (err error) {
				conn, err = dialer.DialContext(ctx, network, address)
				return err
			})
			return conn, err
		},
	}
}

// Abort cancels the requests in progress, and makes all later requests fail.
func (c *Client) Abort() { c.cancel() }

// Active returns how many requests are in progress.
func (c *Client) Active() int { return len(c.slots.taken) }

// stallTime returns how long a request may go without a byte before it is repeated.
func (c *Client) stallTime() time.Duration {
	return min(maxStall, max(c.retryTime/2, time.Second/2))
}
