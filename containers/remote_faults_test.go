package containers_test

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

func refusingRanges(code int) habit {
	return func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if r.Header.Get("Range") != "" {
			w.WriteHeader(code)
			return
		}
		wellBehaved(w, r, n, data)
	}
}

func mislabelled(coding string) habit {
	return func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		w.Header().Set("Content-Encoding", coding)
		wellBehaved(w, r, n, data)
	}
}

func balancer(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
	w.Header().Set("ETag", fmt.Sprintf(`"node-%d"`, n%2))
	http.ServeContent(w, r, "", longAgo.Add(time.Duration(n%2)*time.Hour), bytes.NewReader(data))
}

// justWritten answers as nginx does within the second in which a file was written.
func justWritten(w http.ResponseWriter, r *http.Request, _ int64, data []byte) {
	w.Header().Set("Date", longAgo.Format(http.TimeFormat))
	w.Header().Set("ETag", fmt.Sprintf(`"%x-%x"`, longAgo.Unix(), len(data)))
	http.ServeContent(w, r, "", longAgo, bytes.NewReader(data))
}

var oddHabits = map[string]habit{
	"400": refusingRanges(400), "403": refusingRanges(403), "405": refusingRanges(405), "416": refusingRanges(416), "501": refusingRanges(501),
	"aws-chunked": mislabelled("aws-chunked"), "UTF-8": mislabelled("UTF-8"),
	"balancer": balancer, "just written": justWritten,
	"ranges with status 200": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		part := httptest.NewRecorder()
		wellBehaved(part, r, n, data)
		maps.Copy(w.Header(), part.Header())
		_, _ = w.Write(part.Body.Bytes())
	},
	"203": func(w http.ResponseWriter, _ *http.Request, _ int64, data []byte) {
		w.WriteHeader(http.StatusNonAuthoritativeInfo)
		_, _ = w.Write(data)
	},
	"deflate": func(w http.ResponseWriter, _ *http.Request, _ int64, data []byte) {
		w.Header().Set("Content-Encoding", "deflate")
		z := zlib.NewWriter(w)
		_, _ = z.Write(data)
		_ = z.Close()
	},
	"short ranges, no validator": func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		var from int
		if found, _ := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d", &from); found == 1 {
			r.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", from, from+9999))
		}
		unlabelled(w, r, n, data)
	},
}

func TestRepositoryBehindAnyServer(t *testing.T) {
	packages := []forge.Listing{tt.Bulky("a", 1), {Name: "p", Stone: bigStone(1)}}
	files := map[string][]byte{"/stone.index": forge.Index(packages...), "/a.stone": packages[0].Stone, "/p.stone": packages[1].Stone}
	for name, answer := range allHabits() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(t, nil, func(w http.ResponseWriter, r *http.Request, n int64, _ []byte) {
				answer(w, r, n, files[r.URL.Path])
			})
			c := openURL(t, s.URL+"/stone.index", containers.Options{Repo: true, RetryTime: 4 * time.Second})
			tt.Equal(t, tt.Content(c, "stones/a/files/usr/bin/a")+tt.Content(c, "stones/p/files/usr/d/7"), "a1file number 7")
		})
	}
}

func TestFileReplacedWithinTheSecond(t *testing.T) {
	before := bigCCFF(1)
	s := serve(t, before, justWritten)
	c := openURL(t, s.URL, containers.Options{})
	s.data.Store(new(bigCCFF(7)))
	tt.Equal(t, tt.Read(t, c), tt.Of(t, before, containers.Options{}))
}

func TestBytesSpoiltOnTheWayAreFetchedAgain(t *testing.T) {
	right := tt.Bulky("a", 1).Stone
	spoilt := tt.Patch(right, len(right)/2, ^right[len(right)/2])
	for spoiltRequests, want := range map[int64]string{1: "a1", 100: "checksum mismatch"} {
		s := serve(t, nil, func(w http.ResponseWriter, r *http.Request, n int64, _ []byte) {
			w.Header().Set("ETag", `"same"`)
			http.ServeContent(w, r, "", longAgo, bytes.NewReader(map[bool][]byte{true: spoilt, false: right}[n <= 1+spoiltRequests]))
		})
		c := openURL(t, s.URL, containers.Options{})
		for range 2 { // Bytes that are wrong twice count as damage, and are not fetched a third time.
			tt.Contains(t, tt.Content(c, "files/usr/bin/a"), want)
		}
		tt.Equal(t, fmt.Sprint(s.requests.Load()), "3")
	}
}

// onFakeClock runs test under synctest. The test must use a fakeServer instead of real sockets.
func onFakeClock(t *testing.T, test func(*testing.T)) {
	// Pooled zstd decoders have channels, which may not be used outside the synctest bubble. Two
	// collections empty the sync.Pool.
	defer runtime.GC()
	defer runtime.GC()
	synctest.Test(t, test)
}

