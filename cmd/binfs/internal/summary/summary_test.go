package summary

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/scripts/forge"
)

func manifestOf(specs ...spec) []byte {
	var metas []forge.Payload
	for _, s := range specs {
		_, _, meta, _ := s.parse()
		metas = append(metas, meta)
	}
	return forge.Stone(forge.Manifest, metas...)
}

func demo(files ...forge.File) tree { return tree{"demo.stone": spec("demo 1").stone(files...)} }

func TestChoiceAmongPackagesOfOneName(t *testing.T) {
	a := tree{
		"x/y/manifest.x86_64.bin": manifestOf("newer 10 +so", "tie 1 unused", "app 1 so never gone"),
		"newer.stone":             spec("newer 9").stone(), "z/tie": spec("tie 1").stone(file("f", "a")), "gone.stone": spec("gone 1").stone(),
		".git/lfs": spec("ignored 1").stone(), "stone.yaml": []byte("name: x\n"), "other.rsk": forge.Rusk(1, nil),
	}
	b := tree{"manifest.x86_64.bin": manifestOf("newer 11", "heir 1 +so", "app 1 so never gone"), "tie.stone": spec("tie 1").stone(file("f", "b"))}
	equal(t, summaryOf(t, a, b, distro.Options{}), `removed gone 1.0-1
added   heir 1.0-1
changed newer 1.0-10 -> 1.0-11
  provides - so
changed tie 1.0-1 -> 1.0-1
  changed  usr/f
breaks  app: left without gone, which was in gone
`)
	equal(t, printed(summarize(t, a.write(t)+"/gone.stone", b.write(t)+"/tie.stone", distro.Options{}).Print), "changed gone 1.0-1 -> tie 1.0-1\n  added    usr/f\n")
}

func TestOneReleaseThatIsThereTwice(t *testing.T) {
	builtFor := func(arch string) []byte {
		const archTag, provides, text, dependency = 2, 9, 9, 10
		return forge.Stone(forge.Manifest, forge.Meta("lib", forge.MetaRecord(archTag, text, arch), forge.MetaRecord(provides, dependency, "\x00so-"+arch)))
	}
	const app spec = "app 1 so-x86_64"
	a := tree{"manifest.x86_64.bin": builtFor("x86_64"), "1.stone": app.stone(file("f", "1"))}
	b := a.with(tree{"manifest.aarch64.bin": builtFor("aarch64"), "2.stone": app.stone(file("f", "2"))})
	equal(t, summaryOf(t, a.with(tree{"copy.stone": a["1.stone"]}), b, distro.Options{}),
		"warning in 1: 2.stone: an earlier app has the same release but differs, and is the one that counts\n")
}

func TestLayouts(t *testing.T) {
	directory := func(path string, mode uint32) forge.File { return forge.File{Path: path, Mode: forge.Dir | mode} }
	a := demo(directory("filled", 0o755), directory("opened", 0o700), link("l", "a"), file("type", ""), file("both", "a"), file("a\xff", "moved"))
	b := demo(file("filled/f", "f"), file("opened/f", "g"), directory("empty", 0o755), link("l", "b"), link("type", "x"),
		forge.File{Path: "both", Mode: 0o4755, Data: []byte("b")}, forge.File{Path: "b\x1b", Mode: 0o600, Data: []byte("moved")})
	equal(t, asJSON(summarize(t, a.write(t), b.write(t), distro.Options{}).Packages[0].Files), `{"added":["usr/empty","usr/filled/f","usr/opened/f"],"removed":[],`+
		`"changed":["usr/both","usr/l","usr/type"],"renamed":[{"from":"0x7573722f61ff","to":"usr/b\u001b"}],"modes":[`+
		`{"path":"usr/b\u001b","from":"0644","to":"0600"},{"path":"usr/both","from":"0644","to":"4755"},{"path":"usr/opened","from":"0700","to":"0755"}]}`)
}

func TestNoContentIsRead(t *testing.T) {
	spoilt := func(text string) tree {
		payloads := forge.Package("demo", forge.Zstd, file("f", text))
		payloads[3].Stored = []byte("not zstd")
		return tree{"demo": forge.Stone(forge.Binary, payloads...)}
	}
	equal(t, summaryOf(t, spoilt("old"), spoilt("new"), distro.Options{}), "changed demo 1.0-0 -> 1.0-0\n  changed  usr/f\n")
}

func TestTextFoldsIntoAScreenful(t *testing.T) {
	var before, after []forge.File
	for i := range 300 {
		before = append(before, file(fmt.Sprintf("lib/python3.11/m%d/f.py", i), fmt.Sprint(i)))
		after = append(after, file(fmt.Sprintf("lib/python3.12/m%d/f.py", i), fmt.Sprint(i)), file(fmt.Sprintf("share/icons/%d.png", i), "png"))
	}
	equal(t, summaryOf(t, demo(before...), demo(append(after, file("bin/new", ""))...), distro.Options{}), `changed demo 1.0-1 -> 1.0-1
  added    usr/bin/new
  added    usr/share/icons/ (300 paths)
  renamed  usr/lib/python3.11/ -> usr/lib/python3.12/ (300 paths)
`)
}

