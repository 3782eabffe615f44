package remote

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/cenkalti/backoff/v5"
)

// An Error is a failure to fetch. It wraps nothing, since an EOF or a missing
// host must not pass for the end of a file or a missing entry.
type Error struct {
	// Status is the server's answer, if that is the failure.
	Status int
	// Final is set if the server, or its certificate, has said no. Otherwise it
	// could not be reached, or is in trouble.
	Final bool

	message string
	after   time.Duration // from Retry-After
}

func (e *Error) Error() string { return e.message }

// Is matches [wire.ErrNetwork].
func (e *Error) Is(target error) bool { return target == wire.ErrNetwork }

func final(format string, args ...any) *Error {
	return &Error{Final: true, message: fmt.Sprintf(format, args...)}
}

var (
	errChanged = final("the file was replaced on the server while in use")
	errStalled = &Error{message: "the server has stalled"}
	errCut     = &Error{message: "the connection was closed early"}
	// errAgain asks for another request at once, of a different kind.
	errAgain = errors.New("ask again")
)

func statusError(resp *http.Response) *Error {
	code := resp.StatusCode
	e := &Error{Status: code, message: strings.TrimSpace(fmt.Sprintf("the server answered %d %s", code, http.StatusText(code)))}
	e.Final = code != http.StatusRequestTimeout && code != http.StatusTooManyRequests && code/100 != 5
	after := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(after, 10, 31); err == nil {
		e.after = time.Duration(seconds) * time.Second
	} else if when, err := http.ParseTime(after); err == nil {
		e.after = time.Until(when)
	}
	return e
}

// explain words a failure the same way each time, without port numbers, so that
// it is logged once.
func (c *Client) explain(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return final("%v", err)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return final("the server does not speak HTTPS")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return &Error{message: "looking up " + dns.Name + ": " + dns.Err}
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return &Error{message: err.Error()}
}

// isUnreachable reports whether no connection could be made at all.
func isUnreachable(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && (op.Op == "dial" || op.Op == "proxyconnect")
}

// An outage is the time just after giving up. The kernel repeats a failed read
// at once, and a walk has many more files to fail. Each of those gets one try,
// not all the waiting again.
type outage struct{ until atomic.Pointer[time.Time] }

func (o *outage) begin() { o.until.Store(new(time.Now().Add(time.Second / 2))) }
func (o *outage) end()   { o.until.Store(nil) }

func (o *outage) ongoing() bool {
	until := o.until.Load()
	return until != nil && time.Now().Before(*until)
}

// retry calls try until it succeeds, fails for good, or time is up.
func (r *resource) retry(try func() error) error {
	c := r.client
	deadline, once := time.Now().Add(c.opts.RetryTime), r.outage.ongoing() || c.outage.ongoing()
	pauses := backoff.ExponentialBackOff{
		InitialInterval: 100 * time.Millisecond, Multiplier: 2, RandomizationFactor: 0.3, MaxInterval: 3 * time.Second,
	}
	for {
		err := try()
		switch {
		case err == nil:
			c.outage.end()
			r.outage.end()
			return nil
		case r.ctx.Err() != nil:
			return os.ErrClosed
		case errors.Is(err, errAgain):
			continue
		}
		failure := c.explain(err)
		// A host that has never answered is more likely mistyped than busy.
		if failure.Final || isUnreachable(err) && !c.answered.Load() {
			return failure
		}
		pause := max(pauses.NextBackOff(), failure.after)
		if once || time.Until(deadline) < pause {
			c.outage.begin()
			r.outage.begin()
			return failure
		}
		select {
		case <-time.After(pause):
		case <-r.ctx.Done():
		}
	}
}
