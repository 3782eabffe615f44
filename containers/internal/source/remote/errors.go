package remote

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// An Error is a failure to fetch a file. It is always transient in the sense of [wire.IsTransient].
// It does not wrap its cause, because an EOF on a connection or a missing host must not be mistaken
// for the end of a file or a missing directory entry.
type Error struct {
	// Status is the HTTP status if the server answered with an error, and otherwise 0.
	Status int
	// Final is set if retrying at once is pointless: the server or a proxy has refused, a
	// certificate is invalid, or the answer is unusable. Otherwise the server is unreachable,
	// overloaded or failing, and may recover.
	Final bool

	message string
	after   time.Duration // how long to wait before retrying, from Retry-After
}

func (e *Error) Error() string { return e.message }

// Is matches [wire.ErrNetwork].
func (e *Error) Is(target error) bool { return target == wire.ErrNetwork }

// NotFound reports whether the server has no file at the URL. That includes status 403, with which
// object stores answer for a missing file.
func (e *Error) NotFound() bool {
	return e.Status == http.StatusNotFound || e.Status == http.StatusGone || e.Status == http.StatusForbidden
}

// IsOutage reports whether err is an [Error] that is not final, which means that the server is
// unreachable, overloaded or failing.
func IsOutage(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && !e.Final
}

// final returns an Error with Final set.
func final(format string, args ...any) *Error {
	return &Error{Final: true, message: fmt.Sprintf(format, args...)}
}

var (
	errChanged = final("the file was replaced on the server while in use, or the server sent another in its place")
	errStalled = &Error{message: "the server has stalled"}
	errCut     = &Error{message: "the connection was closed early"}
	// errAgain makes [resource.retry] send another request at once. It is not a failure.
	errAgain = errors.New("ask again")
)

// statusError returns the Error for an answer with an error status. who is "server" or "proxy".
func statusError(who string, resp *http.Response) *Error {
	code := resp.StatusCode
	if code == http.StatusProxyAuthRequired {
		who = "proxy"
	}
	e := &Error{Status: code, message: strings.TrimSpace(fmt.Sprintf("the %s answered %d %s", who, code, http.StatusText(code)))}
	e.Final = code != http.StatusRequestTimeout && code != http.StatusTooManyRequests && code/100 != 5
	if who == "proxy" {
		e.Status = 0 // A proxy's status says nothing about the file.
	}
	after := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(after, 10, 31); err == nil {
		e.after = time.Duration(seconds) * time.Second
	} else if when, err := http.ParseTime(after); err == nil {
		e.after = when.Sub(dateOf(resp.Header))
	}
	return e
}

// classify converts any failure of a request to an Error, and decides whether it is final. The
// message leaves out details that vary, such as port numbers, so that repeated failures with one
// cause have the same text and are reported only once.
func classify(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if cause, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return final("%v", cause)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return final("the server does not speak HTTPS")
	}
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return &Error{message: "looking up " + dns.Name + ": " + dns.Err}
	}

	var prefix string
	for op, ok := errors.AsType[*net.OpError](err); ok; op, ok = errors.AsType[*net.OpError](err) {
		err = op.Err
		switch op.Op {
		case "remote error": // This is how crypto/tls reports an alert.
			return final("the server refused the connection: %v", err)
		case "proxyconnect", "socks connect":
			prefix = "connecting through the proxy: "
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return &Error{message: prefix + err.Error()}
}

// isUnreachable reports whether no connection could be made at all.
func isUnreachable(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && (op.Op == "dial" || op.Op == "proxyconnect" || op.Op == "socks connect")
}

func isTimeout(err error) bool {
	timeout, ok := errors.AsType[net.Error](err)
	return ok && timeout.Timeout() || errors.Is(err, errStalled)
}
