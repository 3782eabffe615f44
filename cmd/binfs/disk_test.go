//go:build linux && !portable

package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// smallDisk returns a directory on a disk of the given size, such as "12m".
func smallDisk(t *testing.T, size string) string {
	needRoot(t)
	dir := t.TempDir()
	sh(t, `mount -t tmpfs -o size="$2" tmpfs "$1"`, dir, size)
	t.Cleanup(func() { sh(t, `umount --lazy "$1"`, dir) })
	return dir
}

// noisyPackages returns packages whose files usr/f do not compress.
func noisyPackages(count, size int) []forge.Listing {
	listings := make([]forge.Listing, count)
	for i := range listings {
		name := fmt.Sprintf("p%02d", i)
		listings[i] = forge.Listed(name, nil, file("f", "needle "+name+string(forge.Noise(byte(i), size))))
	}
	return listings
}

func TestSearchOnASmallDisk(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct {
		packages, size int
		disk           string
	}{
		{60, 300 << 10, "12m"}, // Sixteen packages fit on the disk at once, but not all.
		{8, 5 << 20, "30m"},    // Not even three packages fit at once.
	} {
		s := serve(t, repoOf(t, noisyPackages(c.packages, c.size)...))
		got := sh(t, `binfs grep --repo --cache-dir "$1" -lF needle "$2" stones | wc -l`, smallDisk(t, c.disk), s.URL)
		equal(t, got, fmt.Sprintln(c.packages))
	}
}

func TestIdleDataGivesWayAndNoMore(t *testing.T) {
	skipIfShort(t)
	listings := noisyPackages(8, 5<<20)
	dir := repoOf(t, listings...)
	s, disk := serve(t, dir), smallDisk(t, "30m")
	m := mounted(t, s.URL, "--repo", "--cache-dir", disk)
	for _, l := range listings {
		contains(t, m.read("stones/" + l.Name + "/files/usr/f")[:10], "needle "+l.Name)
	}
	// Each package is a little over 5 MiB, so two fit in half of the disk, and three do not.
	eventually(t, 10*time.Second, func() string { return unless(freeMiB(disk) >= 15, fmt.Sprint(freeMiB(disk), " MiB are free")) })
	if kept := must(filepath.Glob(disk + "/*/*.stone")); len(kept) != 2 {
		t.Errorf("%d packages are still cached, want 2", len(kept))
	}
	if indexes := must(filepath.Glob(disk + "/*/*.index")); len(indexes) != 1 {
		t.Errorf("%d indexes are cached", len(indexes))
	}

	m = mounted(t, dir, "--cache-dir", smallDisk(t, "30m"))
	for _, l := range listings {
		contains(t, m.read(l.Name + ".stone/files/usr/f")[:10], "needle "+l.Name)
	}
	equal(t, m.log(), "")
}

func freeMiB(disk string) int {
	var st syscall.Statfs_t
	must(0, syscall.Statfs(disk, &st))
	return int(st.Bfree) * int(st.Bsize) >> 20
}

func TestWhatIsIdleLeavesHalfOfTheDiskFree(t *testing.T) {
	skipIfShort(t)
	const size = 40 << 20
	dir := repoOf(t, noisyPackages(8, 5<<20)...)
	url := serve(t, dir).URL
	wantHalfFree := func(t *testing.T, disk string) {
		t.Helper()
		eventually(t, 10*time.Second, func() string {
			free := freeMiB(disk)
			return unless(free >= 20 && free < 35, fmt.Sprint(free, " MiB are free"))
		})
	}
	for name, source := range map[string][]string{"folder": {dir}, "local repository": {dir, "--repo"}, "remote repository": {url, "--repo"}} {
		t.Run(name, func(t *testing.T) {
			disk := smallDisk(t, fmt.Sprint(size))
			m := mounted(t, source[0], append(source[1:], "--cache-dir", disk)...)
			equal(t, sh(t, `cd "$1"; find . -name f | xargs grep -lF needle | wc -l`, m.dir), "8\n")
			wantHalfFree(t, disk)
		})
	}
	disk := smallDisk(t, fmt.Sprint(size))
	sh(t, `binfs verify --repo --cache-dir "$1" "$2"`, disk, url)
	wantHalfFree(t, disk)
}

func TestAnIdleMountGivesWayToAProgramThatFillsTheDiskLater(t *testing.T) {
	skipIfShort(t)
	disk := smallDisk(t, "40m")
	m := mounted(t, repoOf(t, noisyPackages(3, 5<<20)...), "--cache-dir", disk)
	equal(t, sh(t, `cd "$1"; find . -name f | xargs grep -lF needle | wc -l`, m.dir), "3\n")
	time.Sleep(4 * time.Second) // This outlasts the pool's sweeps that follow the last read.
	equal(t, freeMiB(disk), 24)
	must(0, os.WriteFile(disk+"/other", make([]byte, 22<<20), 0o644))
	eventually(t, 10*time.Second, func() string { return unless(freeMiB(disk) >= 9, fmt.Sprint(freeMiB(disk), " MiB are free")) })
}

