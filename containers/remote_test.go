package containers_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

var longAgo = time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)

// A site serves one file at every path, and counts what it is asked for.
type site struct {
	*httptest.Server
	data            atomic.Pointer[[]byte]
	requests, bytes atomic.Int64
}

// A habit is the behaviour of some kind of server. It answers the nth request, counting from 1, for
// a file that contains data.
type habit func(w http.ResponseWriter, r *http.Request, n int64, data []byte)

func wellBehaved(w http.ResponseWriter, r *http.Request, _ int64, data []byte) {
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, crc32.ChecksumIEEE(data)))
	http.ServeContent(w, r, "", longAgo, bytes.NewReader(data))
}

func serve(t *testing.T, data []byte, answer habit) *site {
	s := new(site)
	s.data.Store(&data)
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer(&cutter{w, &s.bytes, math.MaxInt}, r, s.requests.Add(1), *s.data.Load())
	}))
	t.Cleanup(s.Close)
	return s
}

// A cutter is a ResponseWriter that counts the bytes of a response, and breaks the response off
// after left bytes.
type cutter struct {
	http.ResponseWriter
	count *atomic.Int64
	left  int
}

func (c *cutter) Write(p []byte) (int, error) {
	c.count.Add(int64(min(len(p), c.left)))
	n, err := c.ResponseWriter.Write(p[:min(len(p), c.left)])
	c.left -= n
	if c.left == 0 {
		_ = http.NewResponseController(c).Flush()
		panic(http.ErrAbortHandler)
	}
	return n, err
}

func (c *cutter) Unwrap() http.ResponseWriter { return c.ResponseWriter }

func cutAfter(w http.ResponseWriter, n int) http.ResponseWriter {
	return &cutter{w, new(atomic.Int64), n}
}

func openURL(t *testing.T, url string, opts containers.Options) *containers.Container {
	t.Helper()
	opts.CacheDir, opts.RetryTime = cmp.Or(opts.CacheDir, t.TempDir()), cmp.Or(opts.RetryTime, 5*time.Second)
	c, err := containers.Open(t.Context(), url, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// bigStone returns a stone whose metadata is longer than what the first request fetches, and whose
// content is far longer still.
func bigStone(seed byte) []byte {
	files := []forge.File{{Path: "big", Mode: 0o644, Data: forge.Noise(seed, 1<<20)}}
	for i := range 2000 {
		files = append(files, forge.File{Path: fmt.Sprint("d/", i), Mode: 0o644, Data: fmt.Appendf(nil, "file number %d", i)})
	}
	return forge.Stone(forge.Binary, forge.Package("p", nil, files...)...)
}

func bigCCFF(seed byte) []byte {
	return forge.CCFF(forge.Section{Name: "a", Data: forge.Noise(seed, 300<<10)}, forge.Section{Name: "b", Data: forge.Noise(seed+1, 300<<10)})
}

func unlabelled(w http.ResponseWriter, r *http.Request, _ int64, data []byte) {
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
}

func rangeless(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
	r.Header.Del("Range")
	wellBehaved(w, r, n, data)
}

func weakTag(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
	w.Header().Set("ETag", `W/"same"`)
	unlabelled(w, r, n, data)
}

var habits = map[string]habit{
	"well behaved": wellBehaved, "no ranges": rangeless, "no validator": unlabelled, "weak tag": weakTag,
	"no length": func(w http.ResponseWriter, _ *http.Request, _ int64, data []byte) {
		_ = http.NewResponseController(w).Flush()
		_, _ = w.Write(data)
	},
	"gzip": func(w http.ResponseWriter, _ *http.Request, _ int64, data []byte) {
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(forge.Gzip(data))
	},
	"gzip of ranges": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if n == 1 {
			wellBehaved(w, r, n, data)
			return
		}
		plain := httptest.NewRecorder()
		wellBehaved(plain, r, n, data)
		maps.Copy(w.Header(), plain.Header())
		w.Header().Del("Content-Length")
		w.Header().Set("Content-Encoding", "gzip")
		w.WriteHeader(plain.Code)
		_, _ = w.Write(forge.Gzip(plain.Body.Bytes()))
	},
	"short ranges": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		var from int
		if found, _ := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d", &from); found == 1 {
			r.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", from, from+9999))
		}
		wellBehaved(w, r, n, data)
	},
	"signed redirect": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		switch signed, err := strconv.ParseInt(r.URL.Query().Get("at"), 10, 64); {
		case err != nil:
			http.Redirect(w, r, fmt.Sprint(r.URL.Path, "?at=", n), http.StatusFound)
		case n > signed+2:
			w.WriteHeader(http.StatusForbidden)
		default:
			wellBehaved(w, r, n, data)
		}
	},
	"busy": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if code := map[int64]int{1: http.StatusTooManyRequests, 3: http.StatusServiceUnavailable}[n]; code != 0 {
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(code)
			return
		}
		wellBehaved(w, r, n, data)
	},
	"stall": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if n == 2 {
			<-r.Context().Done()
		}
		wellBehaved(w, r, n, data)
	},
	"resets": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		wellBehaved(cutAfter(w, 70_000), r, n, data)
	},
	"one reset, no ranges or validator": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		r.Header.Del("Range")
		if n == 1 {
			w = cutAfter(w, 70_000)
		}
		unlabelled(w, r, n, data)
	},
}

func allHabits() map[string]habit {
	all := maps.Clone(habits)
	maps.Copy(all, oddHabits)
	if testing.Short() {
		delete(all, "stall") // It takes seconds of the real clock.
	}
	return all
}

