package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/binfs/binfs/scripts/forge"
)

// updateSummary returns the JSON summary of testdata/update. The arguments are the JSON members
// that describe the files of the packages data and libgreet.
func updateSummary(data, libgreet string) string {
	return `{"packages":[{"name":"data","status":"added","to":"1-1",` + data + `},` +
		`{"name":"libgreet","status":"changed","from":"1.0-1","to":"2.0-2","depends":{"added":["data"],"removed":[]},` +
		`"provides":{"added":["soname(libgreet.so.2(x86_64))"],"removed":["soname(libgreet.so.1(x86_64))"]},` + libgreet + `},` +
		`{"name":"old-tool","status":"removed","from":"1-1"}],` +
		`"breaks":[{"package":"app","needs":"soname(libgreet.so.1(x86_64))","was_in":"libgreet"}]}`
}

const (
	dataFiles = `"files":{"added":["usr/share/data"],"removed":[],"changed":[],"renamed":[],"modes":[],"sizes":[{"path":"usr/share/data","to":2}]},"size":{"to":2}`

	libgreetFiles = `"files":{"added":["usr/share/fresh"],"removed":["usr/share/gone"],"changed":["usr/share/man/man3/greet.3.gz"],` +
		`"renamed":[{"from":"usr/lib/libgreet.so.1","to":"usr/lib/libgreet.so.2"},{"from":"usr/lib/libgreet.so.1.0","to":"usr/lib/libgreet.so.2.0"},` +
		`{"from":"usr/share/doc/guide.txt","to":"usr/share/doc/greet/GUIDE"}],"modes":[{"path":"usr/lib/greet/setup","from":"0644","to":"0755"}],` +
		`"sizes":[{"path":"usr/share/fresh","to":6},{"path":"usr/share/gone","from":5}]},"size":{"from":6326,"to":6327}`

	onlyInIndex = `"files_caveat":"files are not compared, since an index does not list them"`
	unlisted    = `"files_caveat":"files are not compared, since no list of them could be read"`
)

// summaryJSON returns the JSON on one line, and all that comes after it.
func summaryJSON(t *testing.T, dir, args string) string {
	t.Helper()
	out := diffIn(t, dir, "--summary --json "+args)
	end := strings.Index(out, "\n}\n") + len("\n}\n")
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(out[:end])); err != nil {
		t.Fatalf("%v:\n%s", err, out)
	}
	return compact.String() + " " + out[end:]
}

func TestSummaryOfTheSampleUpdate(t *testing.T) {
	s := serve(t, sample("update"))
	for _, args := range []string{"old new", "--repo old new", "--repo " + s.URL + "/old/stone.index " + s.URL + "/new/stone.index"} {
		equal(t, summaryJSON(t, sample("update"), args), updateSummary(dataFiles, libgreetFiles)+" status 1\n")
	}
	for _, args := range []string{"old/stone.index new/stone.index", "old new/stone.index"} {
		equal(t, summaryJSON(t, sample("update"), args), updateSummary(onlyInIndex, onlyInIndex)+" status 1\n")
	}
	equal(t, summaryJSON(t, sample("update"), "new new/stone.index"), `{"packages":[],"breaks":[]} status 0`+"\n")
}

func TestSummaryWithALocalBuild(t *testing.T) {
	const with = "--repo --with new/libgreet-2.0-2.stone --with new/data-1-1.stone "
	want := strings.Replace(updateSummary(dataFiles, libgreetFiles), `,{"name":"old-tool","status":"removed","from":"1-1"}`, "", 1)
	equal(t, summaryJSON(t, sample("update"), with+"old"), want+" status 1\n")
	equal(t, summaryJSON(t, sample("update"), with+"old old"), want+" status 1\n")
	equal(t, diffIn(t, sample("update"), "--summary --repo --with new new"), "status 0\n")
	equal(t, diffIn(t, sample("update"), "-q "+with+"old stones/libgreet/meta.json"), "changed stones/libgreet/meta.json\nstatus 1\n")
}

