package containers_test

import (
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

func small(path, data string) forge.File {
	return forge.File{Path: path, Mode: 0o644, Data: []byte(data)}
}

func TestRootSaysWhatItLacks(t *testing.T) {
	packages := []forge.Listing{
		forge.Listed("a", nil, small("bin/a", "a"), small("bin/both", "of a")),
		forge.Listed("b", []string{"a"}, small("bin/b", "b"), small("bin/both", "of b")),
	}
	s := &fakeServer{files: map[string][]byte{"/stone.index": forge.Index(packages...), "/b.stone": packages[1].Stone}}
	onFakeClock(t, func(t *testing.T) {
		open := func(salvage bool) *containers.Container {
			opts := containers.Options{Repo: true, Roots: []string{"b"}, CacheDir: t.TempDir(), NoVerify: salvage}
			c, err := containers.OpenSimulated(t.Context(), "http://example.org/stone.index", opts, s, nil)
			check(t, err)
			t.Cleanup(func() { _ = c.Close() })
			return c.Container
		}
		names := func(c *containers.Container) string {
			list, err := listing(c.FS(), "root/usr/bin")
			return fmt.Sprint(list, " ", err != nil)
		}
		tt.Equal(t, names(open(true)), "b both false")

		c := open(false)
		tt.Equal(t, content(c, "root/usr/bin/b"), "b")
		tt.Contains(t, content(c, "root/usr/bin/a"), "root/ lacks 1 of its packages")
		tt.Equal(t, names(c), "b both true")
		tt.Contains(t, tt.Compact(t, content(c, "root.json")), `"unreadable":["a"]`)
		bin, err := index.Stat(t.Context(), c.Root, "root/usr/bin")
		check(t, err)
		known, err := bin.Dir.Lookup(t.Context(), "b")
		check(t, err)

		idle := open(false)
		tt.Equal(t, content(idle, "root/usr/bin/both"), "of b")

		time.Sleep(time.Second / 2)
		s.files["/a.stone"] = packages[0].Stone
		tt.Equal(t, tt.Compact(t, content(c, "root.json")), `{"packages":["a","b"],"missing":[],"conflicts":[{"path":"usr/bin/both","packages":["a","b"]}]}`)
		tt.Equal(t, names(c)+", "+content(c, "root/usr/bin/both"), "a b both false, of a")
		again, err := bin.Dir.Lookup(t.Context(), "b")
		tt.Equal(t, fmt.Sprint(known.Provisional, again.Provisional, known.Slot == again.Slot, err), "true false true <nil>")
		_, err = bin.Dir.Lookup(t.Context(), "absent")
		tt.Equal(t, fmt.Sprint(err), fs.ErrNotExist.Error())

		time.Sleep(time.Second)
		tt.Equal(t, content(idle, "root/usr/bin/both"), "of a")
	})
}

func TestLocalBuildsOverARepository(t *testing.T) {
	m := serveRepo(t, bulky("app", 1, "lib"), bulky("lib", 2))
	builds := t.TempDir()
	lib, extra := bulky("lib", 3), bulky("extra", 4)
	check(t, os.WriteFile(builds+"/lib-2.stone", lib.Stone, 0o644))
	elsewhere := t.TempDir()
	check(t, os.WriteFile(elsewhere+"/extra.stone", extra.Stone, 0o644))
	check(t, os.Symlink(elsewhere, builds+"/linked"))
	check(t, os.Symlink(builds, elsewhere+"/loop"))
	check(t, os.WriteFile(builds+"/build.log", []byte("no stone"), 0o644))

	c := m.open(t, containers.Options{With: []string{builds}, Roots: []string{"app"}})
	tt.Equal(t, content(c, "root/usr/bin/app")+content(c, "root/usr/bin/lib")+content(c, "stones/extra/files/usr/bin/extra"), "app1lib3extra4")
	tt.Equal(t, m.requests(), "stone.index app.stone app.stone")
	lib.URI = "lib-2.stone"
	tt.Equal(t, content(c, "packages/lib.json"), tt.Of(t, forge.Index(lib), containers.Options{})["packages/lib.json"])
	summary, err := c.Summary(t.Context())
	tt.Equal(t, fmt.Sprint(summary.Packages, summary.PackagesSize, err), fmt.Sprint(3, len(bulky("app", 1).Stone)+len(lib.Stone)+len(extra.Stone), nil))

	check(t, os.WriteFile(builds+"/lib-again.stone", bulky("lib", 5).Stone, 0o644))
	for path, want := range map[string]string{
		builds: "are the same release of lib", builds + "/build.log": "not a stone", m.dir + "/stone.index": "not a package", t.TempDir(): "no *.stone",
		"https://example.org/a.stone": "must be on disk",
	} {
		_, err := containers.Open(t.Context(), m.dir, containers.Options{Repo: true, With: []string{path}})
		tt.Contains(t, fmt.Sprint(err), want)
	}
}

func TestWrongMirrorMisleadsNoOther(t *testing.T) {
	wrong, right := serveRepo(t, bulky("a", 1)), serveRepo(t, bulky("a", 1))
	check(t, os.WriteFile(wrong.dir+"/a.stone", bulky("a", 6).Stone, 0o644))
	opts := containers.Options{CacheDir: t.TempDir()}
	want := tt.Of(t, bulky("a", 1).Stone, containers.Options{})["layout.json"]
	if got := content(wrong.open(t, opts), "stones/a/layout.json"); got == want || strings.HasPrefix(got, tt.Failed) {
		t.Fatalf("the wrong listing was not taken: %s", got)
	}
	tt.Equal(t, content(right.open(t, opts), "stones/a/layout.json"), want)
}

func TestQueryReachesPackagesAndNamesTheIndex(t *testing.T) {
	elsewhere := serve(t, bulky("far", 3).Stone, func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if r.URL.RawQuery != "" {
			t.Errorf("another host got the query %s", r.URL.RawQuery)
		}
		wellBehaved(w, r, n, data)
	})
	far := bulky("far", 3)
	far.URI = elsewhere.URL + "/far.stone"
	dir := t.TempDir()
	check(t, forge.WriteRepo(dir+"/one", bulky("a", 1)))
	check(t, forge.WriteRepo(dir+"/two", bulky("a", 2)))
	check(t, os.WriteFile(dir+"/two/stone.index", forge.Index(bulky("a", 2), far), 0o644))
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeFile(w, r, filepath.Join(dir, r.URL.Query().Get("repo"), r.URL.Path))
	}))
	opts := containers.Options{Repo: true, CacheDir: t.TempDir()}
	for range 2 { // The second time, the server is gone.
		one, two := openURL(t, s.URL+"/?repo=one", opts), openURL(t, s.URL+"/?repo=two", opts)
		tt.Equal(t, content(one, "stones/a/files/usr/bin/a")+content(two, "stones/a/files/usr/bin/a")+content(two, "stones/far/files/usr/bin/far"), "a1a2far3")
		s.Close()
	}
}