func TestPrivilegeIsNeverFolded(t *testing.T) {
	// build has links named bin/ and a letter, and a crowd of ordinary files beside them.
	build := func(name string, release uint64, gid byte, modes map[string]uint32) []byte {
		var records [][]byte
		for i := range 50 {
			modes[fmt.Sprint("crowd", i)], modes[fmt.Sprint("crowd", i, "x", release)] = 0o644+uint32(release), 0o644
		}
		for path, mode := range modes {
			records = append(records, forge.LayoutRecord("bin/"+path, mode, forge.Digest(nil)))
			if path == "owned" {
				records[len(records)-1][7] = gid
			}
		}
		return forge.Stone(forge.Binary, forge.Release(name, release), forge.Plain(forge.KindLayout, records...))
	}
	a := tree{"p": build("p", 0, 0, map[string]uint32{"su": 0o755, "owned": 0o755, "v-1": 0o2755, "gone": 0o4711, "key": 0o600, "moves": 0o4755})}
	b := tree{
		"p": build("p", 1, 7, map[string]uint32{"su": 0o4755, "owned": 0o755, "v-2": 0o2755, "new": 0o666, "key": 0o644}),
		"q": build("q", 1, 0, map[string]uint32{"moves": 0o4755}),
	}
	var many []spec
	for i := range tooLong {
		many = append(many, spec(fmt.Sprint("more", i, " 1")))
	}
	for _, b := range []tree{b, b.with(tree{"manifest.x86_64.bin": manifestOf(many...)})} {
		got := summaryOf(t, a, b, distro.Options{})
		contains(t, got, `  mode     usr/bin/key 0600 -> 0644
  mode     usr/bin/su 0755 -> 4755
  privilege usr/bin/gone: 4711 setuid -> (none)
  privilege usr/bin/moves: 4755 setuid -> (none)
  privilege usr/bin/new: (none) -> 0666 world-writable
  privilege usr/bin/owned: 0755 -> 0755 owner 0:7
  privilege usr/bin/v-2: 2755 setgid -> 2755 setgid
added   q 1.0-1
  privilege usr/bin/moves: (none) -> 4755 setuid
`)
		equal(t, fmt.Sprint(strings.Count(got, "crowd")), "0")
	}
}

func TestMovedPathsAndMetadataValues(t *testing.T) {
	a := []spec{"lib 1 #MIT : lib/so include/h", "old 1 : bin/tool"}
	b := []spec{"lib 2 #MIT #GPL @src : lib/so", "lib-devel 2 : include/h bin/tool"}
	for _, form := range []func(...spec) tree{stones, checkout} {
		s := summarize(t, form(a...).write(t), form(b...).write(t), distro.Options{})
		equal(t, asJSON(s.Moved), `[{"path":"usr/bin/tool","from":"old","to":"lib-devel"},{"path":"usr/include/h","from":"lib","to":"lib-devel"}]`)
		equal(t, asJSON(s.Packages[0].MetadataValues), `{"license":{"from":["MIT"],"to":["MIT","GPL"]},"source_id":{"from":null,"to":"src"}}`)
		contains(t, printed(s.Print), "  metadata license: MIT -> MIT, GPL\n  metadata source_id: (none) -> src\n")
		contains(t, printed(s.Print), "moved   usr/include/h from lib to lib-devel\n")
	}
	long := strings.Repeat("x", 100)
	equal(t, ValueChange{Value{Values: []string{long + "a"}}, Value{Values: []string{long + "b"}}}.String(), "...xxxxxxxxxxa -> ...xxxxxxxxxxb")
}

func TestWhatOnlyAReportOrTheAttributesShowIsAChange(t *testing.T) {
	equal(t, summaryOf(t, checkout("p 1 : a"), checkout("p 1 : a b"), distro.Options{}), "changed p 1.0-1 -> 1.0-1\n  added    usr/b\n")
	with := func(value string) tree {
		return tree{"p": forge.Stone(forge.Binary, forge.Meta("p"), forge.Plain(forge.KindAttributes, forge.AttributeRecord("k", value)))}
	}
	contains(t, summaryOf(t, with("a"), with("b"), distro.Options{}), "  metadata attributes: ")
}

func TestExcludingHidesAndChangesNothingElse(t *testing.T) {
	a := tree{"lib.stone": spec("lib 1 +so").stone(file("qt-1", "x"), file("f", "1")), "app.stone": spec("app 1 so qt").stone(), "q.stone": spec("qt-base 1 +qt").stone()}
	b := tree{"qt-etc/lib.stone": spec("lib 2 +so").stone(file("g", "x"), file("f", "1"), file("qt-2/h", "")), "app.stone": a["app.stone"], "qt-base.stone": spec("qt-base 2").stone()}
	opts := distro.Options{Exclude: prefixed("qt-")}
	equal(t, summaryOf(t, a, b, opts), "changed lib 1.0-1 -> 1.0-2\n  renamed  usr/qt-1 -> usr/g\nbreaks  app: left without qt, which was in qt-base\n")

	junk := tree{"qt-junk.stone": nil}
	equal(t, summaryOf(t, a, a.with(junk), opts), "warning in 1: qt-junk.stone: "+distro.ErrNoStone.Error()+"\n")
	contains(t, summaryOf(t, a, b.with(junk), opts), "unsure  app: left without qt, which was in qt-base\ntrouble in 1: qt-junk.stone")
}

