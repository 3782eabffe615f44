package remote

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
)

// A server is a transport that answers its nth request, counting from 1, without a network.
type server struct {
	answer func(w http.ResponseWriter, r *http.Request, n int)
	cutAt  int64 // where the first answer breaks off, if not 0
	seen   []*http.Request
}

func (s *server) RoundTrip(r *http.Request) (*http.Response, error) {
	s.seen = append(s.seen, r)
	w := httptest.NewRecorder()
	s.answer(w, r, len(s.seen))
	resp := w.Result()
	resp.Request = r
	if s.cutAt > 0 && len(s.seen) == 1 {
		resp.Body = io.NopCloser(io.MultiReader(io.LimitReader(resp.Body, s.cutAt), iotest.ErrReader(io.ErrUnexpectedEOF)))
	}
	return resp, nil
}

func serveText(w http.ResponseWriter, r *http.Request, text string) {
	w.Header().Set("ETag", `"`+text+`"`)
	http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
}

func download(t *testing.T, address string, opts Options) (string, error) {
	u, err := Parse(address)
	if err != nil {
		t.Fatal(err)
	}
	c := cache.New(t.TempDir())
	defer c.Close()
	store := c.NewStore()
	defer store.Close()
	data, err := io.ReadAll(NewClient(store, u, opts).Download(store, u, false))
	return string(data), err
}

func equal(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWhichStatusesAreTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for status, again := range map[int]bool{401: false, 404: false, 410: false, 408: true, 429: true, 500: true, 503: true} {
			s := &server{answer: func(w http.ResponseWriter, r *http.Request, n int) {
				if n == 1 {
					w.WriteHeader(status)
				} else {
					serveText(w, r, "text")
				}
			}}
			text, err := download(t, "http://example.org/f", Options{Transport: s})
			if (text == "text") != again || (err == nil) != again || errors.Is(err, fs.ErrNotExist) {
				t.Errorf("%d: got %q and %v", status, text, err)
			}
		}
	})
}

func TestRetryAfterIsHonoured(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for seconds, want := range map[string]string{"7": "2 7s <nil>", "3600": "1 0s the server answered 429 Too Many Requests"} {
			s := &server{answer: func(w http.ResponseWriter, r *http.Request, n int) {
				if n > 1 {
					serveText(w, r, "text")
					return
				}
				w.Header().Set("Retry-After", seconds)
				w.WriteHeader(http.StatusTooManyRequests)
			}}
			began := time.Now()
			_, err := download(t, "http://example.org/f", Options{Transport: s})
			equal(t, fmt.Sprint(len(s.seen), " ", time.Since(began).Truncate(time.Second), " ", err), want)
		}
	})
}

func TestBrokenDownloadResumesOnlyTheSameVersion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for later, want := range map[string]string{"old-text": "old-text <nil>", "NEW-TEXT": "old " + errChanged.Error()} {
			s := &server{cutAt: 3, answer: func(w http.ResponseWriter, r *http.Request, n int) {
				serveText(w, r, map[bool]string{true: "old-text", false: later}[n == 1])
			}}
			text, err := download(t, "http://example.org/f", Options{Transport: s})
			equal(t, fmt.Sprint(text, " ", err), want)
			equal(t, s.seen[1].Header.Get("Range"), "bytes=3-")
		}
	})
}

func TestWithoutAnETagTheTimeTellsVersionsApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		modified := map[string]time.Time{"old-text": time.Now().Add(-time.Hour), "NEW-TEXT": time.Now().Add(-time.Minute)}
		for later, want := range map[string]string{"old-text": "old-text <nil>", "NEW-TEXT": "old " + errChanged.Error()} {
			s := &server{cutAt: 3, answer: func(w http.ResponseWriter, r *http.Request, n int) {
				text := map[bool]string{true: "old-text", false: later}[n == 1]
				http.ServeContent(w, r, "", modified[text], strings.NewReader(text))
			}}
			text, err := download(t, "http://example.org/f", Options{Transport: s})
			equal(t, fmt.Sprint(text, " ", err), want)
			equal(t, s.seen[1].Header.Get("Range"), "bytes=3-")
		}
	})
}

func TestRedirectsKeepCredentialsAndHTTPS(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"http", "http://example.org/g", "[secret secret] true"},
		{"http", "https://example.org/g", "[secret ] true"},
		{"http", "http://example.org:8080/g", "[secret ] true"},
		{"https", "http://example.org/g", "[secret] false"},
	} {
		var passwords []string
		s := &server{answer: func(w http.ResponseWriter, r *http.Request, n int) {
			_, password, _ := r.BasicAuth()
			if passwords = append(passwords, password); n == 1 {
				http.Redirect(w, r, c.to, http.StatusMovedPermanently)
			} else {
				serveText(w, r, "text")
			}
		}}
		_, err := download(t, c.from+"://me:secret@example.org/f", Options{Transport: s})
		equal(t, fmt.Sprint(passwords, err == nil), c.want)
	}
}

func TestProxySettings(t *testing.T) {
	var requests atomic.Int64
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		if r.Method == http.MethodConnect {
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		}
		_, _ = io.WriteString(w, "text")
	}))
	defer proxy.Close()
	for _, name := range []string{"HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY"} {
		t.Setenv(name, "")
		t.Setenv(strings.ToLower(name), "")
	}
	// The name is reserved, so no request could reach anyone but the proxy.
	try := func(scheme string) string {
		_, err := download(t, scheme+"://binfs.invalid/f", Options{})
		return fmt.Sprint(requests.Swap(0), " ", err)
	}
	t.Setenv("all_proxy", strings.TrimPrefix(proxy.URL, "http://"))
	equal(t, try("http"), "1 <nil>")
	equal(t, try("https"), "1 the proxy answered 407 Proxy Authentication Required")
	for _, malformed := range []string{"http://me:secret@[::1", "ftp://example.org", "http://"} {
		t.Setenv("HTTP_PROXY", malformed)
		equal(t, try("http"), "0 HTTP_PROXY is not a valid http, https, socks5 or socks5h URL")
	}
}

func TestTLSAlertIsNotTriedAgain(t *testing.T) {
	var hellos atomic.Int64
	s := httptest.NewUnstartedServer(nil)
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.TLS = &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		hellos.Add(1)
		return nil, os.ErrInvalid
	}}
	s.StartTLS()
	defer s.Close()
	_, err := download(t, s.URL, Options{})
	equal(t, fmt.Sprint(hellos.Load(), " ", err), "1 the server refused the connection: tls: internal error")
}