func fakeRepo(packages int) *fakeServer {
	s := &fakeServer{files: map[string][]byte{}}
	var listings []forge.Listing
	for i := range packages {
		l := tt.Bulky(fmt.Sprint("p", i), byte(i))
		listings, s.files["/"+l.Name+".stone"] = append(listings, l), l.Stone
	}
	s.files["/stone.index"] = forge.Index(listings...)
	return s
}

func (s *fakeServer) open(t *testing.T, retryTime time.Duration) (*containers.Simulated, error) {
	opts := containers.Options{Repo: true, CacheDir: t.TempDir(), RetryTime: retryTime}
	c, err := containers.OpenSimulated(t.Context(), "http://example.org/stone.index", opts, s, nil)
	if err == nil {
		t.Cleanup(func() { _ = c.Close() })
	}
	return c, err
}

// readEach reads a file of each package, 16 at a time, and returns how many failed.
func readEach(c *containers.Simulated, packages int, file string) int64 {
	var next, failed atomic.Int64
	var readers sync.WaitGroup
	for range 16 {
		readers.Go(func() {
			for i := next.Add(1) - 1; i < int64(packages); i = next.Add(1) - 1 {
				if _, err := fs.ReadFile(c.FS(), fmt.Sprintf("stones/p%d/%s", i, strings.ReplaceAll(file, "*", fmt.Sprint("p", i)))); err != nil {
					failed.Add(1)
				}
			}
		})
	}
	readers.Wait()
	return failed.Load()
}

func TestRetryTime(t *testing.T) {
	s := fakeRepo(0)
	onFakeClock(t, func(t *testing.T) {
		for _, c := range []struct {
			fault     serverFault
			retryTime time.Duration
			want      string
		}{
			{slowToBegin(12 * time.Second), 0, "12s <nil>"},
			{slowToBegin(50 * time.Second), time.Minute, "50s <nil>"},
			{slowToBegin(time.Hour), 0, "20s http://example.org/stone.index: the server has stalled"},
			{serverFaults["503"], -1, "0s http://example.org/stone.index: the server answered 503 Service Unavailable"},
			{withStatus(http.StatusProxyAuthRequired, ""), 0, "0s http://example.org/stone.index: the proxy answered 407 Proxy Authentication Required"},
		} {
			synctest.Wait()
			s.fault = func(*http.Request) serverFault { return c.fault }
			began := time.Now()
			_, err := s.open(t, c.retryTime)
			tt.Equal(t, fmt.Sprint(time.Since(began), " ", err), c.want)
		}
	})
}

func TestTooManyRequestsPausesTheWholeClient(t *testing.T) {
	s := fakeRepo(40)
	onFakeClock(t, func(t *testing.T) {
		c, err := s.open(t, 0)
		tt.Check(t, err)
		began := time.Now()
		var early atomic.Int64
		s.fault = func(*http.Request) serverFault {
			if time.Since(began) >= 8*time.Second {
				return nil
			}
			early.Add(1)
			return withStatus(http.StatusTooManyRequests, "8")
		}
		go tt.Content(c.Container, "stones/p0/meta.json")
		synctest.Wait()
		tt.Equal(t, fmt.Sprint(readEach(c, 40, "meta.json"), " failed, ", early.Load(), " early"), "0 failed, 1 early")
	})
}

func TestDeadServerIsNotAwaitedForEachPackage(t *testing.T) {
	s := fakeRepo(200)
	onFakeClock(t, func(t *testing.T) {
		c, err := s.open(t, 0)
		tt.Check(t, err)
		s.fault = func(*http.Request) serverFault { return serverFaults["no answer"] }
		began := time.Now()
		if failed := readEach(c, 200, "meta.json"); failed != 200 || time.Since(began) > time.Minute {
			t.Errorf("%d failed, after %v", failed, time.Since(began))
		}
	})
}

func TestSlowDownloadsGiveWay(t *testing.T) {
	s := fakeRepo(17)
	onFakeClock(t, func(t *testing.T) {
		c, err := s.open(t, 0)
		tt.Check(t, err)
		tt.Equal(t, fmt.Sprint(readEach(c, 16, "meta.json")), "0")
		trickle := func(x *exchange) (*http.Response, error) {
			resp, err := x.serve()
			body := resp.Body
			resp.Body = io.NopCloser(readerFunc(func(p []byte) (int, error) {
				x.wait(time.Second / 2)
				return body.Read(p[:min(len(p), 1<<10)])
			}))
			return resp, err
		}
		s.fault = func(r *http.Request) serverFault {
			return map[bool]serverFault{true: trickle}[r.URL.Path != "/p16.stone"]
		}
		failed := make(chan int64)
		go func() { failed <- readEach(c, 16, "files/usr/bin/*") }()
		time.Sleep(3 * time.Second)

		began := time.Now()
		tt.Equal(t, tt.Content(c.Container, "stones/p16/files/usr/bin/p16"), "p1616")
		if waited, failed := time.Since(began), <-failed; waited > 10*time.Second || failed > 0 {
			t.Errorf("the healthy package took %v, and %d of the slow ones failed", waited, failed)
		}
	})
}