func TestAnIndexIsTheSameAsItsManifests(t *testing.T) {
	listed, recipes := indexOf("p 1 #MIT", "p-dbginfo 1", "gdb 1 p-dbginfo"), checkout("p 1 #MIT #MIT", "gdb 1 p-dbginfo")
	equal(t, summaryOf(t, listed, recipes, distro.Options{})+summaryOf(t, recipes, listed, distro.Options{}), "")
	equal(t, summaryOf(t, stones("p 1", "p-dbginfo 1"), stones("p 1"), distro.Options{}), "removed p-dbginfo 1.0-1\n")
}

func TestBuildThatCameOutEmpty(t *testing.T) {
	full, empty := stones("lib 1 : f"), tree{"lib": forge.Stone(forge.Binary, forge.Release("lib", 2))}
	hidden := forge.Package("lib", nil, file("f", "a"))
	hidden[1].Kind = 99
	equal(t, summaryOf(t, full, empty, distro.Options{}), "changed lib 1.0-1 -> 1.0-2\n  removed  usr/f\n")
	equal(t, summaryOf(t, empty, full, distro.Options{}), "changed lib 1.0-2 -> 1.0-1\n  added    usr/f\n")
	equal(t, summaryOf(t, full, tree{"lib": forge.Stone(forge.Binary, hidden...)}, distro.Options{}),
		"changed lib 1.0-1 -> 1.0-0\ntrouble in 1: lib: the stone has no layout, unless that is its payload of unknown kind\n")
}

func TestUnreadablePackageIsNeitherRemovedNorABreak(t *testing.T) {
	library, manifest := spec("lib 1 +so").stone(), manifestOf("lib 1 +so")
	opaque, otherKind := forge.Release("lib", 1, "+so"), forge.Release("lib", 1, "+so")
	opaque.Compression, otherKind.Kind = 9, 99
	a := stones("app 1 so").with(tree{"lib-1-1.stone": library}).write(t)
	for name, data := range (tree{
		"lib-2-2.stone": library[:len(library)-40], "lib-empty.stone": nil, "lib.stone": []byte("<html>"), "any-name": library[:50],
		"opaque.stone": forge.Stone(forge.Binary, opaque), "lib.stone.gz": nil, "other.stone": forge.Rusk(1, nil),
		"r/manifest.x86_64.bin":  slices.Concat(manifest[:len(manifest)-1], []byte("!")),
		"r/manifest.aarch64.bin": forge.Stone(forge.Manifest, otherKind),
	}) {
		b := stones("app 1 so").with(tree{name: data}).write(t)
		for _, s := range []*Summary{summarize(t, a, b, distro.Options{}), summarize(t, b, a, distro.Options{})} {
			contains(t, asJSON(s), `{"packages":[],"breaks":[],"unknown":["lib"]`)
			contains(t, describe("trouble", s.Trouble), name+": ")
		}
	}
}

func TestUnreadablePackageWhoseVersionIsNoNumber(t *testing.T) {
	main, other := tree{"foo-r1-1.stone": spec("foo 1").stone()}, spec("foo-32bit 1").stone()
	a, b := main.with(tree{"foo-32bit-r1-1.stone": other}).write(t), main.with(tree{"foo-32bit-r2-2.stone": other[:50]}).write(t)
	equal(t, asJSON(summarize(t, a, b, distro.Options{})), `{"packages":[],"breaks":[],"unknown":["foo-32bit"]}`)
}

func TestLinksAreFollowedOutOfAFolder(t *testing.T) {
	a, b := tree{"pool/lib.stone": spec("lib 1").stone(), "app.stone": spec("app 1 lib").stone()}.write(t), t.TempDir()
	for link, target := range map[string]string{a + "/latest": "pool", b + "/pool": a + "/pool", b + "/app.stone": a + "/app.stone"} {
		if err := os.Symlink(target, link); err != nil {
			t.Skip(err)
		}
	}
	s := summarize(t, a, b, distro.Options{})
	equal(t, printed(s.Print)+describe("trouble", s.Trouble)+describe("warning", s.Warnings), "")
	must(0, os.Symlink("nowhere", b+"/more"))
	contains(t, describe("trouble", summarize(t, a, b, distro.Options{}).Trouble), "more: the link leads nowhere")
}

func TestAStoneThatOnlyTheIndexStillListsGetsAWarning(t *testing.T) {
	listed := indexOf("p 1 : f")
	whole := listed.with(stones("p 1 : f"))
	contains(t, summaryOf(t, whole, listed, distro.Options{}), "warning in 1: stone.index: packages that it lists have lost their stones")
	equal(t, summaryOf(t, whole, whole, distro.Options{}), "")
}
