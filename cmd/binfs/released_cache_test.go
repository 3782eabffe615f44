package main

import (
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

// These are the URLs of the repositories in the recorded cache. An index is cached under the hash
// of its URL, so the URL must not have a port that changes between runs. The host is never looked
// up, because the requests go to a proxy on loopback.
const (
	cachedSnapshots = "http://example.org/repo/"
	cachedIndex     = "http://example.org/large/stone.index"
)

// cachedCommands are the command lines that filled the recorded cache. They read some packages, and
// only list others.
var cachedCommands = []string{
	"find --repo " + cachedSnapshots + " *",
	"find --repo " + cachedSnapshots + "#tag/old *",
	"grep --repo -n . " + cachedSnapshots + " stones/hello/files",
	"grep --repo -n . " + cachedSnapshots + "#tag/old stones/hello/files",
	"cat --repo --root hello " + cachedSnapshots + " root/bin/hello root/lib/libgreet.so.1",
	"find --repo " + cachedIndex + " *",
	"dump --repo " + cachedIndex + " stones/read/files",
}

func (s *surface) useCache(dir, proxy string) {
	s.env = append(s.env, "XDG_CACHE_HOME="+dir, "HTTP_PROXY=http://"+proxy, "http_proxy=http://"+proxy, "NO_PROXY=", "no_proxy=")
}

// cachedSite serves testdata/repo, and packages too large to come whole with their listing.
func cachedSite(t *testing.T) *httptest.Server {
	dir := t.TempDir()
	must(0, os.CopyFS(filepath.Join(dir, "repo"), os.DirFS(sample("repo"))))
	noise := make([]byte, 16<<10)
	must(rand.NewChaCha8([32]byte{}).Read(noise))
	must(0, forge.WriteRepo(filepath.Join(dir, "large"),
		forge.Listed("read", nil, forge.File{Path: "share/read", Mode: 0o644, Data: noise}),
		forge.Listed("listed", nil, forge.File{Path: "share/listed", Mode: 0o644, Data: noise})))
	return httptest.NewServer(http.FileServer(http.Dir(dir)))
}

// refusingAddress returns an address at which nothing listens, and which no other
// process can take: the near end of an open connection.
func refusingAddress(t *testing.T) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	conn := must(net.Dial("tcp", listener.Addr().String()))
	t.Cleanup(func() { _, _ = conn.Close(), listener.Close() })
	return conn.LocalAddr().String()
}

// recordCache runs cachedCommands with the release under test while the server is up, and records
// their output and the cache that they fill. If that version of the cache has been recorded before,
// the earlier copy is kept.
func recordCache(t *testing.T) {
	site := cachedSite(t)
	defer site.Close()
	s, home := newSurface(t), t.TempDir()
	s.useCache(home, site.Listener.Addr().String())
	for _, line := range cachedCommands {
		s.addOutput(line)
	}
	s.check("cache.txt")
	for _, filled := range must(filepath.Glob(home + "/binfs-repo-v*")) {
		recorded := sample("released/cache/" + filepath.Base(filled))
		if _, err := os.Stat(recorded); err != nil {
			must(0, os.CopyFS(recorded, os.DirFS(filled)))
		}
	}
}

func TestReleasedCacheOpensWithTheServerGone(t *testing.T) {
	t.Parallel()
	if *record != "" {
		recordCache(t)
		return
	}
	for _, version := range []string{"binfs-repo-v1", "binfs-repo-v2"} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			recorded := sample("released/cache/" + version)
			for _, kind := range []string{"index", "head", "stone"} {
				if len(must(filepath.Glob(recorded+"/*."+kind))) == 0 {
					t.Fatalf("the recorded cache has no .%s entry", kind)
				}
			}
			s, home := newSurface(t), t.TempDir()
			must(0, os.Mkdir(filepath.Join(home, version), 0o700))
			must(0, os.CopyFS(filepath.Join(home, version), os.DirFS(recorded)))
			s.useCache(home, refusingAddress(t))
			for _, line := range cachedCommands {
				s.addOutput(line)
			}
			_, status := s.run("cat", "--retry-time=1ms", "--repo", cachedIndex, "stones/listed/files/usr/share/listed")
			equal(t, status, "1") // This was never fetched, which shows that the server is gone.
			s.check("cache.txt")
		})
	}
}