func TestSummaryOfOtherFormats(t *testing.T) {
	equal(t, summaryJSON(t, sample(""), "webapp-v3.spp webapp-v3-edited.spp"),
		`{"files":{"added":["assets/templates/docs/CHANGES.md"],"removed":["assets/templates/.gitignore"],`+
			`"changed":["assets/static/main.go","header.json","layout.json"],"renamed":[],`+
			`"modes":[{"path":"assets/static/env.example","from":"0600","to":"0644"}],"sizes":[{"path":"assets/templates/.gitignore","from":5},`+
			`{"path":"assets/templates/docs/CHANGES.md","to":10},{"path":"layout.json","from":706,"to":712}]}} status 1`+"\n")
	dir := folderOf(t, map[string][]byte{"a/old": []byte("x"), "b/sub/new": []byte("x")})
	equal(t, diffIn(t, dir, "--summary a b"), "renamed  old -> sub/new\nstatus 1\n")
}

func TestSummaryGoesOnPastAnUnreadablePackage(t *testing.T) {
	dir := workDir(t)
	must(0, os.CopyFS(dir, os.DirFS(sample("update"))))
	must(0, os.Truncate(dir+"/new/libgreet-2.0-2.stone", 100))
	s := serve(t, sample("update"))
	s.before(func(w http.ResponseWriter, r *http.Request) bool {
		if strings.Contains(r.URL.Path, "libgreet-2") {
			http.NotFound(w, r)
			return true
		}
		return false
	})
	// The index has everything that the summary needs except the package's list of files.
	for args, caveat := range map[string]string{"old new": onlyInIndex, "--repo old new": unlisted, "--retry-time 1ms --repo old " + s.URL + "/new/stone.index": unlisted} {
		got := summaryJSON(t, dir, args)
		contains(t, got, updateSummary(dataFiles, caveat)+" binfs: ")
		contains(t, got, "status 2")
	}

	must(0, os.Remove(dir+"/new/stone.index"))
	must(0, os.Truncate(dir+"/new/data-1-1.stone", 0))
	must(0, os.WriteFile(dir+"/new/libgreet-2.0-2.stone", must(os.ReadFile(sample("update/new/libgreet-2.0-2.stone"))), 0o644))
	contains(t, summaryJSON(t, dir, "old new"), `"breaks":[],"unknown":["old-tool"],"possible_breaks":[{"package":"app",`)
	must(0, os.Rename(dir+"/new/data-1-1.stone", dir+"/new/app-2-2.stone"))
	contains(t, summaryJSON(t, dir, "old new"), `{"name":"old-tool","status":"removed","from":"1-1"}],"breaks":[]`)
}

// The second server delays its answers for packages until all the changed ones have been requested,
// so fetching them one at a time fails the test.
func TestRemotePackagesAreComparedAtOnce(t *testing.T) {
	const changed = 4
	for _, flag := range []string{"-q", "--summary"} {
		listings := manyPackages(20)
		before := serve(t, repoOf(t, listings...))
		for i := range changed {
			listings[5*i] = bulky(fmt.Sprintf("p%02d", 5*i), byte(100+i))
		}
		after := serve(t, repoOf(t, listings...))
		after.before(func(_ http.ResponseWriter, r *http.Request) bool {
			for deadline := time.Now().Add(time.Minute); strings.HasSuffix(r.URL.Path, ".stone") && after.requests.Load() <= changed; time.Sleep(time.Millisecond) {
				if time.Now().After(deadline) {
					t.Error("the packages are fetched one after another")
					break
				}
			}
			return false
		})
		got := diffIn(t, ".", flag+" --repo "+before.URL+"/stone.index "+after.URL+"/stone.index")
		equal(t, strings.Count(got, "usr/share/noise\n"), changed)
		equal(t, before.requests.Load()+after.requests.Load(), 2+2*changed)
	}
}

