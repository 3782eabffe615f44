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
	// MaxConnections is how many requests a Client has under way at once, apart
	// from the repeats of those that have stalled.
	MaxConnections = 16
	// DefaultRetryTime is how long a download may go without progress.
	DefaultRetryTime = 20 * time.Second

	maxStall = 10 * time.Second
)

// Options changes how a Client works.
type Options struct {
	// RetryTime is how long to keep trying. Zero means DefaultRetryTime, and a
	// negative time means one try.
	RetryTime time.Duration
	// Progress, if not nil, is told of bytes that have arrived, and of changes in
	// how many have been asked for.
	Progress func(arrived, asked int64)
	// Transport, if not nil, takes the place of the network.
	Transport http.RoundTripper
}

// A Client fetches what belongs to one source that the user named.
type Client struct {
	retryTime time.Duration
	oneTry    bool
	progress  func(arrived, asked int64)
	// transport keeps its connections. fresh makes a new one for each request.
	transport, fresh http.RoundTripper
	// The credentials go to the origin that the user named, and to no other.
	origin      string
	credentials *url.Userinfo

	ctx    context.Context // ends every request
	cancel context.CancelFunc

	slots    slots
	pause    pause
	outage   outage
	answered atomic.Bool // some server has
}

// NewClient returns a client, which lasts until store is closed. named is the URL
// that the user gave, or nil.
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

// Abort ends all requests, now and later.
func (c *Client) Abort() { c.cancel() }

// Active returns how many requests are under way.
func (c *Client) Active() int { return len(c.slots.taken) }

// stallTime is how long a request may go without a byte before another is sent.
func (c *Client) stallTime() time.Duration {
	return min(maxStall, max(c.retryTime/2, time.Second/2))
}
