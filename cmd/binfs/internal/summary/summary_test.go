package summary

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/scripts/forge"
)

const onlyPaths = "files are compared only by their paths, since a .jsonc tells no more\n"

func demo(files ...forge.File) Folder { return Folder{"demo.stone": Spec("demo 1").Stone(files...)} }

func TestChoiceAmongPackagesOfOneName(t *testing.T) {
	a := Folder{
		"x/y/manifest.x86_64.bin": ManifestOf("newer 10 +so", "tie 1 unused", "app 1 so never gone"),
		"newer.stone":             Spec("newer 9").Stone(), "z/tie": Spec("tie 1").Stone(File("f", "a")), "gone.stone": Spec("gone 1").Stone(),
		".git/lfs": Spec("ignored 1").Stone(), "stone.yaml": []byte("name: x\n"), "other.rsk": forge.Rusk(1, nil),
	}
	b := Folder{"manifest.x86_64.bin": ManifestOf("newer 11", "heir 1 +so", "app 1 so never gone"), "tie.stone": Spec("tie 1").Stone(File("f", "b"))}
	Equal(t, summaryOf(t, a, b, distro.Options{}), `removed gone 1.0-1
added   heir 1.0-1
changed newer 1.0-10 -> 1.0-11
  provides - so
changed tie 1.0-1 -> 1.0-1
  changed  usr/f
note    heir and 1 more: files are not compared, since a manifest has no .jsonc beside it
breaks  app: left without gone, which was in gone
`)
	Equal(t, Printed(summarize(t, a.Write(t)+"/gone.stone", b.Write(t)+"/tie.stone", distro.Options{}).Print), "changed gone 1.0-1 -> tie 1.0-1\n  metadata source_id: gone -> tie\n  added    usr/f\n"+
		"  size     0 B -> 1 B (+1 B)\n  size     usr/f: (none) -> 1 B\n")
}

func TestOneReleaseThatIsThereTwice(t *testing.T) {
	builtFor := func(arch string) []byte {
		const archTag, provides, text, dependency = 2, 9, 9, 10
		return forge.Stone(forge.Manifest, forge.Meta("lib", forge.MetaRecord(archTag, text, arch), forge.MetaRecord(provides, dependency, "\x00so-"+arch)))
	}
	const app Spec = "app 1 so-x86_64"
	a := Folder{"manifest.x86_64.bin": builtFor("x86_64"), "1.stone": app.Stone(File("f", "1"))}
	b := a.With(Folder{"manifest.aarch64.bin": builtFor("aarch64"), "2.stone": app.Stone(File("f", "2"))})
	Equal(t, summaryOf(t, a.With(Folder{"copy.stone": a["1.stone"]}), b, distro.Options{}),
		"warning in 1: 2.stone: an earlier app has the same release but differs, and is the one that counts\n"+
			"warning in 1: .: the answer may be incomplete, since only one of several architectures counts for lib\n")
}

func TestLayouts(t *testing.T) {
	directory := func(path string, mode uint32) forge.File { return forge.File{Path: path, Mode: forge.Dir | mode} }
	a := demo(directory("filled", 0o755), directory("opened", 0o700), Link("l", "a"), File("type", ""), File("both", "a"), File("a\xff", "moved"))
	b := demo(File("filled/f", "f"), File("opened/f", "g"), directory("empty", 0o755), Link("l", "b"), Link("type", "x"),
		forge.File{Path: "both", Mode: 0o4755, Data: []byte("b")}, forge.File{Path: "b\x1b", Mode: 0o600, Data: []byte("moved")})
	Equal(t, AsJSON(summarize(t, a.Write(t), b.Write(t), distro.Options{}).Packages[0].Files), `{"added":["usr/empty","usr/filled/f","usr/opened/f"],"removed":[],`+
		`"changed":["usr/both","usr/l","usr/type"],"renamed":[{"from":"0x7573722f61ff","to":"usr/b\u001b"}],"modes":[`+
		`{"path":"usr/b\u001b","from":"0644","to":"0600"},{"path":"usr/both","from":"0644","to":"4755"},{"path":"usr/opened","from":"0700","to":"0755"}],`+
		`"sizes":[{"path":"usr/filled/f","to":1},{"path":"usr/opened/f","to":1},{"path":"usr/type","from":0}]}`)
}

