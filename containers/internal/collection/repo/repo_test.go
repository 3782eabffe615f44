package repo_test

import (
	"cmp"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
)

// A mirror serves a folder, and notes what it is asked for.
type mirror struct {
	*httptest.Server
	dir   string
	mu    sync.Mutex
	asked []string
}

func serveRepo(t *testing.T, listings ...forge.Listing) *mirror {
	m := &mirror{dir: t.TempDir()}
	tt.Check(t, forge.WriteRepo(m.dir, listings...))
	m.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.mu.Lock()
		m.asked = append(m.asked, path.Base(r.URL.Path))
		m.mu.Unlock()
		http.ServeFile(w, r, m.dir+r.URL.Path)
	}))
	t.Cleanup(m.Close)
	return m
}

// requests returns the names that were asked for since the last call.
func (m *mirror) requests() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	defer func() { m.asked = nil }()
	return strings.Join(m.asked, " ")
}

func (m *mirror) open(t *testing.T, opts containers.Options) *containers.Container {
	t.Helper()
	opts.Repo = true
	return open(t, m.URL+"/stone.index", opts)
}

func open(t *testing.T, source string, opts containers.Options) *containers.Container {
	t.Helper()
	opts.CacheDir, opts.RetryTime = cmp.Or(opts.CacheDir, t.TempDir()), cmp.Or(opts.RetryTime, 5*time.Second)
	c, err := containers.Open(t.Context(), source, opts)
	tt.Check(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func TestRepoFetchesOnlyWhatIsUsed(t *testing.T) {
	a := tt.Bulky("a", 1)
	m := serveRepo(t, a, tt.Bulky("b", 2))
	c := m.open(t, containers.Options{})
	entries, err := fs.ReadDir(c.FS(), "stones")
	tt.Check(t, err)
	for _, e := range entries {
		_, err := e.Info()
		tt.Check(t, err)
	}
	tt.Equal(t, fmt.Sprint(len(entries), " ", m.requests()), "2 stone.index")

	tt.Contains(t, tt.Content(c, "stones/a/layout.json"), "usr/share/a")
	tt.Equal(t, m.requests(), "a.stone")
	tt.Equal(t, tt.Content(c, "stones/a/files/usr/bin/a"), "a1")
	tt.Equal(t, m.requests(), "a.stone")
	tt.Equal(t, tt.Read(t, c).Below("stones/a"), tt.Of(t, a.Stone, containers.Options{}).Below("."))
	tt.Equal(t, m.requests(), "b.stone b.stone")
}

func TestWrongPackageFailsAlone(t *testing.T) {
	m := serveRepo(t, tt.Bulky("good", 1), tt.Bulky("gone", 2), tt.Bulky("swapped", 3), tt.Bulky("page", 4), tt.Bulky("late", 5))
	tt.Check(t, os.Remove(m.dir+"/gone.stone"))
	tt.Check(t, os.WriteFile(m.dir+"/swapped.stone", tt.Bulky("swapped", 9).Stone, 0o644))
	tt.Check(t, os.WriteFile(m.dir+"/page.stone", []byte("<html>sorry</html>"), 0o644))
	for _, source := range []string{m.URL, m.dir} {
		c := open(t, source, containers.Options{Repo: true, NoVerify: true})
		for name, want := range map[string]string{"gone": "gives the new snapshot", "swapped": "SHA-256 mismatch", "page": "not a stone"} {
			got := tt.Content(c, "stones/"+name+"/files/usr/bin/"+name)
			tt.Contains(t, got, tt.Failed)
			tt.Contains(t, got, want)
		}
		tt.Equal(t, tt.Content(c, "stones/good/files/usr/bin/good"), "good1")
	}

	// The listing comes from another version, and then the right package is back.
	tt.Check(t, os.WriteFile(m.dir+"/late.stone", tt.Bulky("late", 6).Stone, 0o644))
	c := m.open(t, containers.Options{})
	tt.Contains(t, tt.Content(c, "stones/late/layout.json"), "usr/bin/late")
	tt.Check(t, os.WriteFile(m.dir+"/late.stone", tt.Bulky("late", 5).Stone, 0o644))
	tt.Contains(t, tt.Content(c, "stones/late/files/usr/bin/late"), "package replaced")
}

func TestRemoteIndexReadsNoLocalFile(t *testing.T) {
	local := tt.Bulky("p", 1)
	path := filepath.Join(t.TempDir(), "p.stone")
	tt.Check(t, os.WriteFile(path, local.Stone, 0o644))
	m := serveRepo(t)
	for uri, want := range map[string]string{
		"file://" + path: "only HTTP and HTTPS", "FILE:" + path: "only HTTP and HTTPS", path: "404", "../../../.." + path: "404",
	} {
		local.URI = uri
		tt.Check(t, os.WriteFile(m.dir+"/stone.index", forge.Index(local), 0o644))
		tt.Contains(t, tt.Content(m.open(t, containers.Options{}), "stones/p/meta.json"), want)
	}
}

func TestSnapshots(t *testing.T) {
	m := serveRepo(t)
	for id, seed := range map[string]byte{"100": 1, "200": 2} {
		p := tt.Bulky("p", seed)
		p.URI = "../../../pool/v0/p/p+" + id + "%.stone"
		tt.Check(t, forge.WriteRepo(m.dir+"/history/"+id+"/x86_64", p))
	}
	tt.Check(t, os.WriteFile(m.dir+"/moss-root-index.json", []byte(`{"formats": {"v0": {}},
		"streams": {"unstable": {"format": "v0", "history": "200"}}, "tags": {"old": {"format": "v0", "history": "100"}},
		"history": {"100": {"format": "v0"}, "200": {"format": "v0"}, "300": {"format": "v9"}}}`), 0o644))

	for _, base := range []string{m.URL, m.dir} {
		for suffix, want := range map[string]string{
			"": "p2", "/": "p2", "/#tag/old": "p1", "/moss-root-index.json#history/100": "p1", "/history/100/x86_64": "p1",
		} {
			tt.Equal(t, tt.Content(open(t, base+suffix, containers.Options{Repo: true}), "stones/p/files/usr/bin/p"), want)
		}
		for suffix, want := range map[string]string{
			"/#tag/new": `has no tag "new"; it has old`, "/#history/300": `format "v9"`, "/#old": "is not #stream/NAME",
			"/stone.index#tag/old": "this is a plain index", "/pool": "found neither",
		} {
			_, err := containers.Open(t.Context(), base+suffix, containers.Options{Repo: true, CacheDir: t.TempDir()})
			tt.Contains(t, fmt.Sprint(err), want)
		}
	}
}

// keptFiles returns the entries of the repository cache.
func keptFiles(t *testing.T, cacheDir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(cacheDir, "binfs-repo-v2", pattern))
	tt.Check(t, err)
	return paths
}

func TestCacheOutlivesTheServer(t *testing.T) {
	m := serveRepo(t, tt.Bulky("a", 1), tt.Bulky("b", 2))
	var warnings []string
	opts := containers.Options{CacheDir: t.TempDir(), Warn: func(w string) { warnings = append(warnings, w) }}
	want := tt.Read(t, m.open(t, opts))
	m.requests()
	tt.Equal(t, tt.Read(t, m.open(t, opts)), want)
	tt.Equal(t, fmt.Sprint(m.requests(), warnings), "stone.index[]")

	m.Close()
	tt.Equal(t, tt.Read(t, m.open(t, opts)), want)
	tt.Contains(t, fmt.Sprint(len(warnings), warnings), "1 ["+m.URL)
	tt.Contains(t, warnings[0], "from the cache")

	kept, err := containers.ReadRepoCache(opts.CacheDir)
	left, clearErr := containers.ClearRepoCache(opts.CacheDir)
	tt.Equal(t, fmt.Sprint(kept.Entries, err, left.Entries, clearErr), "5 <nil> 0 <nil>")

	tt.Read(t, open(t, m.dir, containers.Options{Repo: true, CacheDir: opts.CacheDir}))
	tt.Equal(t, keptFiles(t, opts.CacheDir, "*"), nil)
}

func TestSpoiltCacheIsFetchedAgain(t *testing.T) {
	m := serveRepo(t, tt.Bulky("a", 1), tt.Bulky("b", 2))
	opts := containers.Options{CacheDir: t.TempDir()}
	want := tt.Read(t, m.open(t, opts))
	for name, spoil := range map[string]func(own, other []byte) []byte{
		"empty":   func(_, _ []byte) []byte { return nil },
		"cut":     func(own, _ []byte) []byte { return own[:len(own)/2] },
		"damaged": func(own, _ []byte) []byte { return tt.Patch(own, len(own)/2, ^own[len(own)/2]) },
		"swapped": func(_, other []byte) []byte { return other },
	} {
		for _, kind := range []string{"*.head", "*.stone"} {
			paths := keptFiles(t, opts.CacheDir, kind)
			first, err := os.ReadFile(paths[0])
			tt.Check(t, err)
			second, err := os.ReadFile(paths[1])
			tt.Check(t, err)
			tt.Check(t, os.WriteFile(paths[0], spoil(first, second), 0o600))
		}
		m.requests()
		tt.Equal(t, tt.Read(t, m.open(t, opts)), want)
		if got := m.requests(); !strings.HasSuffix(got, ".stone") {
			t.Errorf("%s: only %q was fetched", name, got)
		}
	}
}

func TestCacheDropsTheLeastRecentlyUsed(t *testing.T) {
	m := serveRepo(t, tt.Bulky("a", 1), tt.Bulky("b", 2), tt.Bulky("c", 3))
	opts := containers.Options{CacheDir: t.TempDir(), CacheSize: 260 << 10}
	var fetched []string
	for name := range strings.FieldsSeq("a b a c a b") {
		c := m.open(t, opts)
		tt.Contains(t, tt.Content(c, "stones/"+name+"/files/usr/bin/"+name), name)
		tt.Check(t, c.Close())
		if strings.Contains(m.requests(), name+".stone") {
			fetched = append(fetched, name)
		}
		if kept, _ := containers.ReadRepoCache(opts.CacheDir); kept.Bytes > opts.CacheSize {
			t.Fatalf("%d bytes are kept", kept.Bytes)
		}
		awaitLaterFileTime(t)
	}
	tt.Equal(t, fetched, strings.Fields("a b c b"))
}

// awaitLaterFileTime returns once a write gives a file a time after the present. The
// clock of file systems is coarse, and lags.
func awaitLaterFileTime(t *testing.T) {
	for probe, now := t.TempDir()+"/probe", time.Now(); ; {
		tt.Check(t, os.WriteFile(probe, []byte("x"), 0o600))
		info, err := os.Stat(probe)
		tt.Check(t, err)
		if info.ModTime().After(now) {
			return
		}
	}
}

func TestRootFollowsMoss(t *testing.T) {
	file := func(path, data string) forge.File { return forge.File{Path: path, Mode: 0o644, Data: []byte(data)} }
	tool := tt.Bulky("tool", 1, "soname(libx.so)", "layout", "soname(absent.so)")
	tool.Provides = []string{"binary(tool)"}
	lib := forge.Listed("lib", []string{"tool"}, file("lib64/libx.so", "moved"), file("share/both", "lib"), file("/etc/x", "absolute"),
		forge.File{Path: "fifo", Mode: forge.FIFO | 0o644}, file("share/dir", "loses"))
	lib.Provides = []string{"soname(libx.so)"}
	layout := forge.Listed("layout", nil, file("share/both", "layout"), forge.File{Path: "lib", Mode: forge.Dir | 0o755},
		forge.File{Path: "lib64", Mode: forge.Symlink | 0o777, Data: []byte("lib")}, forge.File{Path: "share/dir", Mode: forge.Dir | 0o700})
	m := serveRepo(t, tool, lib, layout, tt.Bulky("unused", 2))
	c := m.open(t, containers.Options{Roots: []string{"binary(tool)"}})

	tt.Equal(t, tt.Compact(t, tt.Content(c, "root.json")), `{"packages":["layout","lib","tool"],"missing":["soname(absent.so)"],`+
		`"conflicts":[{"path":"usr/share/both","packages":["layout","lib"]},{"path":"usr/share/dir","packages":["layout","lib"]}]}`)
	info, err := fs.Stat(c.FS(), "root/bin/tool")
	tt.Check(t, err)
	tt.Equal(t, fmt.Sprint(info.Mode(), info.Size()), "-r-xr-xr-x 5")
	tt.Equal(t, slices.Sorted(strings.FieldsSeq(m.requests())), strings.Fields("layout.stone lib.stone stone.index tool.stone"))

	got := tt.Read(t, c).Below("root")
	delete(got, "usr/share/tool")
	tt.Equal(t, got, tt.Tree{
		"bin": "-> usr/bin", "sbin": "-> usr/sbin", "lib": "-> usr/lib", "lib32": "-> usr/lib32", "lib64": "-> usr/lib",
		"dev": "/", "etc": "/", "proc": "/", "run": "/", "sys": "/", "tmp": "/", "var": "/", "etc/x": "absolute",
		"usr": "/", "usr/bin": "/", "usr/bin/tool": "tool1", "usr/lib": "/", "usr/lib/libx.so": "moved", "usr/lib64": "-> lib",
		"usr/share": "/", "usr/share/both": "layout", "usr/share/dir": "/",
	})

	_, err = containers.Open(t.Context(), m.dir, containers.Options{Repo: true, Roots: []string{"nano"}})
	tt.Contains(t, fmt.Sprint(err), `no package is named "nano"`)
}

func TestLocalBuildsOverARepository(t *testing.T) {
	m := serveRepo(t, tt.Bulky("app", 1, "lib"), tt.Bulky("lib", 2))
	builds := t.TempDir()
	lib, extra := tt.Bulky("lib", 3), tt.Bulky("extra", 4)
	tt.Check(t, os.WriteFile(builds+"/lib-2.stone", lib.Stone, 0o644))
	elsewhere := t.TempDir()
	tt.Check(t, os.WriteFile(elsewhere+"/extra.stone", extra.Stone, 0o644))
	tt.Check(t, os.Symlink(elsewhere, builds+"/linked"))
	tt.Check(t, os.Symlink(builds, elsewhere+"/loop"))
	tt.Check(t, os.WriteFile(builds+"/build.log", []byte("no stone"), 0o644))

	c := m.open(t, containers.Options{With: []string{builds}, Roots: []string{"app"}})
	tt.Equal(t, tt.Content(c, "root/usr/bin/app")+tt.Content(c, "root/usr/bin/lib")+tt.Content(c, "stones/extra/files/usr/bin/extra"), "app1lib3extra4")
	tt.Equal(t, m.requests(), "stone.index app.stone app.stone")
	lib.URI = "lib-2.stone"
	tt.Equal(t, tt.Content(c, "packages/lib.json"), tt.Of(t, forge.Index(lib), containers.Options{})["packages/lib.json"])
	summary, err := c.Summary(t.Context())
	tt.Equal(t, fmt.Sprint(summary.Packages, summary.PackagesSize, err), fmt.Sprint(3, len(tt.Bulky("app", 1).Stone)+len(lib.Stone)+len(extra.Stone), nil))

	tt.Check(t, os.WriteFile(builds+"/lib-again.stone", tt.Bulky("lib", 5).Stone, 0o644))
	for path, want := range map[string]string{
		builds: "are the same release of lib", builds + "/build.log": "not a stone", m.dir + "/stone.index": "not a package", t.TempDir(): "no *.stone",
		"https://example.org/a.stone": "must be on disk",
	} {
		_, err := containers.Open(t.Context(), m.dir, containers.Options{Repo: true, With: []string{path}})
		tt.Contains(t, fmt.Sprint(err), want)
	}
}

func TestWrongMirrorMisleadsNoOther(t *testing.T) {
	wrong, right := serveRepo(t, tt.Bulky("a", 1)), serveRepo(t, tt.Bulky("a", 1))
	tt.Check(t, os.WriteFile(wrong.dir+"/a.stone", tt.Bulky("a", 6).Stone, 0o644))
	opts := containers.Options{CacheDir: t.TempDir()}
	want := tt.Of(t, tt.Bulky("a", 1).Stone, containers.Options{})["layout.json"]
	if got := tt.Content(wrong.open(t, opts), "stones/a/layout.json"); got == want || strings.HasPrefix(got, tt.Failed) {
		t.Fatalf("the wrong listing was not taken: %s", got)
	}
	tt.Equal(t, tt.Content(right.open(t, opts), "stones/a/layout.json"), want)
}

func TestCacheDirectoryMayBeMadeAnew(t *testing.T) {
	m := serveRepo(t, tt.Bulky("a", 1), tt.Bulky("b", 2))
	cacheDir := filepath.Join(t.TempDir(), "cache")
	tt.Check(t, os.Mkdir(cacheDir, 0o700))
	c := m.open(t, containers.Options{CacheDir: cacheDir})
	tt.Check(t, os.RemoveAll(cacheDir))
	tt.Check(t, os.Mkdir(cacheDir, 0o700))
	tt.Equal(t, fmt.Sprint(tt.Content(c, "stones/a/files/usr/bin/a"), len(keptFiles(t, cacheDir, "*.stone"))), "a11")
}

func TestDotsClimbThePathAsGiven(t *testing.T) {
	base := t.TempDir()
	p := tt.Bulky("p", 1)
	p.URI = "../../../pool/p.stone"
	tt.Check(t, forge.WriteRepo(base+"/history/100/x86_64", p))
	tt.Check(t, os.MkdirAll(base+"/legacy/stream", 0o755))
	tt.Check(t, os.Symlink("../../history/100", base+"/legacy/stream/unstable"))
	read := func() string {
		return tt.Content(open(t, base+"/legacy/stream/unstable/x86_64", containers.Options{Repo: true}), "stones/p/files/usr/bin/p")
	}
	tt.Equal(t, read(), "p1") // pool/ is found only from the symlink's target.
	tt.Check(t, os.Rename(base+"/pool", base+"/legacy/pool"))
	tt.Equal(t, read(), "p1")
}

func TestIndexesOutliveALargeRead(t *testing.T) {
	m := serveRepo(t)
	var packages []forge.Listing
	for i := range 8 {
		packages = append(packages, tt.Bulky(fmt.Sprint("p", i), byte(i)))
	}
	tt.Check(t, forge.WriteRepo(m.dir+"/history/100/x86_64", packages[0]))
	tt.Check(t, forge.WriteRepo(m.dir+"/history/200/x86_64", packages...))
	writeRoot := func(unstable string) {
		tt.Check(t, os.WriteFile(m.dir+"/moss-root-index.json", []byte(`{"streams": {"unstable": {"history": "`+unstable+`"}},
			"tags": {"old": {"history": "100"}}, "history": {"100": {"format": "v0"}, "200": {"format": "v0"}, "300": {"format": "v0"}}}`), 0o644))
	}
	opts := containers.Options{Repo: true, CacheDir: t.TempDir(), CacheSize: 250 << 10}
	writeRoot("200")
	large := open(t, m.URL+"/", opts)
	writeRoot("300") // The stream moves on to a snapshot that is never fetched.
	tt.Check(t, open(t, m.URL+"/#tag/old", opts).Close())
	tt.Equal(t, tt.Read(t, large).Failures(), tt.Tree{})
	tt.Check(t, large.Close())

	m.Close()
	for snapshot, want := range map[string]string{"#tag/old": "p0", "": "p0 p1 p2 p3 p4 p5 p6 p7"} {
		got, err := fs.Glob(open(t, m.URL+"/"+snapshot, opts).FS(), "stones/*")
		tt.Check(t, err)
		tt.Equal(t, strings.ReplaceAll(strings.Join(got, " "), "stones/", ""), want)
	}
}

func TestLongListOfMissingDependenciesSaysThatItGoesOn(t *testing.T) {
	var needs []string
	for i := range 50 {
		needs = append(needs, fmt.Sprintf("missing-%02d", i))
	}
	var warning string
	serveRepo(t, forge.Listed("app", needs)).open(t, containers.Options{Roots: []string{"app"}, Warn: func(w string) { warning = w }})
	tt.Contains(t, warning, "missing-14, missing-15 and 34 more, which root.json lists")
}
