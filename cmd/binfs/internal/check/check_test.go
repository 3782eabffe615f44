package check

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/summary"
	"github.com/binfs/binfs/scripts/forge"
)

func verdictOf(t *testing.T, a, b string, opts Options) *Verdict {
	sources := OpenSides(t, &opts.Options, a, b)
	return fixture.Must(Check(t.Context(), sources, opts))
}

// problemsIn returns the problems in v as Print shows them, followed by the errors in v.Trouble.
func problemsIn(v *Verdict) (text string) {
	for line := range strings.Lines(Printed(v.Print)) {
		if strings.HasPrefix(line, "no problems") || strings.HasPrefix(line, "not checked") {
			break
		}
		text += strings.Join(strings.Fields(line), " ") + "\n"
	}
	return text + Describe("trouble", v.Trouble)
}

func TestRules(t *testing.T) {
	const stale = "releases p: changed without a higher release "
	for name, c := range map[string]struct {
		// a and b are the packages before and after the update. The packages in both are added to
		// each.
		both, a, b []Spec
		want       string
	}{
		"a break":                  {[]Spec{"app 1 so never"}, []Spec{"lib 1 +so"}, []Spec{"lib 2"}, "breaks app: left without so, which was in lib\nrebuild stage 1: app\n"},
		"another provider":         {[]Spec{"app 1 so"}, []Spec{"lib 1 +so"}, []Spec{"heir 1 +so"}, ""},
		"only what is newly unmet": {nil, []Spec{"p 1 never"}, []Spec{"p 2 never fresh q", "q 1 absent"}, "unmet p: nothing provides fresh\nunmet q: nothing provides absent\n"},

		"new metadata":       {nil, []Spec{"p 1 #MIT"}, []Spec{"p 1 #GPL"}, stale + "(1.0-1 -> 1.0-1)\nwhat changed in p: license\n"},
		"new paths":          {nil, []Spec{"p 1 : a"}, []Spec{"p 1 : a b"}, stale + "(1.0-1 -> 1.0-1)\nwhat changed in p: files (usr/b)\n"},
		"new lists":          {[]Spec{"q 1"}, []Spec{"p 1 +a"}, []Spec{"p 1 q +b"}, stale + "(1.0-1 -> 1.0-1)\nwhat changed in p: depends (q), provides (a and 1 more)\n"},
		"a lower release":    {nil, []Spec{"p 2"}, []Spec{"p 1"}, stale + "(1.0-2 -> 1.0-1)\nwhat changed in p: release\n"},
		"only another order": {nil, []Spec{"p 1 #a #b"}, []Spec{"p 1 #b #a"}, ""},

		"a conflict":          {[]Spec{"q 1 : f"}, []Spec{"p 1"}, []Spec{"p 2 : f"}, "conflicts p, q: each has usr/f\n"},
		"two new owners":      {nil, []Spec{"x 1"}, []Spec{"p 1 : f", "q 1 : f", "r 1 : f"}, "conflicts p, q, r: each has usr/f\n"},
		"an old conflict":     {[]Spec{"q 1 : f"}, []Spec{"p 1 : f"}, []Spec{"p 2 : f g"}, ""},
		"a path that moved":   {nil, []Spec{"p 1 : f", "q 1"}, []Spec{"p 2", "q 2 : f"}, ""},
		"a declared conflict": {[]Spec{"q 1 !virtual : f", "r 1 : g"}, nil, []Spec{"p 1 +virtual !r : f g"}, "conflicts p, q: each has usr/f\nconflicts p, r: each has usr/g\n"},
		"a third owner":       {[]Spec{"q 1 : f", "r 1 : f"}, nil, []Spec{"p 1 : f"}, "conflicts p, q, r: each has usr/f\n"},
		"a directory":         {[]Spec{"q 1 : d/", "r 1 : d-x d/e/f"}, nil, []Spec{"p 1 : d/"}, ""},

		"a soname without a path": {
			[]Spec{"app 1 soname(libx.so.1(x86_64))"}, []Spec{"x 1 +soname(libx.so.1(x86_64)) : lib/libx.so.1"}, []Spec{"x 2 +soname(libx.so.1(x86_64)) : lib/libx.so.1.2"},
			"files x: usr/lib/libx.so.1 is missing, but that soname is needed by app\n",
		},
		"it comes to be needed": {
			[]Spec{"x 1 +soname(libx.so.1(386))"}, []Spec{"app 1"}, []Spec{"app 2 soname(libx.so.1(386))"},
			"files x: usr/lib32/libx.so.1 is missing, but that soname is needed by app\n",
		},
		"it was missing before":         {[]Spec{"app 1 soname(libx.so)"}, []Spec{"x 1 +soname(libx.so)"}, []Spec{"x 2 +soname(libx.so)"}, ""},
		"only its own package needs it": {nil, nil, []Spec{"x 1 +soname(libx.so) soname(libx.so)"}, ""},
		"sonames that are paths": {
			[]Spec{"app 1 soname(m-1/libm.so(x86_64)) soname(/lib64/ld.so(x86_64))"}, nil,
			[]Spec{"x 1 +soname(m-1/libm.so(x86_64)) +soname(/lib64/ld.so(x86_64)) : libexec/m-1/libm.so lib/ld.so"}, "",
		},

		"an interpreter moves": {
			[]Spec{"mod 1 @src : lib/py3.11/site/m", "near 1 : lib/py3.11x/f lib/py3.11-y/f"}, []Spec{"py 1 : lib/py3.11/os"}, []Spec{"py 2 : lib/py3.12/os"},
			"stranded mod: still in usr/lib/py3.11, which py has left\nrebuild stage 1: src\n",
		},
		"a new package":        {nil, []Spec{"py 1 : v-1/os"}, []Spec{"py 2 : v-2/os", "py1 1 : v-1/os"}, ""},
		"a module follows":     {[]Spec{"py 2 : py3.12/os", "late 1 : py3.11/l"}, []Spec{"mod 1 : py3.11/m"}, []Spec{"mod 2 : py3.12/m"}, ""},
		"both follow":          {[]Spec{"late 1 : v-1/l"}, []Spec{"py 2 : v-2/os", "mod 1 : v-1/m"}, []Spec{"py 3 : v-2/os v-2/n", "mod 2 : v-2/m"}, ""},
		"all move together":    {nil, []Spec{"py 1 : v-1/os", "mod 1 : v-1/m"}, []Spec{"py 2 : v-2/os", "mod 2 : v-2/m"}, ""},
		"the old one is kept":  {[]Spec{"mod 1 : v-1/m"}, []Spec{"py 1 : v-1/os"}, []Spec{"py 2 : v-1/os v-2/os"}, ""},
		"digits of no version": {[]Spec{"q 1 : 16x16/q"}, []Spec{"p 1 : 16x16/p"}, []Spec{"p 2 : 32x32/p"}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			a, b := slices.Concat(c.both, c.a, []Spec{"other 1"}), slices.Concat(c.both, c.b, []Spec{"other 1"})
			for _, forms := range [][2]func(...Spec) Folder{{Stones, Stones}, {Checkout, Checkout}, {Stones, Checkout}} {
				v := verdictOf(t, forms[0](a...).Write(t), forms[1](b...).Write(t), Options{})
				Equal(t, problemsIn(v), c.want)
				Equal(t, fmt.Sprint(v.OK), fmt.Sprint(c.want == ""))
				Equal(t, v.NotChecked[kindUnmet]+v.NotChecked[kindReleases]+v.NotChecked[kindStranded], "")
			}
		})
	}
}