func TestNoContentIsRead(t *testing.T) {
	spoilt := func(text string) Folder {
		payloads := forge.Package("demo", forge.Zstd, File("f", text))
		payloads[3].Stored = []byte("not zstd")
		return Folder{"demo": forge.Stone(forge.Binary, payloads...)}
	}
	Equal(t, summaryOf(t, spoilt("old"), spoilt("new"), distro.Options{}), "changed demo 1.0-0 -> 1.0-0\n  changed  usr/f\n")
}

func TestTextFoldsIntoAScreenful(t *testing.T) {
	var before, after []forge.File
	for i := range 300 {
		before = append(before, File(fmt.Sprintf("lib/python3.11/m%d/f.py", i), fmt.Sprint(i)))
		after = append(after, File(fmt.Sprintf("lib/python3.12/m%d/f.py", i), fmt.Sprint(i)), File(fmt.Sprintf("share/icons/%d.png", i), ""))
	}
	Equal(t, summaryOf(t, demo(before...), demo(append(after, File("bin/new", ""))...), distro.Options{}), `changed demo 1.0-1 -> 1.0-1
  added    usr/bin/new
  added    usr/share/icons/ (300 paths)
  renamed  usr/lib/python3.11/ -> usr/lib/python3.12/ (300 paths)
`)
}

func TestPrivilegeIsNeverFolded(t *testing.T) {
	// build returns a package that has the entries of modes in bin/, and 100 ordinary files beside
	// them. The entry named "owned" gets the group gid.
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
	a := Folder{"p": build("p", 0, 0, map[string]uint32{"su": 0o755, "owned": 0o755, "v-1": 0o2755, "gone": 0o4711, "key": 0o600, "moves": 0o4755})}
	b := Folder{
		"p": build("p", 1, 7, map[string]uint32{"su": 0o4755, "owned": 0o755, "v-2": 0o2755, "new": 0o666, "key": 0o644}),
		"q": build("q", 1, 0, map[string]uint32{"moves": 0o4755}),
	}
	var many []Spec
	for i := range tooLong {
		many = append(many, Spec(fmt.Sprint("more", i, " 1")))
	}
	for _, b := range []Folder{b, b.With(Folder{"manifest.x86_64.bin": ManifestOf(many...)})} {
		got := summaryOf(t, a, b, distro.Options{})
		Contains(t, got, `  mode     usr/bin/key 0600 -> 0644
  mode     usr/bin/su 0755 -> 4755
  privilege usr/bin/gone: 4711 setuid -> (none)
  privilege usr/bin/moves: 4755 setuid -> (none)
  privilege usr/bin/new: (none) -> 0666 world-writable
  privilege usr/bin/owned: 0755 -> 0755 owner 0:7
  privilege usr/bin/v-2: 2755 setgid -> 2755 setgid
added   q 1.0-1
  privilege usr/bin/moves: (none) -> 4755 setuid
`)
		Equal(t, fmt.Sprint(strings.Count(got, "crowd")), "0")
	}
}

func TestMovedPathsAndMetadataValues(t *testing.T) {
	a := []Spec{"lib 1 #MIT : lib/so include/h", "old 1 : bin/tool"}
	b := []Spec{"lib 2 #MIT #GPL @src : lib/so", "lib-devel 2 : include/h bin/tool"}
	for _, form := range []func(...Spec) Folder{Stones, Checkout} {
		s := summarize(t, form(a...).Write(t), form(b...).Write(t), distro.Options{})
		Equal(t, AsJSON(s.Moved), `[{"path":"usr/bin/tool","from":"old","to":"lib-devel"},{"path":"usr/include/h","from":"lib","to":"lib-devel"}]`)
		Equal(t, AsJSON(s.Packages[0].MetadataValues), `{"license":{"from":["MIT"],"to":["MIT","GPL"]},"source_id":{"from":"lib","to":"src"}}`)
		Contains(t, Printed(s.Print), "  metadata license: MIT -> MIT, GPL\n  metadata source_id: lib -> src\n")
		Contains(t, Printed(s.Print), "moved   usr/include/h from lib to lib-devel\n")
	}
	long := strings.Repeat("x", 100)
	Equal(t, ValueChange{Value{Values: []string{long + "a"}}, Value{Values: []string{long + "b"}}}.String(), "...xxxxxxxxxxa -> ...xxxxxxxxxxb")
}

