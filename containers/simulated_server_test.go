package containers_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/zeebo/xxh3"
)

// A fakeServer is a web server and the network to it, without sockets, so that
// it runs on the fake clock of testing/synctest.
type fakeServer struct {
	// files maps URL paths to their content. others has another version of each file, of equal
	// size.
	files, others map[string][]byte
	// fault, if not nil, returns what goes wrong with a request, or nil.
	fault func(*http.Request) serverFault
	// healed is closed to end all stalls.
	healed chan struct{}

	requests atomic.Int64
	refused  sync.Map // the paths for which a range has been refused
}

// An exchange is one request, and the answer as far as it has been made.
type exchange struct {
	*fakeServer
	request *http.Request
	header  http.Header
	data    []byte
}

// A serverFault answers a request in some wrong way.
type serverFault func(*exchange) (*http.Response, error)

var fakeLongAgo = time.Date(1999, 1, 1, 0, 0, 0, 0, time.UTC) // The fake clock begins in 2000.

func (s *fakeServer) RoundTrip(r *http.Request) (resp *http.Response, err error) {
	s.requests.Add(1)
	x := &exchange{fakeServer: s, request: r.Clone(r.Context()), header: http.Header{}, data: s.files[r.URL.Path]}
	answer := serverFault((*exchange).serve)
	if s.fault != nil {
		if fault := s.fault(r); fault != nil {
			answer = fault
		}
	}
	if resp, err = answer(x); err != nil {
		return nil, err
	}
	resp.Body = fakeBody{r.Context(), resp.Body}
	return resp, nil
}

// A fakeBody fails once its request is cancelled, as a real one does.
type fakeBody struct {
	ctx context.Context
	io.ReadCloser
}

func (b fakeBody) Read(p []byte) (int, error) {
	if err := b.ctx.Err(); err != nil {
		return 0, err
	}
	return b.ReadCloser.Read(p)
}

func (x *exchange) serve() (*http.Response, error) {
	if x.data == nil {
		return x.status(http.StatusNotFound)
	}
	w := httptest.NewRecorder()
	w.Header().Set("ETag", fmt.Sprintf(`"%x%s"`, xxh3.Hash(x.data), x.header.Get("Node")))
	http.ServeContent(w, x.request, "file.bin", fakeLongAgo, bytes.NewReader(x.data))
	return w.Result(), nil
}

func (x *exchange) status(code int) (*http.Response, error) {
	return &http.Response{StatusCode: code, Header: x.header, Body: http.NoBody}, nil
}

var errReset = &net.OpError{Op: "read", Err: syscall.ECONNRESET}

// wait sleeps for d and reports true. It returns false early if the request is cancelled or the
// server is healed.
func (x *exchange) wait(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-x.request.Context().Done():
	case <-x.healed:
	}
	return false
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// halfway answers with half the body, and then calls rest for an error.
func (x *exchange) halfway(rest func() error) (*http.Response, error) {
	resp, err := x.serve()
	fail := readerFunc(func([]byte) (int, error) { return 0, rest() })
	resp.Body = io.NopCloser(io.MultiReader(io.LimitReader(resp.Body, resp.ContentLength/2), fail))
	return resp, err
}

func withStatus(code int, retryAfter string) serverFault {
	return func(x *exchange) (*http.Response, error) {
		x.header.Set("Retry-After", retryAfter)
		if code == http.StatusForbidden {
			x.refused.Store(x.request.URL.Path, true)
		}
		return x.status(code)
	}
}

func loginPage(length int, tellLength bool) serverFault {
	return func(x *exchange) (*http.Response, error) {
		page := "<html>" + strings.Repeat("Log in. ", length/8)
		resp := &http.Response{StatusCode: http.StatusOK, Header: x.header, ContentLength: -1, Body: io.NopCloser(strings.NewReader(page))}
		if tellLength {
			resp.ContentLength = int64(len(page))
		}
		return resp, nil
	}
}

func slowToBegin(delay time.Duration) serverFault {
	return func(x *exchange) (*http.Response, error) {
		if !x.wait(delay) {
			return nil, errReset
		}
		return x.serve()
	}
}

var serverFaults = map[string]serverFault{
	"403": withStatus(http.StatusForbidden, ""), "404": withStatus(http.StatusNotFound, ""),
	"503": withStatus(http.StatusServiceUnavailable, ""),
	"429": withStatus(http.StatusTooManyRequests, "2"), "429 for an hour": withStatus(http.StatusTooManyRequests, "3600"),
	"login page": loginPage(100, true), "long login page": loginPage(200<<10, false),
	"slow first byte": slowToBegin(12 * time.Second), "no answer": slowToBegin(time.Hour),
	"reset": func(*exchange) (*http.Response, error) { return nil, errReset },
	"cut": func(x *exchange) (*http.Response, error) {
		return x.halfway(func() error { return io.ErrUnexpectedEOF })
	},
	"stall": func(x *exchange) (*http.Response, error) {
		return x.halfway(func() error {
			x.wait(time.Hour)
			return errReset
		})
	},
	"range ignored": func(x *exchange) (*http.Response, error) {
		x.request.Header.Del("Range")
		return x.serve()
	},
	"other node": func(x *exchange) (*http.Response, error) {
		// This fault changes the ETag. The first request for a CCFF file is spared: without a
		// checksum, binfs cannot finish reading a file whose first ETag never comes back.
		if !x.isFirst() || !strings.HasSuffix(x.request.URL.Path, ".ccff") {
			x.header.Set("Node", "-b")
		}
		return x.serve()
	},
	// binfs could not detect that the first bytes of a file are of the wrong version, so the next
	// two faults spare the request for those bytes.
	"other version": func(x *exchange) (*http.Response, error) {
		if other := x.others[x.request.URL.Path]; other != nil && !x.isFirst() {
			x.data = other
		}
		return x.serve()
	},
	"longer file": func(x *exchange) (*http.Response, error) {
		if x.others[x.request.URL.Path] != nil && !x.isFirst() {
			x.data = append(bytes.Clone(x.data), make([]byte, 300<<10)...)
		}
		return x.serve()
	},
}

// isFirst reports whether a request may be for the first bytes that binfs sees of a file.
func (x *exchange) isFirst() bool {
	byteRange := x.request.Header.Get("Range")
	_, refused := x.refused.Load(x.request.URL.Path)
	return strings.HasPrefix(byteRange, "bytes=0-") || byteRange == "" && refused
}