func TestStages(t *testing.T) {
	for want, specs := range map[string][]Spec{
		"[[a c] [b] [d]]": {"a 1 so", "a-devel 1 @a +pc", "b 1 so <pc", "c 1 so", "d 1 so b"},
		"[[a b] [c]]":     {"a 1 so b", "b 1 so <a", "c 1 so a"},
		"[[b] [a]]":       {"a 1 so <between", "between 1 b", "b 1 so"},
		"[[a] [b] [c]]":   {"a 1 so between", "between 1 b", "b 1 so a", "c 1 so between"},
		"[[z] [a]]":       {"a 1 so <pc", "b 1 +pc", "z 1 so +pc"},
		"[[a b]]":         {"a 1 so between", "between 1 <b", "b 1 so"},
	} {
		v := verdictOf(t, Checkout(append(specs, "lib 1 +so")...).Write(t), Checkout(append(specs, "lib 2")...).Write(t), Options{})
		Equal(t, fmt.Sprint(v.Stages), want)
	}
}

func TestTheOrderOfTheStagesAlwaysHasACaveat(t *testing.T) {
	const macros = "manifests omit the tools that boulder's macros add, such as meson"
	a, b := []Spec{"lib 1 +so", "x 1 so", "y 1 so"}, []Spec{"lib 2", "x 1 so", "y 1 so"}
	Equal(t, verdictOf(t, IndexOf(a...).Write(t), IndexOf(b...).Write(t), Options{}).Caveat, "no build dependencies are known for x and 1 more; "+macros)
	Contains(t, Printed(verdictOf(t, Checkout(a...).Write(t), Checkout(b...).Write(t), Options{}).Print), "not checked: the order of the stages ("+macros+")\n")
}