func TestWhatOnlyAReportOrTheAttributesShowIsAChange(t *testing.T) {
	Equal(t, summaryOf(t, Checkout("p 1 : a"), Checkout("p 1 : a b"), distro.Options{}), "changed p 1.0-1 -> 1.0-1\n  added    usr/b\nnote    p: "+onlyPaths)
	with := func(value string) Folder {
		return Folder{"p": forge.Stone(forge.Binary, forge.Meta("p"), forge.Plain(forge.KindAttributes, forge.AttributeRecord("k", value)))}
	}
	Contains(t, summaryOf(t, with("a"), with("b"), distro.Options{}), "  metadata attributes: ")
}

func TestExcludingHidesAndChangesNothingElse(t *testing.T) {
	a := Folder{"lib.stone": Spec("lib 1 +so").Stone(File("qt-1", "x"), File("f", "1")), "app.stone": Spec("app 1 so qt").Stone(), "q.stone": Spec("qt-base 1 +qt").Stone()}
	b := Folder{"qt-etc/lib.stone": Spec("lib 2 +so").Stone(File("g", "x"), File("f", "1"), File("qt-2/h", "")), "app.stone": a["app.stone"], "qt-base.stone": Spec("qt-base 2").Stone()}
	opts := distro.Options{Exclude: Prefixed("qt-")}
	Equal(t, summaryOf(t, a, b, opts), "changed lib 1.0-1 -> 1.0-2\n  renamed  usr/qt-1 -> usr/g\nbreaks  app: left without qt, which was in qt-base\n")

	junk := Folder{"qt-junk.stone": nil}
	Equal(t, summaryOf(t, a, a.With(junk), opts), "warning in 1: qt-junk.stone: it is named like a stone, but does not begin like one\n")
	Contains(t, summaryOf(t, a, b.With(junk), opts), "unsure  app: left without qt, which was in qt-base\ntrouble in 1: qt-junk.stone")
}

func TestAnIndexIsTheSameAsItsManifests(t *testing.T) {
	listed, recipes := IndexOf("p 1 #MIT", "p-dbginfo 1", "gdb 1 p-dbginfo"), Checkout("p 1 #MIT #MIT", "gdb 1 p-dbginfo")
	Equal(t, summaryOf(t, listed, recipes, distro.Options{})+summaryOf(t, recipes, listed, distro.Options{}), "")
	Equal(t, summaryOf(t, Stones("p 1", "p-dbginfo 1"), Stones("p 1"), distro.Options{}), "removed p-dbginfo 1.0-1\n")
}

func TestBuildThatCameOutEmpty(t *testing.T) {
	full, empty := Stones("lib 1 : f"), Folder{"lib": forge.Stone(forge.Binary, forge.Release("lib", 2))}
	hidden := forge.Package("lib", nil, File("f", "a"))
	hidden[0], hidden[1].Kind = forge.Release("lib", 0), 99
	Equal(t, summaryOf(t, full, empty, distro.Options{}), "changed lib 1.0-1 -> 1.0-2\n  removed  usr/f\n")
	Equal(t, summaryOf(t, empty, full, distro.Options{}), "changed lib 1.0-2 -> 1.0-1\n  added    usr/f\n")
	Equal(t, summaryOf(t, full, Folder{"lib": forge.Stone(forge.Binary, hidden...)}, distro.Options{}),
		"changed lib 1.0-1 -> 1.0-0\nnote    lib: files are not compared, since no list of them could be read\n"+
			"trouble in 1: lib: the stone has no layout, unless that is its payload of unknown kind\n")
}