func TestPackagesThatAreTooLongFailAlone(t *testing.T) {
	listings := manyPackages(21)
	dir := repoOf(t, listings...)
	s := serve(t, dir)
	s.before(func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.HasSuffix(r.URL.Path, ".stone") || r.URL.Path == "/p00.stone" || r.Header.Get("Range") != "" {
			return false
		}
		_, _ = w.Write(append(must(os.ReadFile(dir+r.URL.Path)), make([]byte, 4<<20)...))
		return true
	})
	got := sh(t, `binfs verify --repo --json --cache-dir "$1" "$2" || echo "status $?"`, t.TempDir(), s.URL)
	contains(t, got, "status 1")
	equal(t, strings.Count(got, "SHA-256 mismatch"), 40) // for two files of each package
}

func TestFilesThatAreReadTogetherStayOpen(t *testing.T) {
	skipIfShort(t)
	const packages, size = 6, 6 << 20
	line := strings.Repeat("x", 1023) + "\n"
	var listings []forge.Listing
	for i := range packages {
		listings = append(listings, forge.Listed(fmt.Sprint("p", i), nil, file("f", fmt.Sprintln(i)+strings.Repeat(line, size/len(line)))))
	}
	dir := repoOf(t, listings...)
	for glob, flags := range map[string][]string{"*.stone": nil, "stones/*": {"--repo"}} {
		m := mounted(t, dir, append(flags, "--cache-size", "8MiB")...)
		equal(t, sh(t, `paste "$1"/`+glob+`/files/usr/f | wc -l`, m.dir), fmt.Sprintln(size/len(line)+1))
		// Each decompression writes the content to the cache again, so the bytes that the server
		// has written show how often it decompressed.
		var written int64
		for row := range strings.Lines(string(must(os.ReadFile(m.proc("io"))))) {
			if count, ok := strings.CutPrefix(row, "write_bytes: "); ok {
				written = must(strconv.ParseInt(strings.TrimSpace(count), 10, 64))
			}
		}
		if written == 0 {
			t.Skip("the cache directory's file system does not count writes")
		}
		if written > 4*packages*size {
			t.Errorf("%s: %d MiB were written", glob, written>>20)
		}
	}
}

func TestInterruptLeavesNoPartialDownload(t *testing.T) {
	l := noisyPackages(1, 1<<20)[0]
	s, cache := serve(t, repoOf(t, l)), t.TempDir()
	s.before(func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/p00.stone" || r.Header.Get("Range") != "" {
			return false
		}
		w.Header().Set("Content-Length", fmt.Sprint(len(l.Stone)))
		_, _ = w.Write(l.Stone[:len(l.Stone)/2])
		<-r.Context().Done()
		return true
	})
	cat := command(t, "binfs", "cat", "--repo", "--cache-dir", cache, s.URL+"/stone.index", "stones/p00/files/usr/f")
	must(0, cat.Start())
	eventually(t, 30*time.Second, func() string { return unless(s.requests.Load() == 3, "the download has not begun") })
	must(0, cat.Process.Signal(syscall.SIGINT))
	_ = cat.Wait()
	equal(t, sh(t, `cd "$1"; find . -type f | sed 's/.*\.//' | sort`, cache), "head\nindex\n")
}

func TestMountedRootRecovers(t *testing.T) {
	skipIfShort(t)
	app := forge.Listed("app", []string{"lib"}, file("bin/app", "app"))
	dir := repoOf(t, app, forge.Listed("lib", nil, file("bin/lib", "lib")))
	s := serve(t, dir)
	s.before(func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path == "/lib.stone" {
			w.WriteHeader(http.StatusNotFound)
		}
		return r.URL.Path == "/lib.stone"
	})
	contains(t, sh(t, `binfs extract --repo --root app --cache-dir "$1" "$2" "$1/out" root 2>&1 || echo "status $?"`, t.TempDir(), s.URL), "status 1")

	m := mounted(t, s.URL, "--repo", "--root", "app")
	bin := must(os.Stat(m.path("root/usr/bin")))
	equal(t, m.read("root/usr/bin/app")+", "+m.read("root/usr/bin/lib"), "app, "+eio)
	_, err := os.ReadDir(m.path("root/usr/bin"))
	contains(t, fmt.Sprint(err), "input/output error")
	contains(t, m.read("root.json"), `"unreadable"`)

	s.hook.Store(nil)
	eventually(t, 30*time.Second, func() string { return unless(m.read("root/usr/bin/lib") == "lib", "the package is not back") })
	equal(t, sh(t, `ls "$1/root/usr/bin"`, m.dir), "app\nlib\n")
	equal(t, m.read("root/usr/bin/absent"), "error: no such file or directory")
	equal(t, strings.Contains(m.read("root.json"), "unreadable"), false)
	equal(t, os.SameFile(bin, must(os.Stat(m.path("root/usr/bin")))), true)
}