func TestBuildDependencies(t *testing.T) {
	common := []Spec{"x 1 <nasm <never <x-dbginfo", "x-devel 1 @x <nasm", "y 1 <nasm"}
	a, b := append([]Spec{"nasm 1", "z 1"}, common...), append([]Spec{"z 2 <typo"}, common...)
	const want = "build_breaks x, y: cannot be built, since nothing provides nasm, which was in nasm\nbuild_breaks z: cannot be built, since nothing provides typo\n"
	for _, forms := range [][2]Folder{{Checkout(a...), Checkout(b...)}, {Stones(a...), Checkout(b...)}, {Checkout(a...), Checkout(b...).With(Stones(b...))}} {
		dir := forms[1].Write(t)
		v := verdictOf(t, forms[0].Write(t), dir, Options{})
		Equal(t, problemsIn(v), want)
		Equal(t, AsJSON(v.BuildBreaks[2]), `{"recipe":"z","needs":"typo","source":`+AsJSON(filepath.Join(dir, "z", "manifest.x86_64.bin"))+`}`)
	}
	Contains(t, problemsIn(verdictOf(t, "", Checkout(a...).Write(t), Options{})), "build_breaks x: cannot be built, since nothing provides never\n")
}

func TestOneSourceHasAllItsProblems(t *testing.T) {
	dir := Stones("app 1 absent : f bin/plain", "other 1 : f").With(Folder{"l.stone": Spec("l 1").Stone(Link("lib/l", "gone"))}).Write(t)
	v := verdictOf(t, "", dir, Options{})
	Equal(t, problemsIn(v), `unmet app: nothing provides absent
conflicts app, other: each has usr/f
files app: usr/bin/plain is not executable
files l: usr/lib/l is a dangling link to gone
`)
	Equal(t, v.Files[1].Source+" "+v.NotChecked[kindStranded], filepath.Join(dir, "l.stone")+" needs an update")
	Equal(t, problemsIn(verdictOf(t, dir, dir, Options{})), "")
	Equal(t, problemsIn(verdictOf(t, "", dir+"/app.stone", Options{})), "files app: usr/bin/plain is not executable\n")
}

func TestLinks(t *testing.T) {
	others := Stones("data 1 : share/d/f lib64/moved").With(Folder{"layout.stone": Spec("layout 1").Stone(Link("lib64", "lib"), Link("local", "/var/local"))})
	for target, dangles := range map[string]bool{
		"../share/d/f": false, "/usr/share/d": false, "/lib64/../share/d/f": false, "moved": false, "os-release": false,
		"/etc/x": false, "/usr/local/x": false, "../../run/x": false,
		"gone": true, "/bin/gone": true, "../share/d/f/below": true, "../share/gone/../d": true, "/mason/install/usr/lib/x": true, "link": true,
	} {
		b := others.With(Folder{"p.stone": Spec("p 1").Stone(Link("lib/link", target))})
		if v := verdictOf(t, others.Write(t), b.Write(t), Options{}); (len(v.Files) == 1) != dangles || v.OK == dangles {
			t.Errorf("a link to %s: %s", target, problemsIn(v))
		}
	}

	devel := Folder{"devel.stone": Spec("devel 1").Stone(Link("lib/libx.so", "libx.so.1"), Link("lib/old", "never"))}
	a := Stones("x 1 : lib/libx.so.1").With(devel).Write(t)
	Equal(t, problemsIn(verdictOf(t, a, Stones("x 2").With(devel).Write(t), Options{})), "files devel: usr/lib/libx.so is a dangling link to libx.so.1\n")
	unlisted := verdictOf(t, a, IndexOf("x 2").With(devel).Write(t), Options{})
	Contains(t, problemsIn(unlisted)+unlisted.NotChecked[kindFiles], "a package whose paths are not known may have the target of usr/lib/libx.so")

	kernel := func(release string, more ...forge.File) string {
		return Folder{"k": Spec("k " + release).Stone(append(more, Link("lib/modules/6."+release+"/build", "gone"))...), "o": Spec("o 1").Stone()}.Write(t)
	}
	Equal(t, problemsIn(verdictOf(t, kernel("1"), kernel("2"), Options{})), "")
	Contains(t, problemsIn(verdictOf(t, kernel("1"), kernel("2", Link("lib/modules/6.1/build", "gone")), Options{})), "6.2/build is a dangling link")
}