func TestUnreadablePackageIsNeitherRemovedNorABreak(t *testing.T) {
	library, manifest := Spec("lib 1 +so").Stone(), ManifestOf("lib 1 +so")
	opaque, otherKind := forge.Release("lib", 1, "+so"), forge.Release("lib", 1, "+so")
	opaque.Compression, otherKind.Kind = 9, 99
	a := Stones("app 1 so").With(Folder{"lib-1-1.stone": library}).Write(t)
	for name, data := range (Folder{
		"lib-2-2.stone": library[:len(library)-40], "lib-empty.stone": nil, "lib.stone": []byte("<html>"), "any-name": library[:50],
		"opaque.stone": forge.Stone(forge.Binary, opaque), "lib.stone.gz": nil, "other.stone": forge.Rusk(1, nil),
		"r/manifest.x86_64.bin":  slices.Concat(manifest[:len(manifest)-1], []byte("!")),
		"r/manifest.aarch64.bin": forge.Stone(forge.Manifest, otherKind),
	}) {
		b := Stones("app 1 so").With(Folder{name: data}).Write(t)
		for _, s := range []*Summary{summarize(t, a, b, distro.Options{}), summarize(t, b, a, distro.Options{})} {
			Contains(t, AsJSON(s), `{"packages":[],"breaks":[],"unknown":["lib"]`)
			Contains(t, Describe("trouble", s.Trouble), name+": ")
		}
	}
}

func TestUnreadablePackageWhoseVersionIsNoNumber(t *testing.T) {
	main, other := Folder{"foo-r1-1.stone": Spec("foo 1").Stone()}, Spec("foo-32bit 1").Stone()
	a, b := main.With(Folder{"foo-32bit-r1-1.stone": other}).Write(t), main.With(Folder{"foo-32bit-r2-2.stone": other[:50]}).Write(t)
	Equal(t, AsJSON(summarize(t, a, b, distro.Options{})), `{"packages":[],"breaks":[],"unknown":["foo-32bit"]}`)
}

func TestLinksAreFollowedOutOfAFolder(t *testing.T) {
	a, b := Folder{"pool/lib.stone": Spec("lib 1").Stone(), "app.stone": Spec("app 1 lib").Stone()}.Write(t), t.TempDir()
	for link, target := range map[string]string{a + "/latest": "pool", b + "/pool": a + "/pool", b + "/app.stone": a + "/app.stone"} {
		if err := os.Symlink(target, link); err != nil {
			t.Skip(err)
		}
	}
	s := summarize(t, a, b, distro.Options{})
	Equal(t, Printed(s.Print)+Describe("trouble", s.Trouble)+Describe("warning", s.Warnings), "")
	fixture.Must(0, os.Symlink("nowhere", b+"/more"))
	Contains(t, Describe("trouble", summarize(t, a, b, distro.Options{}).Trouble), "more: the link leads nowhere")
}

func TestAStoneThatOnlyTheIndexStillListsGetsAWarning(t *testing.T) {
	listed := IndexOf("p 1 : f")
	whole := listed.With(Stones("p 1 : f"))
	Contains(t, summaryOf(t, whole, listed, distro.Options{}), "warning in 1: stone.index: packages that it lists have lost their stones")
	Equal(t, summaryOf(t, whole, whole, distro.Options{}), "")
}

func summarize(t *testing.T, a, b string, opts distro.Options) *Summary {
	sources := OpenSides(t, &opts, a, b)
	return OfPackages(t.Context(), sources, opts)
}

// summaryOf returns the summary of the update from a to b as text, followed by its warnings and
// errors.
func summaryOf(t *testing.T, a, b Folder, opts distro.Options) string {
	s := summarize(t, a.Write(t), b.Write(t), opts)
	return Printed(s.Print) + Describe("warning", s.Warnings) + Describe("trouble", s.Trouble)
}