func TestTroubleWithTheRootIndexPicksNoOtherIndex(t *testing.T) {
	s := &fakeServer{files: map[string][]byte{
		"/moss-root-index.json":         []byte(`{"streams": {"unstable": {"history": "1"}}, "history": {"1": {"format": "v0"}}}`),
		"/history/1/x86_64/stone.index": forge.Index(bulky("current", 1)),
		"/stone.index":                  forge.Index(bulky("plain", 1)),
	}}
	opts := containers.Options{Repo: true, CacheDir: t.TempDir(), RetryTime: -1}
	for _, c := range []struct {
		fault serverFault
		want  string
	}{
		{withStatus(http.StatusForbidden, ""), "plain/"}, // as S3 answers for a missing file
		{withStatus(http.StatusUnavailableForLegalReasons, ""), "451"},
		{nil, "current/"},
		{withStatus(http.StatusForbidden, ""), "403"},
		{serverFaults["login page"], "web page"},
		{serverFaults["503"], "current/"},
		{serverFaults["404"], "plain/"},
		{serverFaults["503"], "plain/"},
	} {
		s.fault = func(r *http.Request) serverFault {
			return map[string]serverFault{"/moss-root-index.json": c.fault}[r.URL.Path]
		}
		opened, err := containers.OpenSimulated(t.Context(), "http://example.org/", opts, s, nil)
		got := fmt.Sprint(err)
		if err == nil {
			got, _ = listing(opened.FS(), "stones")
			check(t, opened.Close())
		}
		tt.Contains(t, got, c.want)
	}
}