func TestDeletedPackageIsLetGo(t *testing.T) {
	skipIfShort(t)
	dir := repoOf(t, bulky("a", 1))
	m := mounted(t, dir, "--repo")
	contains(t, m.read("stones/a/meta.json"), `"a"`)
	must(0, os.Remove(dir+"/a.stone"))
	equal(t, m.read("stones/a/files/usr/bin/a"), "a")
	eventually(t, 30*time.Second, func() string { return deletedStones(t, m) })
}

func TestOpenFileOutlivesItsDeletedPackage(t *testing.T) {
	skipIfShort(t)
	const inStones, inRoot = "stones/a/files/usr/share/noise", "root/usr/share/noise"
	for name, c := range map[string]struct{ limit, part, path string }{
		"opens refused":           {"hard", "", inStones},
		"opens answered":          {"4096", "", inStones},
		"in root, opens refused":  {"hard", "", inRoot},
		"in root, opens answered": {"4096", "", inRoot},
		"only the package":        {"hard", "/stones/a/files", "usr/share/noise"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := repoOf(t, append(manyPackages(250), bulky("a", 1))...)
			m := start(t, []string{"bash", "-c", `ulimit -n "$0"; exec "$@"`, c.limit, "binfs", "mount", "-f", "--repo", "--root", "a", dir + c.part})
			defer m.stop(t)
			open := must(os.Open(m.path(c.path)))
			defer open.Close()
			sh(t, `[ "$2" ] || cat "$1"/stones/p*/files/usr/bin/*`, m.dir, c.part) // Reading the others makes the pool close package a.
			must(0, os.Remove(dir+"/a.stone"))
			time.Sleep(8 * time.Second) // binfs may close a deleted package after five seconds without use.
			equal(t, string(must(io.ReadAll(open))) == string(forge.Noise(1, 100<<10)), true)
			if must(0, open.Close()); c.path == inStones {
				eventually(t, 30*time.Second, func() string { return deletedStones(t, m) })
			}
		})
	}
}

// deletedStones lists the deleted packages that a server still has open.
func deletedStones(t *testing.T, m *mount) string {
	return sh(t, `find "$1" -lname '*.stone (deleted)' 2>/dev/null || :`, m.proc("fd"))
}

func TestReadersTakeTurnsOnASmallDisk(t *testing.T) {
	dir := repoOf(t, noisyPackages(4, 5<<20)...)
	for glob, args := range map[string][]string{
		"*.stone":  {dir, "--cache-dir", smallDisk(t, "12m")},
		"stones/*": {serve(t, dir).URL, "--repo", "--cache-dir", smallDisk(t, "17m")},
	} {
		m := mounted(t, args[0], args[1:]...)
		equal(t, sh(t, `ls "$1"/`+glob+`/files/usr/f | xargs -P4 -n1 md5sum | wc -l`, m.dir), "4\n")
	}
}

func TestDownloadsGiveWayToAnySource(t *testing.T) {
	dir, disk := repoOf(t, noisyPackages(3, 5<<20)...), smallDisk(t, "22m")
	sh(t, `binfs verify --repo --cache-dir "$1" "$2"`, disk, serve(t, dir).URL)
	sh(t, `head -c $(($(df -B1 --output=avail "$1" | tail -1) - 7000000)) /dev/zero >"$1/filler"`, disk)
	equal(t, sh(t, `binfs cat --cache-dir "$1" "$2/p00.stone" files/usr/f | wc -c`, disk, dir), fmt.Sprintln(5<<20+len("needle p00")))
}

func TestExtractUnderFewDescriptors(t *testing.T) {
	skipIfShort(t)
	listings := make([]forge.Listing, 60)
	for i := range listings {
		listings[i] = forge.Listed(fmt.Sprint("p", i), nil, file(fmt.Sprint(strings.Repeat("deep/", 30), "f", i), "text"),
			file(fmt.Sprint("f", i), string(forge.Noise(1, 5<<20*(i/58)))))
	}
	dir := repoOf(t, listings...)
	const extract = `ulimit -n 24; binfs extract --cache-dir "$1" "${@:2}" "$1/out" && find "$1/out" -type f -name 'f[0-9]*' | wc -l`
	equal(t, sh(t, extract, t.TempDir(), dir), "120\n")
	equal(t, sh(t, extract, t.TempDir(), "--repo", dir), "120\n")
	equal(t, sh(t, extract, t.TempDir(), "--repo", "--root", "*", serve(t, dir).URL), "240\n")
}

