package main

import (
	"encoding/xml"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/binfs/binfs/scripts/forge"
)

// A comment is what --markdown has printed, and what GitHub's renderer makes of that.
type comment struct {
	markdown, heading string
	// code is the text of the code blocks, and prose is all other text.
	code, prose string
	// folded is the text of the code blocks that are shown only after a click.
	folded string
}

var foldingTags = regexp.MustCompile(`^(<details><summary>[A-Za-z ]+ \([0-9,]+ lines?\)</summary>|</details>)\n$`)

// commentOf runs binfs in a directory, and fails the test if the comment is too long, or has
// any markup but a heading, bold titles, code and folds.
func commentOf(t *testing.T, dir, args string) (c comment) {
	t.Helper()
	needTools(t, "cmark-gfm")
	c.markdown = sh(t, `cd "$1"; binfs $2 --markdown 2>/dev/null || :`, dir, args)
	if len(c.markdown) > 65536 || !utf8.ValidString(c.markdown) {
		t.Errorf("the comment has %d bytes, or is not UTF-8", len(c.markdown))
	}
	type node struct {
		XMLName  xml.Name
		Text     string `xml:",chardata"`
		Children []node `xml:",any"`
	}
	var document node
	rendered := sh(t, `cmark-gfm --unsafe -t xml -e autolink -e footnotes -e strikethrough -e table -e tasklist "$1"`, write(t, "comment.md", []byte(c.markdown)))
	must(0, xml.Unmarshal([]byte(rendered), &document))
	folds := 0
	var visit func(node)
	visit = func(n node) {
		switch kind := n.XMLName.Local; {
		case kind == "code_block":
			if c.code += n.Text; folds > 0 {
				c.folded += n.Text
			}
		case kind == "html_block" && foldingTags.MatchString(n.Text):
			folds += strings.Count(n.Text, "<details>") - strings.Count(n.Text, "</details>")
		case kind == "text" || kind == "code":
			c.prose += n.Text
		case !slices.Contains([]string{"heading", "paragraph", "strong"}, kind):
			t.Errorf("the comment has a %s: %.200q", kind, n.Text)
		}
		for _, child := range n.Children {
			visit(child)
		}
	}
	for i, n := range document.Children {
		if visit(n); i == 0 && n.XMLName.Local == "heading" {
			c.heading = c.prose
		}
	}
	equal(t, folds, 0)
	return c
}

func TestCommentBeginsWithTheVerdict(t *testing.T) {
	for args, want := range map[string]string{
		"check update/old update/new":                       "binfs check: 1 problem (1 in breaks)",
		"diff --check update/old update/old":                "binfs check: no problems",
		"diff --summary update/old update/new":              "binfs diff: 1 broken dependency, 1 changed package, 1 added package, 1 removed package",
		"diff --summary update/old update/old":              "binfs diff: no differences",
		"diff --summary webapp-v3.spp webapp-v3-edited.spp": "binfs diff: 1 change of privilege, 6 changed paths",
	} {
		c, text := commentOf(t, sample(""), args), checkIn(t, sample(""), args)
		equal(t, c.heading, want)
		equal(t, c.folded, "")
		lines := strings.SplitAfter(text, "\n")
		equal(t, strings.Join(slices.Sorted(strings.Lines(c.code)), ""), strings.Join(slices.Sorted(slices.Values(lines[:len(lines)-2])), ""))
		contains(t, checkIn(t, sample(""), args+" --markdown"), "\n"+lines[len(lines)-2]) // the status
	}
	for _, args := range []string{"diff --markdown", "check --markdown --json"} {
		contains(t, checkIn(t, sample("update"), args+" old new"), "binfs: --markdown ")
	}
}

func TestNamesStayTextInAComment(t *testing.T) {
	longFence := strings.Repeat("`", 300)
	pieces := []string{
		"`", "```", longFence, "~~~", "\n", "\r", "\n```\n", "\n\n", "    ", "\t", ", ", "</details>", "</code></pre>", "<script>", "<img src=x>", "<!--",
		"[a](https:example.org)", "![a][b]", "**", "_", "~~", "|", "# ", "@someone", "#1", ":smile:", "$x$", "&lt;", "\\", "www.example.org", "é",
	}
	spelledOut := strings.NewReplacer("\n", `\n`, "\r", `\r`)
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		word := func() (text string) {
			for range 1 + random.IntN(4) {
				text += pieces[random.IntN(len(pieces))]
			}
			return text + "MARK"
		}
		fileName := func() string { return strings.NewReplacer("/", "", longFence, "````").Replace(word()) }
		name, needs, files := word(), "x"+word(), []forge.File{}
		for i := range 1 + 30*int(seed%2) { // With 31, the list is folded.
			files = append(files, file(fmt.Sprint(i, fileName()), ""))
		}
		dir := folderOf(t, map[string][]byte{
			"a/p": forge.Built(forge.Release("lib", 1, "+"+needs)), "b/p": forge.Built(forge.Release(name, 1, needs), files...),
			"c/p": forge.Built(forge.Release(name, 1)), "c/" + fileName() + ".stone": nil,
		})
		summary := commentOf(t, dir, "diff --summary a b")
		contains(t, summary.code, spelledOut.Replace("breaks  "+name+": left without "+needs+","))
		for _, f := range files {
			contains(t, summary.code, spelledOut.Replace("  added    usr/"+f.Path)+"\n")
		}
		for _, c := range []comment{summary, commentOf(t, dir, "check a b"), commentOf(t, dir, "check a c")} {
			contains(t, c.code, "MARK")
			equal(t, strings.Contains(c.prose, "MARK"), false)
		}
	}
}