func TestURLGivesTheLocalTree(t *testing.T) {
	pack := forge.Pack{Assets: []forge.File{{Path: "a", Data: forge.Noise(1, 400<<10)}}}.Bytes()
	for format, data := range map[string][]byte{
		"stone": bigStone(1), "ccff": bigCCFF(1), "spudpack": pack, "wrapped": forge.Gzip(pack), "tiny": forge.Rusk(1, nil),
		"levin": tt.Sample(t, "sync-server.levin"),
	} {
		if testing.Short() && format != "ccff" {
			continue
		}
		want := tt.Of(t, data, containers.Options{})
		for name, answer := range allHabits() {
			t.Run(format+"/"+name, func(t *testing.T) {
				t.Parallel()
				c := openURL(t, serve(t, data, answer).URL+"/file", containers.Options{RetryTime: 4 * time.Second})
				tt.Equal(t, tt.Read(t, c), want)
			})
		}
	}
}

func TestListingARemoteStoneFetchesNoContent(t *testing.T) {
	data := bigStone(1)
	s := serve(t, data, wellBehaved)
	c := openURL(t, s.URL, containers.Options{})
	for _, name := range []string{"header.json", "meta.json", "layout.json", "files/usr/d/7"} {
		if _, err := fs.Stat(c.FS(), name); err != nil {
			t.Fatal(err)
		}
	}
	content := int64(bytes.Index(data, forge.Noise(1, 100)))
	if s.requests.Load() > 3 || s.bytes.Load() != content || !c.Root.Origin.ModTime.Equal(longAgo) {
		t.Fatalf("%d requests for %d bytes, want %d; time %v", s.requests.Load(), s.bytes.Load(), content, c.Root.Origin.ModTime)
	}

	var readers sync.WaitGroup
	for i := range 8 {
		readers.Go(func() {
			if got, err := fs.ReadFile(c.FS(), fmt.Sprint("files/usr/d/", i)); string(got) != fmt.Sprint("file number ", i) {
				t.Errorf("%q, %v", got, err)
			}
		})
	}
	readers.Wait()
	if s.requests.Load() > 4 || s.bytes.Load() != int64(len(data)) {
		t.Fatalf("%d requests for %d bytes of %d", s.requests.Load(), s.bytes.Load(), len(data))
	}
}

func TestReplacedFileNeverMixes(t *testing.T) {
	for name, answer := range map[string]habit{"tag": wellBehaved, "no ranges": rangeless, "nothing": unlabelled, "weak tag": weakTag} {
		for path, build := range map[string]func(byte) []byte{"files/usr/big": bigStone, "sections/b": bigCCFF} {
			s := serve(t, build(1), answer)
			c := openURL(t, s.URL, containers.Options{})
			s.data.Store(new(build(7)))
			if got, err := fs.ReadFile(c.FS(), path); err == nil && string(got) != tt.Of(t, build(1), containers.Options{})[path] {
				t.Errorf("%s: %s has new bytes", name, path)
			}
		}
	}

	s := serve(t, nil, func(w http.ResponseWriter, r *http.Request, n int64, _ []byte) {
		unlabelled(cutAfter(w, 100_000*int(n)), r, n, bigCCFF(byte(n)))
	})
	_, err := containers.Open(t.Context(), s.URL, containers.Options{})
	tt.Contains(t, fmt.Sprint(err), "replaced on the server")
}

func TestOutageEndsWithTheNextRead(t *testing.T) {
	var down atomic.Bool
	s := serve(t, bigStone(1), func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		wellBehaved(w, r, n, data)
	})
	c := openURL(t, s.URL, containers.Options{RetryTime: time.Second})
	down.Store(true)
	before := s.requests.Load()
	_, err := fs.ReadFile(c.FS(), "files/usr/d/1")
	tt.Contains(t, fmt.Sprint(err), "the server answered 503 Service Unavailable")
	if tries := s.requests.Load() - before; tries < 2 || tries > 6 {
		t.Errorf("%d tries in a second", tries)
	}
	down.Store(false)
	if _, err := fs.ReadFile(c.FS(), "files/usr/d/1"); err != nil {
		t.Fatal(err)
	}
}

func TestCancellingEndsAnOpen(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := serve(t, nil, func(_ http.ResponseWriter, r *http.Request, _ int64, _ []byte) {
		cancel()
		<-r.Context().Done()
	})
	if _, err := containers.Open(ctx, s.URL, containers.Options{}); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
}

func TestCredentialsStayWithTheirHost(t *testing.T) {
	elsewhere := serve(t, bigCCFF(1), func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if headers := fmt.Sprint(r.Header); strings.Contains(headers, "Basic") || strings.Contains(headers, "secret") {
			t.Errorf("another host got %s", headers)
		}
		wellBehaved(w, r, n, data)
	})
	s := serve(t, nil, func(w http.ResponseWriter, r *http.Request, _ int64, _ []byte) {
		if user, password, _ := r.BasicAuth(); user != "me" || password != "secret" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		http.Redirect(w, r, elsewhere.URL, http.StatusFound)
	})
	home, host := t.TempDir(), strings.TrimPrefix(s.URL, "http://")
	t.Setenv("HOME", home)
	tt.Read(t, openURL(t, "http://me:secret@"+host+"/f?token=secret", containers.Options{}))

	for address, want := range map[string]string{
		"http://me:wrong-secret@" + host + "/f?token=secret": s.URL + "/f: the server answered 401 Unauthorized",
		"http://me:bad/secret@" + host + "/f":                s.URL + "/f: not a valid URL",
	} {
		_, err := containers.Open(t.Context(), address, containers.Options{})
		tt.Contains(t, fmt.Sprint(err), want)
		if strings.Contains(err.Error(), "secret") {
			t.Error(err)
		}
	}

	if err := os.WriteFile(home+"/.netrc", []byte("machine 127.0.0.1 login me password secret\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	tt.Read(t, openURL(t, s.URL, containers.Options{}))
}