func TestSourcesTakeTurnsOnADiskWithRoomForAnyOne(t *testing.T) {
	dir := repoOf(t, append(noisyPackages(6, 5<<20), forge.Listed("p02-larger", nil, file("f", string(forge.Noise(1, 7<<20)))))...)
	disk := smallDisk(t, "15m")
	equal(t, sh(t, `binfs verify --cache-dir "$1" "$2"/*.stone | grep -c ': ok'`, disk, dir), "7\n")
	equal(t, sh(t, `binfs extract --cache-dir "$1" "$2" "$3" && find "$3" -name f | wc -l`, disk, dir, t.TempDir()), "7\n")
}

func TestRemoteStoneThatCannotFitIsNotDownloaded(t *testing.T) {
	s := serve(t, repoOf(t, noisyPackages(1, 5<<20)...))
	contains(t, sh(t, `! binfs cat --cache-dir "$1" "$2/p00.stone" files/usr/f`, smallDisk(t, "12m"), s.URL), "no space left")
	equal(t, s.requests.Load(), 1)
}

// The test deletes the cached listings (*.head), so opening a package has to read its cached
// download.
func TestCachedDownloadsTakeTurnsOnASmallDisk(t *testing.T) {
	s, disk := serve(t, repoOf(t, noisyPackages(2, 5<<20)...)), smallDisk(t, "22m")
	sh(t, `binfs verify --repo --cache-dir "$1" "$2"; rm "$1"/*/*.head; head -c 4M /dev/zero >"$1/filler"`, disk, s.URL)
	m := mounted(t, s.URL, "--repo", "--cache-dir", disk)
	equal(t, sh(t, `ls "$1"/stones/*/files/usr/f | xargs -P2 -n1 md5sum | wc -l`, m.dir), "2\n")
}

func TestPairThatCannotFitIsRefused(t *testing.T) {
	dir := repoOf(t, noisyPackages(2, 5<<20)...)
	contains(t, sh(t, `cd "$2"; ! binfs diff --cache-dir "$1" p00.stone p01.stone`, smallDisk(t, "12m"), dir), "no space left")
	contains(t, sh(t, `cd "$2"; binfs diff --cache-dir "$1" p00.stone p01.stone || test $? = 1`, smallDisk(t, "16m"), dir), "usr/f (binary")
}

// Results are printed in order. So the job for a later package must not take the disk space that an
// earlier job needs, or each would wait for the other.
func TestOrderedWorkOnADiskWithRoomForOneJob(t *testing.T) {
	skipIfShort(t)
	var listings []forge.Listing
	for i := range 20 {
		files := []forge.File{file("large", strings.Repeat("a filler\n", 700<<10)), file("age", []string{"old\n", "new\n"}[i/10])}
		for n := range 200 {
			files = append(files, file(fmt.Sprint("small/", n), fmt.Sprintln("needle", n)))
		}
		listings = append(listings, forge.Listed(fmt.Sprint("p", i%10), nil, files...))
	}
	a, b := repoOf(t, listings[:10]...), repoOf(t, listings[10:]...)
	for _, flag := range []string{"--repo=false", "--repo"} {
		got := sh(t, `timeout 25 binfs diff $1 --cache-dir "$2" "$3" "$4" 2>&1 | grep -c '^+new'`, flag, smallDisk(t, "17m"), a, b)
		equal(t, got, "10\n")
		equal(t, sh(t, `timeout 25 binfs grep $1 --cache-dir "$2" needle "$3" | wc -l`, flag, smallDisk(t, "9m"), a), "2000\n")
	}
}

// A package that is waiting for its turn must use neither disk space nor file descriptors.
func TestRemoteDiffWithLittleToSpare(t *testing.T) {
	skipIfShort(t)
	listings := make([]forge.Listing, 24)
	for i := range listings {
		listings[i] = forge.Listed(fmt.Sprint("p", i%12), nil, file("f", string(forge.Noise(byte(i), 2<<20))))
	}
	a, b := serve(t, repoOf(t, listings[:12]...)), serve(t, repoOf(t, listings[12:]...))
	const diff = `timeout 25 binfs diff --repo --cache-dir "$1" "$2" "$3" stones 2>&1 | grep -c 'usr/f (binary'`
	equal(t, sh(t, `binfs verify --repo --cache-dir "$1" "$2" >/dev/null; for i in 1 2; do `+diff+`; done`, smallDisk(t, "18m"), a.URL, b.URL), "12\n12\n")
	equal(t, sh(t, `ulimit -n 48; `+diff, t.TempDir(), a.URL, b.URL), "12\n")
}