func TestCacheDirectoryMayBeMadeAnew(t *testing.T) {
	m := serveRepo(t, bulky("a", 1), bulky("b", 2))
	cacheDir := filepath.Join(t.TempDir(), "cache")
	check(t, os.Mkdir(cacheDir, 0o700))
	c := m.open(t, containers.Options{CacheDir: cacheDir})
	check(t, os.RemoveAll(cacheDir))
	check(t, os.Mkdir(cacheDir, 0o700))
	tt.Equal(t, fmt.Sprint(content(c, "stones/a/files/usr/bin/a"), len(keptFiles(t, cacheDir, "*.stone"))), "a11")
}

func TestDotsClimbThePathAsGiven(t *testing.T) {
	base := t.TempDir()
	p := bulky("p", 1)
	p.URI = "../../../pool/p.stone"
	check(t, forge.WriteRepo(base+"/history/100/x86_64", p))
	check(t, os.MkdirAll(base+"/legacy/stream", 0o755))
	check(t, os.Symlink("../../history/100", base+"/legacy/stream/unstable"))
	read := func() string {
		return content(openURL(t, base+"/legacy/stream/unstable/x86_64", containers.Options{Repo: true}), "stones/p/files/usr/bin/p")
	}
	tt.Equal(t, read(), "p1") // The pool is only beside where the link leads.
	check(t, os.Rename(base+"/pool", base+"/legacy/pool"))
	tt.Equal(t, read(), "p1")
}

func TestIndexesOutliveALargeRead(t *testing.T) {
	m := serveRepo(t)
	var packages []forge.Listing
	for i := range 8 {
		packages = append(packages, bulky(fmt.Sprint("p", i), byte(i)))
	}
	check(t, forge.WriteRepo(m.dir+"/history/100/x86_64", packages[0]))
	check(t, forge.WriteRepo(m.dir+"/history/200/x86_64", packages...))
	writeRoot := func(unstable string) {
		check(t, os.WriteFile(m.dir+"/moss-root-index.json", []byte(`{"streams": {"unstable": {"history": "`+unstable+`"}},
			"tags": {"old": {"history": "100"}}, "history": {"100": {"format": "v0"}, "200": {"format": "v0"}, "300": {"format": "v0"}}}`), 0o644))
	}
	opts := containers.Options{Repo: true, CacheDir: t.TempDir(), CacheSize: 250 << 10}
	writeRoot("200")
	large := openURL(t, m.URL+"/", opts)
	writeRoot("300") // The stream moves on to a snapshot that is never fetched.
	check(t, openURL(t, m.URL+"/#tag/old", opts).Close())
	tt.Equal(t, tt.Read(t, large).Failures(), tt.Tree{})
	check(t, large.Close())

	m.Close()
	for snapshot, want := range map[string]string{"#tag/old": "p0/", "": "p0/ p1/ p2/ p3/ p4/ p5/ p6/ p7/"} {
		got, err := listing(openURL(t, m.URL+"/"+snapshot, opts).FS(), "stones")
		check(t, err)
		tt.Equal(t, got, want)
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