func TestSummaryOfFoldersThatCannotAllBeRead(t *testing.T) {
	needRoot(t)
	needTools(t, "setpriv")
	library, app := forge.Built(forge.Release("lib", 1, "+so")), forge.Built(forge.Release("app", 1, "so"))
	dir := folderOf(t, map[string][]byte{
		"a/app.stone": app, "a/sub/lib.stone": library, "b/app.stone": app, "b/sub/lib.stone": library,
		"c/f": []byte("1"), "c/sub/f": nil, "d/f": []byte("2"), "d/sub/f": nil,
	})
	sh(t, `cp "$(command -v binfs)" "$1"`, dir)
	const unknown = "unknown lib (on one side only, unless in what could not be read)\n"
	for _, c := range []struct{ locked, args, want string }{
		{"b/sub", "--summary a b", unknown},
		{"b/sub/lib.stone", "--summary a b", unknown},
		{"b/sub/lib.stone", "-q a b", ""},
		{"d/sub", "--summary c d", "changed  f\nmode     sub 0755 -> 0000\n"},
	} {
		got := sh(t, `cd "$1"; chmod -R 755 .; chmod 0 "$2"; setpriv --reuid 65534 --regid 65534 --clear-groups ./binfs diff $3 2>errors || echo "status $?"`,
			dir, c.locked, c.args)
		equal(t, got, c.want+"status 2\n")
		contains(t, string(must(os.ReadFile(dir+"/errors"))), "permission denied")
	}
}

// macOS keeps a file's xattrs in ._NAME where the disk has none.
func TestAppleDoubleFilesAreNoDamagedStones(t *testing.T) {
	dir := workDir(t)
	must(0, os.CopyFS(dir, os.DirFS(sample("update"))))
	must(0, os.WriteFile(dir+"/new/._data-1-1.stone", []byte("\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X"), 0o644))
	equal(t, summaryJSON(t, dir, "old new"), updateSummary(dataFiles, libgreetFiles)+" status 1\n")
	equal(t, summaryJSON(t, dir, "--repo --with new new"), `{"packages":[],"breaks":[]} status 0`+"\n")
	contains(t, sh(t, `binfs verify "$1/new"`, dir), "1 skipped")
}

func TestSummaryNamesNewDependenciesThatNothingProvides(t *testing.T) {
	dir := folderOf(t, map[string][]byte{
		"new/app.stone":  forge.Built(forge.Release("app", 2, "lib", "never", "fresh", "other")),
		"new/tool.stone": forge.Built(forge.Release("tool", 1, "app", "absent")),
		"none/README":    nil,
	})
	args := "--repo --with new " + repoOf(t, forge.Listed("app", []string{"never"}), forge.Listed("lib", nil))
	contains(t, summaryJSON(t, dir, args),
		`"breaks":[],"unmet":[{"package":"app","needs":["fresh","other"]},{"package":"tool","needs":["absent"]}]}`)
	contains(t, diffIn(t, dir, "--summary "+args), "unmet   app: nothing provides fresh, other\n")
	// A folder need not have all that its packages depend on.
	contains(t, summaryJSON(t, dir, "none new"), `"breaks":[]}`)
}

func TestWithTakesManifestsAndTheStonesBesideThem(t *testing.T) {
	library := forge.Release("libgreet", 2, "+soname(libgreet.so.1(x86_64))")
	dir := folderOf(t, map[string][]byte{
		"r/manifest.x86_64.bin":     forge.Stone(forge.Manifest, forge.Release("libgreet", 2)),
		"r/manifest.x86_64.jsonc":   forge.Report(map[string][]string{"libgreet": nil}),
		"built/manifest.x86_64.bin": forge.Stone(forge.Manifest, library),
		"built/libgreet.stone":      forge.Built(library, file("f", "")),
	})
	for _, with := range []string{"r", "r/manifest.x86_64.bin", "built --with r/manifest.x86_64.bin --with r"} {
		args := "--repo " + sample("update/old") + " --with " + with
		equal(t, strings.Contains(diffIn(t, dir, "--check "+args), "breaks    app: "), !strings.HasPrefix(with, "built"))
		contains(t, diffIn(t, dir, "--summary "+args), "changed libgreet 1.0-1 -> 1.0-2\n")
	}
	contains(t, diffIn(t, dir, "--summary --repo --with built "+sample("update/old")), "  added    usr/f\n")
}
