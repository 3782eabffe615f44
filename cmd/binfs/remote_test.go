package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// A site serves a folder, after a hook that may delay a request or answer it.
type site struct {
	*httptest.Server
	hook                       atomic.Pointer[func(http.ResponseWriter, *http.Request) (answered bool)]
	requests, active, mostSeen atomic.Int64
}

func serve(t *testing.T, dir string) *site {
	s := new(site)
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		s.mostSeen.Store(max(s.mostSeen.Load(), s.active.Add(1)))
		hook := s.hook.Load()
		answered := hook != nil && (*hook)(w, r)
		s.active.Add(-1)
		if !answered {
			http.ServeFile(w, r, dir+r.URL.Path)
		}
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *site) before(hook func(http.ResponseWriter, *http.Request) (answered bool)) {
	s.hook.Store(&hook)
}

func bulky(name string, seed byte) forge.Listing {
	return forge.Listed(name, nil, file("bin/"+name, name), file("share/noise", string(forge.Noise(seed, 100<<10))))
}

func repoOf(t *testing.T, listings ...forge.Listing) string {
	dir := workDir(t)
	must(0, forge.WriteRepo(dir, listings...))
	return dir
}

func TestMountedURL(t *testing.T) {
	skipIfShort(t)
	needTools(t, "getfattr")
	s := serve(t, filepath.Dir(manySmallFiles(t)))
	address := strings.Replace(s.URL, "//", "//me:secret@", 1) + "/many.stone?token=secret"
	m := mounted(t, address, "--retry-time", "300ms")
	sh(t, `cd "$1"; ls -lR; du; getfattr -Rd .; cat *.json`, m.dir)
	if s.requests.Load() > 4 {
		t.Errorf("%d requests", s.requests.Load())
	}
	equal(t, sh(t, `findmnt -no SOURCE "$1"`, m.dir), s.URL+"/many.stone\n")

	s.before(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusServiceUnavailable)
		return true
	})
	equal(t, m.read("files/usr/d0/f1"), eio)
	if log := m.log(); strings.Count(log, "\n") != 1 || !strings.Contains(log, "503") || strings.Contains(log, "secret") {
		t.Errorf("the log is %q", log)
	}
	s.hook.Store(nil)
	equal(t, m.read("files/usr/d0/f1"), strings.Repeat("1\n", 500))
}

func TestMountHelperTakesURLs(t *testing.T) {
	needFUSE(t)
	s := serve(t, repoOf(t, bulky("a", 1)))
	equal(t, sh(t, `cd "$2"; mount.binfs "$1/" m -o repo,root=a,cache_dir=.; cat m/root/bin/a; binfs unmount m
		binfs mount --cache-dir . "$1/a.stone?x=1"; cat a/files/usr/bin/a; binfs unmount a`, s.URL, workDir(t)), "aa")
}

func TestSlowPackageBlocksNoOther(t *testing.T) {
	s := serve(t, repoOf(t, bulky("quick", 1), bulky("slow", 2)))
	m := mounted(t, s.URL, "--repo")
	waiting := make(chan struct{}, 8)
	s.before(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path == "/slow.stone" {
			waiting <- struct{}{}
			<-r.Context().Done()
		}
		return false
	})
	reader := command(t, "cat", m.path("stones/slow/meta.json"))
	must(0, reader.Start())
	<-waiting
	equal(t, m.read("stones/quick/files/usr/bin/quick"), "quick")
	must(0, reader.Process.Signal(syscall.SIGINT))
	equal(t, fmt.Sprint(reader.Wait()), "signal: interrupt")
}

func manyPackages(n int) []forge.Listing {
	listings := make([]forge.Listing, n)
	for i := range listings {
		listings[i] = bulky(fmt.Sprintf("p%02d", i), byte(i))
	}
	return listings
}

func TestWalksFetchAhead(t *testing.T) {
	skipIfShort(t)
	dir := repoOf(t, manyPackages(60)...)
	for name, walk := range map[string]func(url string) string{
		"find":   func(url string) string { return sh(t, `binfs find --repo --cache-dir "$2" "$1" p59`, url, t.TempDir()) },
		"verify": func(url string) string { return sh(t, `binfs verify --repo --cache-dir "$2" "$1"`, url, t.TempDir()) },
		"mount":  func(url string) string { return sh(t, `find "$1" -type f -name p59`, mounted(t, url, "--repo").dir) },
	} {
		s := serve(t, dir)
		s.before(func(http.ResponseWriter, *http.Request) bool {
			time.Sleep(100 * time.Millisecond)
			return false
		})
		got := walk(s.URL)
		if most := s.mostSeen.Load(); most < 4 || most > 16 || !strings.Contains(got, "bin/p59") && !strings.Contains(got, "60 files checked") {
			t.Errorf("%s: %d requests at once, and %q", name, most, got)
		}
	}
}

func TestProcessesShareTheCache(t *testing.T) {
	s, cache := serve(t, repoOf(t, manyPackages(40)...)), t.TempDir()
	var all sync.WaitGroup
	for range 3 {
		all.Go(func() {
			out, _ := command(t, "binfs", "verify", "--repo", "--cache-dir", cache, "--cache-size", "1MiB", s.URL).CombinedOutput()
			contains(t, string(out), ": ok\n")
		})
	}
	all.Wait()
	contains(t, sh(t, `binfs cache --json --cache-dir "$1" | awk '/bytes/ { print ($2 > 0 && $2 <= 2^20) }'`, cache), "1")
}

func TestDiffPassesOverEqualPackages(t *testing.T) {
	listings := manyPackages(20)
	before := serve(t, repoOf(t, listings...))
	listings[7] = bulky("p07", 99)
	after := serve(t, repoOf(t, listings...))
	equal(t, sh(t, `binfs diff -q --repo --cache-dir "$1" "$2/stone.index" "$3/stone.index" stones || echo $?`, t.TempDir(), before.URL, after.URL),
		"changed stones/p07/files/usr/share/noise\nchanged stones/p07/layout.json\nchanged stones/p07/header.json\n1\n")
	equal(t, before.requests.Load()+after.requests.Load(), 4)
}

func TestChrootIntoARoot(t *testing.T) {
	needRoot(t)
	needTools(t, "ldd", "chroot")
	program := func(from, to string) forge.File {
		return forge.File{Path: to, Mode: 0o755, Data: must(os.ReadFile(from))}
	}
	var libraries []forge.File
	for _, path := range regexp.MustCompile(`/\S+`).FindAllString(sh(t, "ldd /bin/echo"), -1) {
		libraries = append(libraries, program(path, "lib/"+filepath.Base(path)))
	}
	if len(libraries) < 2 {
		t.Fatal("/bin/echo is not linked dynamically")
	}
	libc := forge.Listed("libc", nil, libraries...)
	libc.Provides = []string{"soname(libc.so.6)"}
	s := serve(t, repoOf(t, libc, forge.Listed("echo", libc.Provides, program("/bin/echo", "bin/echo"))))
	m := mounted(t, s.URL, "--repo", "--root", "echo")
	equal(t, sh(t, `chroot "$1/root" /bin/echo it runs`, m.dir), "it runs\n")
}
