package main

import (
	"bufio"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// repoPackages and repoPaths are the size of AerynOS's repository in July 2026. repoDelay is how
// long a slowServer delays each response.
const (
	repoPackages = 5463
	repoPaths    = 680_000
	repoDelay    = 30 * time.Millisecond
)

// pathCount returns how many paths a generated package has. rank is the package's position among
// all packages in order of that number, from 0 to 1. The counts are skewed like those of the real
// repository, with a median of 8. They rise to 11,000, whereas the largest real package has nearly
// 40,000.
func pathCount(rank float64) int {
	points := [][2]float64{{0, 1}, {0.5, 8}, {0.9, 100}, {0.99, 2000}, {1, 11_000}}
	i := max(1, slices.IndexFunc(points, func(p [2]float64) bool { return p[0] >= rank }))
	a, b := points[i-1], points[i]
	return int(a[1] * math.Pow(b[1]/a[1], (rank-a[0])/(b[0]-a[0])))
}

// repoDir returns the directory of a generated repository. As in the real repository, two packages
// in three are larger than 64 KiB, but here none is much larger.
func (b *bench) repoDir() string {
	return b.input("repo", func(out string) { check(forge.WriteRepo(out, generatedPackages(repoPackages, 100<<10)...)) })
}

// generatedPackages returns the given number of packages, with repoPaths paths in all. Each
// has a library. Two in three of the libraries have librarySize bytes, and the rest at most 64 KiB.
func generatedPackages(packages, librarySize int) []forge.Listing {
	listings, left := make([]forge.Listing, packages), repoPaths
	for i := range listings {
		count := pathCount(float64(i)/float64(packages)) * repoPackages / packages
		if i == packages-1 {
			count = left
		}
		left -= count
		// The number of paths grows with i. Multiplying by 2003 spreads the large packages evenly
		// over the sorted names.
		name := fmt.Sprintf("p%04d", i*2003%packages)
		size := librarySize
		if i%3 == 0 {
			size = min(size, 1<<(10+i%7))
		}
		files := []forge.File{{Path: "lib/lib" + name + ".so.1", Mode: 0o755, Data: forge.Noise(byte(i), size)}}
		words := bufio.NewScanner(forge.Prose(uint64(i)))
		words.Split(bufio.ScanWords)
		for n := 1; n < count && words.Scan(); n++ {
			path := fmt.Sprintf("share/%s/d%d/%s-%d", name, n/50, words.Text(), n)
			files = append(files, forge.File{Path: path, Mode: 0o644, Data: []byte(path)})
		}
		listings[i] = forge.Listed(name, generatedDepends(name), files...)
	}
	return listings
}

// generatedDepends returns the dependencies of the generated package with the given name.
func generatedDepends(name string) []string {
	return []string{"soname(libc.so.6)", "soname(libzstd.so." + name[len(name)-2:] + ")"}
}

// A slowServer is an HTTP handler that stands in for a remote repository. It serves the files in
// dir, delays each response by repoDelay, and counts the traffic.
type slowServer struct {
	dir  string
	sent atomic.Int64 // bytes of response bodies

	mu    sync.Mutex
	asked []string // the path of each request
}

func (s *slowServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.asked = append(s.asked, r.URL.Path)
	s.mu.Unlock()
	time.Sleep(repoDelay)
	http.ServeFile(countingWriter{w, &s.sent}, r, s.dir+r.URL.Path)
}

// addTraffic records in a row of t the number of requests and the megabytes sent since the last
// call. It returns the paths that were requested in that time.
func (s *slowServer) addTraffic(t *table, row string) (asked []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	asked, s.asked = s.asked, nil
	t.add(row, "requests", float64(len(asked)))
	t.add(row, "MB fetched", float64(s.sent.Swap(0))/1e6)
	return asked
}

type countingWriter struct {
	http.ResponseWriter
	count *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.count.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

// emptyRepoCache empties a directory for use as --cache-dir, and returns its path. The path is the
// same on every call.
func (b *bench) emptyRepoCache() string {
	cache := b.path("repo-cache")
	check(os.RemoveAll(cache))
	check(os.Mkdir(cache, 0o755))
	return cache
}

// repo measures mounting a remote repository, and then finding a file in it twice, so that the
// second search can use the cache. binfs find is limited to 512 descriptors.
func (b *bench) repo() {
	const wanted = "stones/p1234/files/usr/lib/libp1234.so.1"
	handler := &slowServer{dir: b.repoDir()}
	server := httptest.NewServer(handler)
	defer server.Close()
	t := newTable()
	for s := range b.turns(b.builds("", ".")) {
		program, cache := s.open[0], b.emptyRepoCache()
		s.open = []string{program, "mount", "--repo", "--cache-dir", cache, server.URL}
		b.with(s, func(seconds float64, _ string) { t.add(s.name+", mount", "seconds", seconds) })
		handler.addTraffic(t, s.name+", mount")
		for _, row := range []string{s.name + ", first find", s.name + ", second find"} {
			expect(t.timeWithPeak(row, "prlimit", "--nofile=512:512", program, "find", "--repo", "--cache-dir", cache, server.URL, "libp1234.so*"), wanted)
			handler.addTraffic(t, row)
		}
	}
	t.print("", "")
}
