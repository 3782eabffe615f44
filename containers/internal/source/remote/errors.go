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

// An Error is a failure to fetch, which is always transient. It wraps nothing,
// since an EOF or a missing host must not pass for the end of a file or a missing entry.
type Error struct {
	// Status is the server's answer, if that is the failure.
	Status int
	// Final is set if asking again at once would be in vain: the server, a proxy or a
	// certificate has said no. Otherwise the server is out of reach, or in trouble.
	Final bool

	message string
	after   time.Duration // from Retry-After
}

func (e *Error) Error() string { return e.message }

// Is matches [wire.ErrNetwork].
func (e *Error) Is(target error) bool { return target == wire.ErrNetwork }

// NotFound reports whether the server has nothing at the URL, which object stores say
// with 403.
func (e *Error) NotFound() bool {
	return e.Status == http.StatusNotFound || e.Status == http.StatusGone || e.Status == http.StatusForbidden
}

// IsOutage reports whether err says that a server is out of reach, or in trouble.
func IsOutage(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && !e.Final
}

func final(format string, args ...any) *Error {
	return &Error{Final: true, message: fmt.Sprintf(format, args...)}
}

var (
	errChanged = final("the file was replaced on the server while in use, or the server sent another in its place")
	errStalled = &Error{message: "the server has stalled"}
	errCut     = &Error{message: "the connection was closed early"}
	// errAgain asks for another request at once. It is no failure.
	errAgain = errors.New("ask again")
)

// statusError describes an answer of the server or of the proxy, as who says.
func statusError(who string, resp *http.Response) *Error {
	code := resp.StatusCode
	if code == http.StatusProxyAuthRequired {
		who = "proxy"
	}
	e := &Error{Status: code, message: strings.TrimSpace(fmt.Sprintf("the %s answered %d %s", who, code, http.StatusText(code)))}
	e.Final = code != http.StatusRequestTimeout && code != http.StatusTooManyRequests && code/100 != 5
	if who == "proxy" {
		e.Status = 0 // It says nothing of the file.
	}
	after := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(after, 10, 31); err == nil {
		e.after = time.Duration(seconds) * time.Second
	} else if when, err := http.ParseTime(after); err == nil {
		e.after = when.Sub(dateOf(resp.Header))
	}
	return e
}

// classify decides whether a failure is final. It words it the same way each
// time, without port numbers, so that one cause is told once.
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
