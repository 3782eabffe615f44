package main

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

func TestPartOfAURL(t *testing.T) {
	dir := workDir(t)
	must(0, os.Mkdir(dir+"/root", 0o755))
	must(0, os.WriteFile(dir+"/root/pack", stoneOf(file("a b/f", "inside")), 0o644))
	s := serve(t, dir)
	m := mounted(t, s.URL+"/root/pack/files/usr/a%20b?token=secret")
	equal(t, m.read("f"), "inside")
	contains(t, sh(t, `binfs mounts`), s.URL+"/root/pack/files/usr/a%20b ")

	refusal := func(path string) string { return sh(t, `! binfs mount --retry-time 0 "$1" "$2"`, s.URL+path, dir+"/m") }
	contains(t, refusal("/root/pack/meta.json"), "/root/pack: meta.json: not a directory")
	contains(t, refusal("/root/none/files"), "/root/none/files: the server answered 404")

	// A 503, unlike a 404, does not show that the URL leads into a container. So binfs must report
	// it, and not use a shorter URL as the source.
	s.before(func(w http.ResponseWriter, r *http.Request) bool {
		failing := strings.HasSuffix(r.URL.Path, "/files")
		if failing {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return failing
	})
	contains(t, refusal("/root/pack/files"), "503")
}

func TestPartOfARemoteRepository(t *testing.T) {
	s := serve(t, repoOf(t, bulky("a", 1), bulky("b", 2)))
	equal(t, mounted(t, s.URL+"/root", "--repo", "--root", "a").read("bin/a"), "a")
	equal(t, mounted(t, s.URL+"/stones/b/files/usr/", "--repo").read("bin/b"), "b")
}

func TestPartIsClosedToOtherUsersAsItsSourceIs(t *testing.T) {
	needRoot(t)
	source := write(t, "a.stone", stoneOf(file("open/f", "x"), forge.File{Path: "closed", Mode: forge.Dir | 0o700}, file("closed/open/f", "x")))
	open, closed := mounted(t, source+"/files/usr/open", "-o", "allow_other"), mounted(t, source+"/files/usr/closed/open", "-o", "allow_other")
	user := asUser(1001, 1001)
	equal(t, canRead(t, user, open.path("f")), true)
	equal(t, canRead(t, user, closed.path("f")), false)
	must(0, os.Chmod(source, 0o600))
	eventually(t, 2*time.Second, func() string { return unless(!canRead(t, user, open.path("f")), "still open") })
	equal(t, open.read("f")+closed.read("f"), "xx")
}

func TestPartOutlivesItsSource(t *testing.T) {
	source := write(t, "a.stone", stoneOf(file("f", "old")))
	m := mounted(t, filepath.Join(source, "files/usr"))
	must(0, os.Rename(write(t, "b.stone", stoneOf(file("f", "new"))), source))
	equal(t, m.read("f"), "old")
}
