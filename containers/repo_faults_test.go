package containers_test

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// listing returns the sorted names in a directory, with a slash after each directory.
func listing(tree fs.FS, dir string) (string, error) {
	entries, err := fs.ReadDir(tree, dir)
	var names []string
	for _, e := range entries {
		if e.Type() == fs.ModeIrregular { // Its type could not be determined, and Info says why.
			_, infoErr := e.Info()
			err = errors.Join(err, infoErr)
		}
		names = append(names, e.Name()+map[bool]string{true: "/"}[e.IsDir()])
	}
	slices.Sort(names)
	return strings.Join(names, " "), err
}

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
			tt.Check(t, err)
			t.Cleanup(func() { _ = c.Close() })
			return c.Container
		}
		names := func(c *containers.Container) string {
			list, err := listing(c.FS(), "root/usr/bin")
			return fmt.Sprint(list, " ", err != nil)
		}
		tt.Equal(t, names(open(true)), "b both false")

		c := open(false)
		tt.Equal(t, tt.Content(c, "root/usr/bin/b"), "b")
		tt.Contains(t, tt.Content(c, "root/usr/bin/a"), "root/ lacks 1 of its packages")
		tt.Equal(t, names(c), "b both true")
		tt.Contains(t, tt.Compact(t, tt.Content(c, "root.json")), `"unreadable":["a"]`)
		bin, err := index.Stat(t.Context(), c.Root, "root/usr/bin")
		tt.Check(t, err)
		known, err := bin.Dir.Lookup(t.Context(), "b")
		tt.Check(t, err)

		idle := open(false)
		tt.Equal(t, tt.Content(idle, "root/usr/bin/both"), "of b")

		time.Sleep(time.Second / 2)
		s.files["/a.stone"] = packages[0].Stone
		tt.Equal(t, tt.Compact(t, tt.Content(c, "root.json")), `{"packages":["a","b"],"missing":[],"conflicts":[{"path":"usr/bin/both","packages":["a","b"]}]}`)
		tt.Equal(t, names(c)+", "+tt.Content(c, "root/usr/bin/both"), "a b both false, of a")
		again, err := bin.Dir.Lookup(t.Context(), "b")
		tt.Equal(t, fmt.Sprint(known.Provisional, again.Provisional, known.Slot == again.Slot, err), "true false true <nil>")
		_, err = bin.Dir.Lookup(t.Context(), "absent")
		tt.Equal(t, fmt.Sprint(err), fs.ErrNotExist.Error())

		time.Sleep(time.Second)
		tt.Equal(t, tt.Content(idle, "root/usr/bin/both"), "of a")
	})
}

func TestQueryReachesPackagesAndNamesTheIndex(t *testing.T) {
	elsewhere := serve(t, tt.Bulky("far", 3).Stone, func(w http.ResponseWriter, r *http.Request, n int64, data []byte) {
		if r.URL.RawQuery != "" {
			t.Errorf("another host got the query %s", r.URL.RawQuery)
		}
		wellBehaved(w, r, n, data)
	})
	far := tt.Bulky("far", 3)
	far.URI = elsewhere.URL + "/far.stone"
	dir := t.TempDir()
	tt.Check(t, forge.WriteRepo(dir+"/one", tt.Bulky("a", 1)))
	tt.Check(t, forge.WriteRepo(dir+"/two", tt.Bulky("a", 2)))
	tt.Check(t, os.WriteFile(dir+"/two/stone.index", forge.Index(tt.Bulky("a", 2), far), 0o644))
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeFile(w, r, filepath.Join(dir, r.URL.Query().Get("repo"), r.URL.Path))
	}))
	opts := containers.Options{Repo: true, CacheDir: t.TempDir()}
	for range 2 { // The second time, the server is gone.
		one, two := openURL(t, s.URL+"/?repo=one", opts), openURL(t, s.URL+"/?repo=two", opts)
		tt.Equal(t, tt.Content(one, "stones/a/files/usr/bin/a")+tt.Content(two, "stones/a/files/usr/bin/a")+tt.Content(two, "stones/far/files/usr/bin/far"), "a1a2far3")
		s.Close()
	}
}

func TestTroubleWithTheRootIndexPicksNoOtherIndex(t *testing.T) {
	s := &fakeServer{files: map[string][]byte{
		"/moss-root-index.json":         []byte(`{"streams": {"unstable": {"history": "1"}}, "history": {"1": {"format": "v0"}}}`),
		"/history/1/x86_64/stone.index": forge.Index(tt.Bulky("current", 1)),
		"/stone.index":                  forge.Index(tt.Bulky("plain", 1)),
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
			tt.Check(t, opened.Close())
		}
		tt.Contains(t, got, c.want)
	}
}
