package main

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

// folderOf writes files, which maps paths to contents, into a new directory and returns it.
func folderOf(t *testing.T, files map[string][]byte) string {
	dir := workDir(t)
	for name, data := range files {
		must(0, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		must(0, os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
	return dir
}

// diffIn runs binfs diff in dir, and returns its output, its errors and its status.
func diffIn(t *testing.T, dir, args string) string {
	t.Helper()
	return sh(t, `cd "$1"; XDG_CACHE_HOME=$2 binfs diff `+args+` 2>"$2/errors" || status=$?; cat "$2/errors"; echo "status ${status:-0}"`, dir, t.TempDir())
}

// twoStones returns a directory with a.stone and b.stone.
func twoStones(t *testing.T, a, b []forge.File) string {
	return folderOf(t, map[string][]byte{"a.stone": stoneOf(a...), "b.stone": stoneOf(b...)})
}

func TestDiffFollowsLinksInPaths(t *testing.T) {
	links := []forge.File{link("lib64", "lib"), link("deep", "lib/sub"), link("alias", "lib/f"), link("loop", "loop"), file("lib/sub/same", "")}
	dir := twoStones(t,
		append(slices.Clone(links), file("lib/f", "old\n"), file("was-dir/f", "old\n"), link("moved", "lib")),
		append(slices.Clone(links), file("lib/f", "new\n"), link("was-dir", "lib"), link("moved", "lib64")))
	for path, want := range map[string]string{
		"lib64/f":    "changed files/usr/lib64/f (+1 -1)\n",
		"lib64/":     "changed files/usr/lib64/f (+1 -1)\n",
		"lib64":      "changed files/usr/lib64/f (+1 -1)\n",
		"lib64/[f]":  "changed files/usr/lib64/f (+1 -1)\n",
		"alias":      "changed files/usr/alias (+1 -1)\n",
		"deep/../f":  "changed files/usr/f (+1 -1)\n",
		"was-dir/f":  "changed files/usr/was-dir/f (+1 -1)\n",
		"was-dir/":   "changed files/usr/was-dir/f (+1 -1)\nadded   files/usr/was-dir/sub/\nadded   files/usr/was-dir/sub/same\n",
		"moved":      "changed files/usr/moved (link lib -> lib64)\n",
		"lib64/sub":  "status 0\n",
		"ali*":       "status 0\n",
		"loop":       "status 0\n",
		"lib64/nope": "binfs: b.stone: files/usr/lib64/nope: no such file or directory\nstatus 2\n",
	} {
		got, _, _ := strings.Cut(diffIn(t, dir, "--stat a.stone b.stone 'files/usr/"+path+"'"), " added, ")
		equal(t, path+": "+strings.TrimRight(got, "0123456789"), path+": "+want)
	}
}

func TestDiffAndDumpOfJoinedPaths(t *testing.T) {
	dir := twoStones(t,
		[]forge.File{file("lib/f", "old\n"), file("lib/gone", ""), file("lib/same", "x")},
		[]forge.File{link("lib64", "real"), file("real/f", "new\n"), file("real/same", "x")})
	changed := "changed files/usr/lib64/f\n--- a/files/usr/lib/f\n+++ b/files/usr/lib64/f\n@@ -1 +1 @@\n-old\n+new\n"
	equal(t, diffIn(t, dir, "a.stone/files/usr/lib b.stone/files/usr/lib64"), changed+"removed files/usr/lib/gone\nstatus 1\n")
	equal(t, diffIn(t, dir, "a.stone/files/usr/lib/f b.stone/files/usr/lib64/f"), changed+"status 1\n")
	equal(t, diffIn(t, dir, "b.stone/files/usr/real b.stone/files/usr/lib64"), "status 0\n")
	equal(t, diffIn(t, dir, "a.stone/files/none b.stone/files"), "binfs: a.stone: files/none: no such file or directory\nstatus 2\n")
	contains(t, diffIn(t, dir, "a.stone/files b.stone/files usr"), "not both")
	equal(t, sh(t, `binfs dump "$1/a.stone/files/usr/lib/f"`, dir), "file files/usr/lib/f mode=0644\n\told\n")
}

func TestDiffTakesGNUsFlags(t *testing.T) {
	dir := twoStones(t,
		[]forge.File{file("f", "1\n2\n3\n"), file("cache/x", "a"), file("m.pyc", "a")},
		[]forge.File{file("f", "1\n3\n"), file("cache/x", "b"), file("n.pyc", "b")})
	const header = "changed files/usr/f\n--- a/files/usr/f\n+++ b/files/usr/f\n"
	for _, flag := range []string{"-U0", "-U 0", "--unified=0", "-rU0"} {
		equal(t, diffIn(t, dir, flag+" -x cache --exclude='*.pyc' a.stone b.stone files"), header+"@@ -2 +1,0 @@\n-2\nstatus 1\n")
	}
	equal(t, diffIn(t, dir, "-x '*.json' -x '[!f]*' a.stone b.stone"), "status 0\n")
	equal(t, diffIn(t, dir, "-q -x cache a.stone b.stone files/usr/cache"), "changed files/usr/cache/x\nstatus 1\n")
	contains(t, diffIn(t, dir, "-U -1 a.stone b.stone"), "status 2")
	contains(t, diffIn(t, dir, "--color=always a.stone b.stone files/usr/f"), "\x1b[36m@@ -1,3 +1,2 @@\x1b[0m\n 1\n\x1b[31m-2\x1b[0m\n")
}

func TestDiffOfRenamedAndDeepFiles(t *testing.T) {
	const stones = " old/libgreet-1.0-1.stone new/libgreet-2.0-2.stone "
	equal(t, diffIn(t, sample("update"), "-M --deep"+stones+"files/usr/lib files/usr/share/{doc,man}"), `changed files/usr/lib/greet/setup (mode 0644 -> 0755)
renamed files/usr/lib/libgreet.so.1 -> files/usr/lib/libgreet.so.2 (link libgreet.so.1.0 -> libgreet.so.2.0)
renamed files/usr/lib/libgreet.so.1.0 -> files/usr/lib/libgreet.so.2.0 (binary, 1776 -> 1776 bytes)
--- a/files/usr/lib/libgreet.so.1.0
+++ b/files/usr/lib/libgreet.so.2.0
-soname libgreet.so.1
+soname libgreet.so.2
-symbol greet_legacy
+symbol greet_modern
added   files/usr/share/doc/greet/
renamed files/usr/share/doc/guide.txt -> files/usr/share/doc/greet/GUIDE
changed files/usr/share/man/man3/greet.3.gz (compressed, 45 -> 45 bytes)
--- a/files/usr/share/man/man3/greet.3.gz
+++ b/files/usr/share/man/man3/greet.3.gz
@@ -1,2 +1,2 @@
 .TH A
-Call legacy first.
+Call modern first.
status 1
`)
	contains(t, diffIn(t, sample("update"), "-M --stat"+stones+"files"), "2 added, 1 removed, 2 changed, 3 renamed; +1 -1 lines\n")
	contains(t, diffIn(t, sample("update"), "-M old new"), "renamed libgreet-1.0-1.stone/meta.json -> libgreet-2.0-2.stone/meta.json\n")
	contains(t, diffIn(t, sample("update"), "-Mq --repo old new"), "renamed stones/libgreet/files/usr/share/doc/guide.txt -> stones/libgreet/")
}

func gzipped(text string, level int) string {
	var out bytes.Buffer
	w := must(gzip.NewWriterLevel(&out, level))
	must(w.Write([]byte(text)))
	must(0, w.Close())
	return out.String()
}

func TestDeepDiffOnlySaysThatMalformedFilesDiffer(t *testing.T) {
	text := gzipped("text\n", 1)
	dir := twoStones(t,
		[]forge.File{file("bomb", text), file("cut", text), file("elf", "\x7fELF\x02\x01\x01"), file("level", text), file("noise", text)},
		[]forge.File{
			file("bomb", strings.Repeat(gzipped(strings.Repeat("\n", 1<<20), 1), 65)), file("cut", text[:len(text)-3]),
			file("elf", "\x7fELF\x02\x01\x02"), file("level", gzipped("text\n", 9)), file("noise", gzipped("\x00", 1)),
		})
	equal(t, diffIn(t, dir, `--deep a.stone b.stone files | sed 's/, .* bytes//'`), `changed files/usr/bomb (binary)
changed files/usr/cut (binary)
changed files/usr/elf (binary)
changed files/usr/level (compressed; the same text)
changed files/usr/noise (binary)
status 0
`)
}

func TestFullDiffNoticesDamageInEqualFiles(t *testing.T) {
	good := forge.Package("demo", nil, file("f", "content\n"))
	bad := forge.Package("demo", nil, file("f", "content\n"))
	bad[3].Stored[0]++
	dir := folderOf(t, map[string][]byte{"good": forge.Stone(forge.Binary, good...), "bad": forge.Stone(forge.Binary, bad...)})
	for _, args := range []string{"good bad files", "bad good files", "bad bad"} {
		got := diffIn(t, dir, args)
		contains(t, got, "binfs: bad: files/usr/f: stone: file digest mismatch")
		contains(t, got, "status 2")
	}
}

func TestFullDiffAnnouncesALargeDownload(t *testing.T) {
	s := serve(t, folderOf(t, map[string][]byte{"none/stone.index": largeIndex(), "two/stone.index": largeIndex("a", "b")}))
	none, two := " "+s.URL+"/none/stone.index ", " "+s.URL+"/two/stone.index "
	for args, want := range map[string]bool{
		none + two: true, "--stat" + two + none: true,
		two + two: false, none + two + "packages": false, "-x a" + none + two: false, "-q" + none + two: false, "--summary" + none + two: false,
	} {
		if got := diffIn(t, ".", "--repo --retry-time 0 "+args); strings.Contains(got, "this downloads up to 1.2 GiB") != want {
			t.Errorf("%s printed:\n%s", args, got)
		}
	}
}

func TestDeepDiffSaysThatAnInterfaceIsTheSame(t *testing.T) {
	library := sh(t, `binfs cat "$1" files/usr/lib/libgreet.so.1.0`, sample("update/old/libgreet-1.0-1.stone"))
	dir := twoStones(t, []forge.File{file("lib", library)}, []forge.File{file("lib", library+"more")})
	contains(t, diffIn(t, dir, "--deep a.stone b.stone files"), " bytes; the same interface)\nstatus 1\n")
}

// A tab follows the name in the diff's header. Without the tab, patch(1) would end the name at the
// space.
func TestDiffEndsANameThatHasASpace(t *testing.T) {
	dir := twoStones(t, []forge.File{file("read me", "1\n")}, []forge.File{file("read me", "2\n")})
	contains(t, diffIn(t, dir, "a.stone b.stone files"), "--- a/files/usr/read me\t\n+++ b/files/usr/read me\t\n")
}

func TestDiffTextTakesEveryFileForText(t *testing.T) {
	needTools(t, "diff")
	dir := folderOf(t, map[string][]byte{"a/f": []byte("same\n\x00old\xff\nend"), "b/f": []byte("same\n\x00new\xff\nend")})
	hunks := sh(t, `cd "$1"; diff -au a/f b/f | tail -n +3`, dir)
	equal(t, diffIn(t, dir, "-a a b"), "changed f\n--- a/f\n+++ b/f\n"+hunks+"status 1\n")
}

func TestDiffOnlySaysThatTextsOfTooManyLinesDiffer(t *testing.T) {
	skipIfShort(t)
	lines := func(count int, last string) []byte { return []byte(strings.Repeat("\n", count-1) + last + "\n") }
	zipped := func(data []byte) []byte {
		var out bytes.Buffer
		w := gzip.NewWriter(&out)
		must(w.Write(data))
		must(0, w.Close())
		return out.Bytes()
	}
	dir := folderOf(t, map[string][]byte{
		"a/fits": lines(2_000_000, "a"), "b/fits": lines(2_000_000, "b"),
		"a/long": lines(2_000_000, "a"), "b/long": lines(2_000_001, "b"),
		"a/z.gz": zipped(lines(2_000_000, "a")), "b/z.gz": zipped(lines(2_000_001, "b")),
	})
	equal(t, diffIn(t, dir, "-U0 a b fits long"), "changed fits\n--- a/fits\n+++ b/fits\n@@ -2000000 +2000000 @@\n-a\n+b\n"+
		"changed long (too large for a diff of text, 2000001 -> 2000002 bytes)\nstatus 1\n")
	contains(t, diffIn(t, dir, "--deep a b z.gz"), "changed z.gz (too large for a diff of text, ")
	contains(t, diffIn(t, dir, "--hex a b long"), "|.b|")
}

func TestDiffExcludesPaths(t *testing.T) {
	dir := twoStones(t,
		[]forge.File{file("share/info/dir", "old"), file("lib/dir", "old")}, []forge.File{file("share/info/dir", "new!"), file("lib/dir", "new!")})
	const lib, info = "changed files/usr/lib/dir\n", "changed files/usr/share/info/dir\n"
	for glob, want := range map[string]string{
		"dir":                      "status 0\n",
		"files/usr/share/info/dir": lib + "status 1\n",
		"./files/usr/share/":       lib + "status 1\n",
		"*/info/*":                 lib + "status 1\n",
		"files/usr":                "status 0\n",
		"files/usr/sha":            lib + info + "status 1\n",
		"usr/share/info/dir": lib + info + "binfs: warning: -x usr/share/info/dir hid nothing: " +
			"a glob with a slash must match a whole path, such as files/usr/share/info/dir\nstatus 1\n",
	} {
		equal(t, diffIn(t, dir, "-q -x '"+glob+"' a.stone b.stone files/usr"), want)
	}
	summary := diffIn(t, dir, "--summary -x usr/share/info/dir a.stone b.stone")
	equal(t, strings.Contains(summary, "usr/lib/dir") && !strings.Contains(summary, "info"), true)
}