// checkoutOf returns a manifest and its .jsonc, with packages that each have some paths.
func checkoutOf(dir string, release uint64, packages, paths int, words ...string) map[string][]byte {
	var metas []forge.Payload
	files := map[string][]string{}
	for i := range packages {
		name := fmt.Sprintf("päckage-%05d", i)
		metas = append(metas, forge.Release(name, release, words...))
		for n := range paths {
			files[name] = append(files[name], fmt.Sprintf("share/%s/r%dx/file%d", name, release, n))
		}
	}
	return map[string][]byte{dir + "/manifest.x86_64.bin": forge.Stone(forge.Manifest, metas...), dir + "/manifest.x86_64.jsonc": forge.Report(files)}
}

func TestLongCommentSaysWhatItLeavesOut(t *testing.T) {
	update := func(packages, paths int, words ...string) string {
		files := checkoutOf("a", 1, packages, paths, "+gone")
		maps.Copy(files, checkoutOf("b", 2, packages, paths, words...))
		return folderOf(t, files)
	}
	whole := commentOf(t, update(2, 300), "diff --summary a b")
	equal(t, strings.Count(whole.folded, "/file"), 1200)
	equal(t, strings.Contains(whole.prose, "left out"), false)
	contains(t, strings.Replace(whole.code, whole.folded, "", 1), "changed päckage-00001 1.0-1 -> 1.0-2 (provides +0 -1; paths 600)\n")

	shortened := commentOf(t, update(2, 3000), "diff --summary a b")
	contains(t, shortened.code, "  added    usr/share/päckage-00001/r2x/ (3000 paths)\n")
	contains(t, shortened.prose, "are shortened to counts")

	dir := update(5000, 1, "gone")
	cut := commentOf(t, dir, "diff --summary a b")
	equal(t, cut.heading, "binfs diff: 5,000 broken dependencies, 5,000 changed packages")
	for _, kind := range []string{"breaks ", "changed "} {
		contains(t, cut.prose, fmt.Sprintf("Left out: the last %d of these 5000 lines.", 5000-strings.Count(cut.code, kind)))
	}
	contains(t, cut.code, "files are compared only by their paths")

	cut = commentOf(t, dir, "check a b")
	equal(t, cut.heading, "binfs check: 5,000 problems (5,000 in breaks)")
	contains(t, cut.prose, "Left out: the last ")
	contains(t, cut.code, "not checked: symbols (needs --deep)")
	if len(cut.markdown) < 60000 {
		t.Errorf("the comment has only %d bytes", len(cut.markdown))
	}

	cut = commentOf(t, update(1, 1, strings.Repeat("é", 40000)), "check a b")
	contains(t, cut.code, "ééé... (")
	contains(t, cut.code, " more bytes are left out)")
}

func TestCommentNeverHidesAPrivilegeAmongOtherChanges(t *testing.T) {
	files := []forge.File{{Path: "bin/su", Mode: 0o4755}}
	for i := range 50 {
		files = append(files, file(fmt.Sprint("f", i), ""))
	}
	dir := folderOf(t, map[string][]byte{
		"a/p": forge.Built(forge.Release("p", 1), forge.File{Path: "bin/su", Mode: 0o755}), "b/p": forge.Built(forge.Release("p", 2), files...),
	})
	c := commentOf(t, dir, "diff --summary a b")
	equal(t, c.heading, "binfs diff: 1 change of privilege, 1 changed package")
	contains(t, strings.Replace(c.code, c.folded, "", 1), "in p\n  mode     usr/bin/su 0755 -> 4755\n")
}

func TestCommentHasTheErrorsAndWarnings(t *testing.T) {
	dir := workDir(t)
	must(0, os.CopyFS(dir, os.DirFS(sample("update"))))
	must(0, os.Truncate(dir+"/new/data-1-1.stone", 0))
	c := commentOf(t, dir, "check --repo --skip breaks old new")
	equal(t, c.heading, "binfs check: incomplete, with no problems in what could be read")
	contains(t, c.code, "new: stones/data: ")
	must(0, os.Remove(dir+"/new/stone.index"))
	contains(t, commentOf(t, dir, "diff --summary old new").heading, "1 dependency that may be broken, 1 changed package, 1 package that may be added or removed in")
	contains(t, commentOf(t, dir, "diff --summary -x app -x data old old").code, "-x hides whatever matches app or data\n")
	contains(t, commentOf(t, sample(""), "diff --summary webapp-v3.spp webapp-v3-edited.spp deps").code, "only these paths were compared: deps\n")

	s := serve(t, sample("update/old"))
	args := "check --retry-time 0 --cache-dir " + workDir(t) + " --repo old " + strings.Replace(s.URL, "//", "//me:secret@", 1) + "/stone.index"
	equal(t, strings.Contains(commentOf(t, dir, args).prose, "Warnings"), false)
	s.before(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusServiceUnavailable)
		return true
	})
	c = commentOf(t, dir, args)
	contains(t, c.prose, "Warnings")
	contains(t, c.code, "503")
	equal(t, strings.Contains(c.markdown, "secret"), false)
	contains(t, commentOf(t, dir, "check -x https://me:secret@example.org/ old old").code, "matches https://example.org/\n")
}
