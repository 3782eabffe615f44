package remote

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// A body is the answer to one request. It holds one of its client's slots, and
// fails if the server stalls.
type body struct {
	start  int64 // in the file
	length int64 // toEnd unless it is a range

	client   *Client
	ctx      context.Context
	cancel   context.CancelCauseFunc
	watchdog *time.Timer
	release  func()
	resp     *http.Response
	plain    io.Reader
	// How many bytes have been read, as sent and as decoded.
	sent, decoded int64
}

func (c *Client) newBody(ctx context.Context) (*body, error) {
	select {
	case c.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	b := &body{client: c, length: toEnd}
	b.ctx, b.cancel = context.WithCancelCause(ctx)
	// The slot comes back even if nobody reads on, once the request is cancelled.
	b.release = sync.OnceFunc(func() { <-c.slots })
	context.AfterFunc(b.ctx, b.release)
	b.watchdog = time.AfterFunc(c.stallTime(), func() { b.cancel(errStalled) })
	return b, nil
}

func (c *Client) stallTime() time.Duration {
	return min(maxStall, max(c.opts.RetryTime/2, time.Second/2))
}

func encodingOf(resp *http.Response) string {
	return strings.TrimSuffix(strings.ToLower(resp.Header.Get("Content-Encoding")), "identity")
}

// Read undoes any compression, which some servers apply unasked.
func (b *body) Read(p []byte) (n int, err error) {
	if b.plain == nil {
		if b.plain, err = b.decoder(); err != nil {
			return 0, b.blame(err)
		}
	}
	if b.decoded == b.length {
		return 0, io.EOF
	}
	n, err = b.plain.Read(p[:min(int64(len(p)), b.length-b.decoded)])
	if b.decoded += int64(n); b.decoded > limit.Wrapper.Max(b.sent) {
		return 0, final("the server's compression is over the expansion limit")
	}
	return n, b.blame(err)
}

func (b *body) decoder() (io.Reader, error) {
	switch encoding, raw := encodingOf(b.resp), (*rawBody)(b); encoding {
	case "":
		return raw, nil
	case "gzip", "x-gzip":
		return gzip.NewReader(raw)
	case "zstd":
		return zstd.NewReader(raw, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(32<<20))
	default:
		return nil, final("the server sent the file in an unknown encoding, %.20q", encoding)
	}
}

type rawBody body

func (b *rawBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(b.client.stallTime())
	defer b.watchdog.Stop()
	n, err := b.resp.Body.Read(p)
	b.sent += int64(n)
	return n, err
}

// blame names a stall as the cause of the error that it led to.
func (b *body) blame(err error) error {
	if err != nil && errors.Is(context.Cause(b.ctx), errStalled) {
		return errStalled
	}
	return err
}

// Close keeps the connection for the next request if it can.
func (b *body) Close() {
	switch {
	case b.resp == nil:
	case b.decoded == b.length: // The end of a chunked body may still be on its way.
		_, _ = (*rawBody)(b).Read(make([]byte, 1))
		_ = b.resp.Body.Close()
	case b.plain == nil:
		discard(b.resp)
	default:
		_ = b.resp.Body.Close()
	}
	b.watchdog.Stop()
	b.cancel(nil)
	b.release()
}
