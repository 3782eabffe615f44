package main

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// The shape of AerynOS's repository in July 2026.
const (
	repoPackages = 5463
	repoPaths    = 680_000
	repoDelay    = 30 * time.Millisecond
)

// pathCount gives the package of the given rank, from 0 to 1, as many paths as
// in the real repository: a median of 8, and nearly 40,000 at most.
func pathCount(rank float64) int {
	points := [][2]float64{{0, 1}, {0.5, 8}, {0.9, 100}, {0.99, 2000}, {1, 11_000}}
	i := max(1, slices.IndexFunc(points, func(p [2]float64) bool { return p[0] >= rank }))
	a, b := points[i-1], points[i]
	return int(a[1] * math.Pow(b[1]/a[1], (rank-a[0])/(b[0]-a[0])))
}

// repoDir returns a generated repository. As in the real one, two packages in
// three are larger than 64 KiB; here none is much larger.
func (b *bench) repoDir() string {
	return b.input("repo", func(out string) {
		listings, left := make([]forge.Listing, repoPackages), repoPaths
		for i := range listings {
			count := pathCount(float64(i) / repoPackages)
			if left -= count; i == repoPackages-1 {
				count += left
			}
			// An odd multiplier spreads the large ones over the alphabet.
			name := fmt.Sprintf("p%04d", i*2003%repoPackages)
			size := 100 << 10
			if i%3 == 0 {
				size = 1 << (10 + i%7)
			}
			files := []forge.File{{Path: "lib/lib" + name + ".so.1", Mode: 0o755, Data: forge.Noise(byte(i), size)}}
			words := bufio.NewScanner(forge.Prose(uint64(i)))
			words.Split(bufio.ScanWords)
			for n := 1; n < count && words.Scan(); n++ {
				path := fmt.Sprintf("share/%s/d%d/%s-%d", name, n/50, words.Text(), n)
				files = append(files, forge.File{Path: path, Mode: 0o644, Data: []byte(path)})
			}
			listings[i] = forge.Listed(name, []string{"soname(libc.so.6)", fmt.Sprintf("soname(libzstd.so.%d)", i%50)}, files...)
		}
		check(forge.WriteRepo(out, listings...))
	})
}

// A slowServer serves a folder on loopback, and delays each answer.
type slowServer struct {
	dir  string
	sent atomic.Int64

	mu    sync.Mutex
	asked [][2]string // path and range
}

func (s *slowServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.asked = append(s.asked, [2]string{r.URL.Path, r.Header.Get("Range")})
	s.mu.Unlock()
	time.Sleep(repoDelay)
	http.ServeFile(countingWriter{w, &s.sent}, r, s.dir+r.URL.Path)
}

// take returns the requests and the megabytes sent since the last call.
func (s *slowServer) take() (asked [][2]string, megabytes float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	asked, s.asked = s.asked, nil
	return asked, float64(s.sent.Swap(0)) / 1e6
}

type countingWriter struct {
	http.ResponseWriter
	count *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.count.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

// repo looks for a file in a remote repository, with 512 descriptors.
func (b *bench) repo() {
	const serial, wanted = "the first find's requests, one by one", "stones/p1234/files/usr/lib/libp1234.so.1"
	handler := &slowServer{dir: b.repoDir()}
	server := httptest.NewServer(handler)
	defer server.Close()
	cache := b.path("repo-cache")
	check(os.MkdirAll(cache, 0o755))
	t := newTable()
	traffic := func(row string) [][2]string {
		asked, megabytes := handler.take()
		t.add(row, "requests", float64(len(asked)))
		t.add(row, "MB fetched", megabytes)
		return asked
	}
	find := func(row string) [][2]string {
		var out strings.Builder
		cmd := exec.Command("prlimit", "--nofile=512:512", b.binfs, "find", "--repo", "--cache-dir", cache, server.URL, "libp1234.so*")
		cmd.Stdout, cmd.Stderr = &out, os.Stderr
		var peak float64
		t.time(row, "seconds", func() {
			check(cmd.Start())
			peak = peakMiB(fmt.Sprint("/proc/", cmd.Process.Pid), func() { check(cmd.Wait()) })
		})
		expect(out.String(), wanted)
		defer t.add(row, "peak MiB", peak)
		return traffic(row)
	}

	var asked [][2]string
	for range b.rounds {
		run("", b.binfs, "cache", "--clear", "--cache-dir", cache)
		s := subject{"mount", []string{b.binfs, "mount", "--repo", "--cache-dir", cache, server.URL}, []string{b.binfs, "unmount"}, "."}
		b.with(s, func(seconds float64, _ string) { t.add(s.name, "seconds", seconds) })
		traffic(s.name)
		asked = find("first find")
		find("second find")
	}
	t.time(serial, "seconds", func() { // It takes minutes, and hardly varies.
		for _, a := range asked {
			request := must(http.NewRequest(http.MethodGet, server.URL+a[0], nil))
			request.Header.Set("Range", a[1])
			answer := must(server.Client().Do(request))
			must(io.Copy(io.Discard, answer.Body))
			check(answer.Body.Close())
		}
	})
	traffic(serial)
	t.print("", "")
}