func TestWhatTheServerRefuses(t *testing.T) {
	meta, newer, candidate, homeless := forge.Release("p", 6), forge.Release("p", 1), forge.Release("p", 3), forge.Release("p", 6)
	candidate.Stored = bytes.Replace(candidate.Stored, []byte("1.0\x00"), []byte("1.0a"), 1)
	newer.Stored = bytes.Replace(newer.Stored, []byte("1.0"), []byte("2.0"), 1)
	homeless = forge.Plain(forge.KindMeta, homeless.Stored[:bytes.Index(homeless.Stored, []byte("https:"))-8]) // Cut off the homepage, which is the last record.
	homeless.Records = meta.Records - 1
	a := Stones("p 5", "other 1")
	for want, more := range map[string]Folder{
		"": {"older.stone": Spec("p 4").Stone(), "candidate.stone": forge.Built(candidate)},
		"releases p: changed without a higher release (1.0-5 -> 2.0-1)\nwhat changed in p: version, release\n": {"newer.stone": forge.Built(newer)},
		"refused p: the server would refuse the stone, because it is a delta\n":                                {"d.stone": forge.Stone(forge.Delta, meta)},
		"refused q: the server would refuse the stone, because its source_id is empty\n":                       {"q.stone": Spec("q 1 @").Stone()},
		"refused p: the server would refuse the stone, because it has no homepage\n":                           {"p6.stone": forge.Built(homeless)},
	} {
		Equal(t, problemsIn(verdictOf(t, a.Write(t), a.With(more).Write(t), Options{})), want)
		Equal(t, problemsIn(verdictOf(t, "", a.With(more).Write(t), Options{})), want)
		Equal(t, problemsIn(verdictOf(t, a.With(more).Write(t), a.With(more).Write(t), Options{})), "")
	}
}

func TestLongListsAreWrapped(t *testing.T) {
	var users []Spec
	for i := range 200 {
		users = append(users, Spec(fmt.Sprintf("user-%03d 1 so", i)))
	}
	text := Printed(verdictOf(t, Checkout(append(users, "lib 1 +so")...).Write(t), Checkout(append(users, "lib 2")...).Write(t), Options{}).Print)
	Contains(t, text, "breaks    the 200 below: left without so, which was in lib\n          user-000, user-001, ")
	Equal(t, fmt.Sprint(strings.Count(text, "user-")), "400")
	for line := range strings.Lines(text) {
		if len(line) > page.Width+len("\n") {
			t.Errorf("too long: %s", line)
		}
	}
}

func TestARepositoryKeepsWhatARecipeNoLongerBuilds(t *testing.T) {
	repo := t.TempDir()
	fixture.Must(0, forge.WriteRepo(repo, Spec("lib 1 @src +gone : f").Listing(), Spec("lib-old 1 @src +so gone").Listing(), Spec("lib-dbginfo 1 @src lib-old").Listing(),
		Spec("app 1 so : g").Listing(), Spec("gdb 1 lib-dbginfo").Listing()))
	dir := Checkout("lib 2 @src : f g", "gdb 1 lib-dbginfo").With(Folder{"x/manifest.aarch64.bin": ManifestOf("app 2")}).Write(t)
	opts := Options{Options: distro.Options{Repo: true, Overlays: []*distro.Overlay{distro.ReadOverlay(t.Context(), 2, dir, Open(t, dir, false), "")}}}
	Equal(t, problemsIn(verdictOf(t, repo, repo, opts)), "breaks lib-old: left without gone, which was in lib\nconflicts app, lib: each has usr/g\nrebuild stage 1: src\n")
	Equal(t, Printed(summary.OfPackages(t.Context(), OpenSides(t, &opts.Options, repo, repo), opts.Options).Print), `changed lib 1.0-1 -> 1.0-2
  provides - gone
  added    usr/g
note    lib: files are compared only by their paths, since a .jsonc tells no more
breaks  lib-old: left without gone, which was in lib
`)
}
