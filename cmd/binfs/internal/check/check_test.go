package check

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/cmd/binfs/internal/summary"
	"github.com/binfs/binfs/scripts/forge"
)

func verdictOf(t *testing.T, a, b string, opts CheckOptions) *Verdict {
	sources := OpenSides(t, &opts.Options, a, b)
	return Must(Check(t.Context(), sources, opts))
}

// problemsIn returns the lines of the text form that tell of problems, and the trouble.
func problemsIn(v *Verdict) (text string) {
	for line := range strings.Lines(Printed(v.Print)) {
		if !strings.HasPrefix(line, "no problems") && !strings.HasPrefix(line, "not checked") {
			text += strings.Join(strings.Fields(line), " ") + "\n"
		}
	}
	return text + Describe("trouble", v.Trouble)
}

func TestRules(t *testing.T) {
	const stale = "releases p: changed without a higher release "
	for name, c := range map[string]struct {
		// both are on each side.
		both, a, b []Spec
		want       string
	}{
		"a break":                  {[]Spec{"app 1 so never"}, []Spec{"lib 1 +so"}, []Spec{"lib 2"}, "breaks app: left without so, which was in lib\nrebuild stage 1: app\n"},
		"another provider":         {[]Spec{"app 1 so"}, []Spec{"lib 1 +so"}, []Spec{"heir 1 +so"}, ""},
		"only what is newly unmet": {nil, []Spec{"p 1 never"}, []Spec{"p 2 never fresh q", "q 1 absent"}, "unmet p: nothing provides fresh\nunmet q: nothing provides absent\n"},

		"new metadata":       {nil, []Spec{"p 1 #MIT"}, []Spec{"p 1 #GPL"}, stale + "(1.0-1 -> 1.0-1)\n"},
		"new paths":          {nil, []Spec{"p 1 : a"}, []Spec{"p 1 : a b"}, stale + "(1.0-1 -> 1.0-1)\n"},
		"a lower release":    {nil, []Spec{"p 2"}, []Spec{"p 1"}, stale + "(1.0-2 -> 1.0-1)\n"},
		"only another order": {nil, []Spec{"p 1 #a #b"}, []Spec{"p 1 #b #a"}, ""},

		"a conflict":             {[]Spec{"q 1 : f"}, []Spec{"p 1"}, []Spec{"p 2 : f"}, "conflicts p, q: each has usr/f\n"},
		"two new owners":         {nil, []Spec{"x 1"}, []Spec{"p 1 : f", "q 1 : f", "r 1 : f"}, "conflicts p, q, r: each has usr/f\n"},
		"an old conflict":        {[]Spec{"q 1 : f"}, []Spec{"p 1 : f"}, []Spec{"p 2 : f g"}, ""},
		"a path that moved":      {nil, []Spec{"p 1 : f", "q 1"}, []Spec{"p 2", "q 2 : f"}, ""},
		"a declared conflict":    {[]Spec{"q 1 !virtual : f", "r 1 : g"}, nil, []Spec{"p 1 +virtual !r : f g"}, ""},
		"declared with one only": {[]Spec{"q 1 : f", "r 1 : f"}, nil, []Spec{"p 1 !q : f"}, "conflicts p, r: each has usr/f\n"},
		"new to a second":        {[]Spec{"r 1 : f"}, nil, []Spec{"p 1 !q !r : f", "q 1 : f"}, "conflicts q, r: each has usr/f\n"},
		"a directory":            {[]Spec{"q 1 : d/", "r 1 : d-x d/e/f"}, nil, []Spec{"p 1 : d/"}, ""},

		"an interpreter moves": {
			[]Spec{"mod 1 @src : lib/py3.11/site/m", "near 1 : lib/py3.11x/f lib/py3.11-y/f"}, []Spec{"py 1 : lib/py3.11/os"}, []Spec{"py 2 : lib/py3.12/os"},
			"stranded mod: still in usr/lib/py3.11, which py has left\nrebuild stage 1: src\n",
		},
		"a module follows":     {[]Spec{"py 2 : py3.12/os", "late 1 : py3.11/l"}, []Spec{"mod 1 : py3.11/m"}, []Spec{"mod 2 : py3.12/m"}, ""},
		"both follow":          {[]Spec{"late 1 : v-1/l"}, []Spec{"py 2 : v-2/os", "mod 1 : v-1/m"}, []Spec{"py 3 : v-2/os v-2/n", "mod 2 : v-2/m"}, ""},
		"all move together":    {nil, []Spec{"py 1 : v-1/os", "mod 1 : v-1/m"}, []Spec{"py 2 : v-2/os", "mod 2 : v-2/m"}, ""},
		"the old one is kept":  {[]Spec{"mod 1 : v-1/m"}, []Spec{"py 1 : v-1/os"}, []Spec{"py 2 : v-1/os v-2/os"}, ""},
		"digits of no version": {[]Spec{"q 1 : 16x16/q"}, []Spec{"p 1 : 16x16/p"}, []Spec{"p 2 : 32x32/p"}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			a, b := slices.Concat(c.both, c.a), slices.Concat(c.both, c.b)
			for _, forms := range [][2]func(...Spec) Folder{{Stones, Stones}, {Checkout, Checkout}, {Stones, Checkout}} {
				v := verdictOf(t, forms[0](a...).Write(t), forms[1](b...).Write(t), CheckOptions{})
				Equal(t, problemsIn(v), c.want)
				Equal(t, fmt.Sprint(v.OK, v.NotChecked), fmt.Sprint(c.want == "", " map[symbols:needs --deep]"))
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
		v := verdictOf(t, Checkout(append(specs, "lib 1 +so")...).Write(t), Checkout(append(specs, "lib 2")...).Write(t), CheckOptions{})
		Equal(t, fmt.Sprint(v.Rebuild), want)
	}
}

func TestStagesWithoutBuildDependencies(t *testing.T) {
	a, b := []Spec{"lib 1 +so", "x 1 so", "y 1 so"}, []Spec{"lib 2", "x 1 so", "y 1 so"}
	Contains(t, Printed(verdictOf(t, IndexOf(a...).Write(t), IndexOf(b...).Write(t), CheckOptions{}).Print),
		"not checked: the order of the stages (no build dependencies are known for x and 1 more)\n")
	Equal(t, verdictOf(t, Checkout(a...).Write(t), Checkout(b...).Write(t), CheckOptions{}).RebuildCaveat, "")
}

func TestWhatIsNotChecked(t *testing.T) {
	a, b := []Spec{"lib 1 +so", "app 1 so : f"}, []Spec{"lib 2 new : f", "app 1 so : f"}
	const breaks, unmet, rebuild = "breaks app: left without so, which was in lib\n", "unmet lib: nothing provides new\n", "rebuild stage 1: app\n"
	const deep, all = " symbols:needs --deep]", "something could not be read"
	verdict := func(a, b string, opts CheckOptions) string {
		v := verdictOf(t, a, b, opts)
		return problemsIn(v) + fmt.Sprint(v.OK, v.NotChecked)
	}
	old, now := Checkout(a...).Write(t), Checkout(b...).Write(t)
	const unlisted = "no paths are known for app and 1 more"
	Equal(t, verdict(IndexOf(a...).Write(t), IndexOf(b...).Write(t), CheckOptions{}), breaks+unmet+rebuild+"false map[conflicts:"+unlisted+" stranded:"+unlisted+deep)
	Equal(t, verdict(old, now, CheckOptions{Skip: []Kind{kindBreaks, kindConflicts}}), unmet+"false map[breaks:left out by --skip conflicts:left out by --skip"+deep)
	Equal(t, verdict(old, now, CheckOptions{Options: distro.Options{Exclude: Prefixed("lib")}, Skip: []Kind{kindConflicts}}),
		breaks+rebuild+"false map[conflicts:left out by --skip symbols:needs --deep unmet:-x hides a problem]")

	single := verdictOf(t, Stones(a...).Write(t)+"/lib.stone", Stones(b...).Write(t)+"/lib.stone", CheckOptions{Deep: true})
	Equal(t, Printed(single.Print), "no problems in releases, symbols; not checked: breaks, unmet, conflicts, stranded (two single stones do not show the other packages)\n")
	Equal(t, AsJSON(verdictOf(t, old, old, CheckOptions{})),
		`{"ok":true,"breaks":[],"unmet":[],"releases":[],"conflicts":[],"stranded":[],"symbols":[],"rebuild":[],"not_checked":{"symbols":"needs --deep"}}`)

	for _, report := range []string{"", "/** */\n{\"packages\": {\"app\": {\"files\": [\"/usr/f\"", `{"packages": {"app": {"files": [1]}}}`, `{}`, `{"packages": {}} {`} {
		got := verdict(old, Checkout(a...).With(Folder{"app/manifest.x86_64.jsonc": []byte(report)}).Write(t), CheckOptions{})
		Contains(t, got, "trouble in 1: app/manifest.x86_64.jsonc: the .jsonc is damaged")
		Contains(t, got, "false map[conflicts:"+all)
	}
	Contains(t, verdict(old, Checkout(b...).With(Folder{"x/manifest.x86_64.bin": nil}).Write(t), CheckOptions{}), "false map[breaks:"+all)

	for _, other := range []forge.Payload{forge.Release("app", 1, "more"), forge.Meta("app", forge.MetaRecord(2, 9, "aarch64"))} {
		twice := Checkout(a...).With(Folder{"z/manifest.x.bin": forge.Stone(forge.Manifest, other)})
		Contains(t, verdict(old, twice.Write(t), CheckOptions{}), "true map[breaks:only one of several builds counts for app ")
	}

	var opts CheckOptions
	sources := OpenSides(t, &opts.Options, old, t.TempDir())
	_, err := Check(t.Context(), sources, opts)
	Contains(t, fmt.Sprint(err), "no stone, manifest or index to check")
}

func TestCheckoutsThatDisagreeWithThemselves(t *testing.T) {
	report := func(release string) Folder {
		return Folder{"p/manifest.x86_64.jsonc": []byte(`{"packages": {"p": {}}, "source-release": "` + release + `"}`)}
	}
	gap := func(a, b Folder) string {
		v := verdictOf(t, a.Write(t), b.Write(t), CheckOptions{})
		return problemsIn(v) + v.NotChecked[kindConflicts]
	}
	const stale = "the .jsonc is of another release than the manifest for p"
	Equal(t, gap(Checkout("p 1"), Checkout("p 2").With(report("2"))), "")
	Equal(t, gap(Checkout("p 1"), Checkout("p 2").With(report("1"))), stale)
	Equal(t, gap(Checkout("p 2").With(report("1")), Checkout("p 2", "q 1 : f").With(report("1"))), stale)

	lone := Checkout("q 1").With(report("1"))
	Equal(t, gap(Checkout("q 1"), lone), "no manifest was read for p/manifest.x86_64.jsonc")
	Equal(t, gap(lone, lone), "")

	twice := Checkout("p 5", "p 1 @other absent")
	Equal(t, gap(Checkout("p 5"), twice), "only one of several recipes counts for p")
	Equal(t, gap(twice, twice), "")
}

func TestARepositoryKeepsWhatARecipeNoLongerBuilds(t *testing.T) {
	repo := t.TempDir()
	Must(0, forge.WriteRepo(repo, Spec("lib 1 @src +gone : f").Listing(), Spec("lib-old 1 @src +so gone").Listing(), Spec("lib-dbginfo 1 @src lib-old").Listing(),
		Spec("app 1 so : g").Listing(), Spec("gdb 1 lib-dbginfo").Listing()))
	dir := Checkout("lib 2 @src : f g", "gdb 1 lib-dbginfo").With(Folder{"x/manifest.aarch64.bin": ManifestOf("app 2")}).Write(t)
	opts := CheckOptions{Options: distro.Options{Repo: true, Overlays: []*distro.Overlay{distro.ReadOverlay(t.Context(), 2, dir, Open(t, dir, false), "")}}}
	Equal(t, problemsIn(verdictOf(t, repo, repo, opts)), "breaks lib-old: left without gone, which was in lib\nconflicts app, lib: each has usr/g\nrebuild stage 1: src\n")
	Equal(t, Printed(summary.OfPackages(t.Context(), OpenSides(t, &opts.Options, repo, repo), opts.Options).Print), "changed lib 1.0-1 -> 1.0-2\n  provides - gone\nbreaks  lib-old: left without gone, which was in lib\n")
}

var history = flag.String("history", "", "a `DIR` with january.bundle, a git bundle of recipes, and expected.jsonl, the findings for each commit")

func TestHistory(t *testing.T) {
	if *history == "" {
		t.Skip("this needs -history")
	}
	git := func(args ...string) {
		if out, err := exec.Command("git", args...).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
	}
	dirs := [2]string{t.TempDir(), t.TempDir()}
	for _, dir := range dirs {
		git("clone", "-qn", *history+"/january.bundle", dir)
	}
	git("-C", dirs[0], "checkout", "-q", "tags/c0")
	lines := bufio.NewScanner(strings.NewReader(string(Must(os.ReadFile(*history + "/expected.jsonl")))))
	for ; lines.Scan(); dirs[0], dirs[1] = dirs[1], dirs[0] {
		type findings struct{ Breaks, Unmet, Releases, Conflicts, Stranded, Rebuild [][]string }
		var want struct {
			Tag string
			findings
		}
		Must(0, json.Unmarshal(lines.Bytes(), &want))
		git("-C", dirs[1], "checkout", "-q", "tags/"+want.Tag)
		t.Run(want.Tag, func(t *testing.T) {
			v, got := verdictOf(t, dirs[0], dirs[1], CheckOptions{}), findings{}
			if len(v.NotChecked) > 1 {
				t.Log(v.NotChecked)
			}
			for _, b := range v.Breaks {
				got.Breaks = append(got.Breaks, []string{b.Package, b.Needs})
			}
			for _, u := range v.Unmet {
				for _, needs := range u.Needs {
					got.Unmet = append(got.Unmet, []string{u.Package, needs})
				}
			}
			for _, r := range v.Releases {
				got.Releases = append(got.Releases, []string{r.Package})
			}
			for _, c := range v.Conflicts {
				got.Conflicts = append(got.Conflicts, append([]string{string(c.Path)}, c.Packages...))
			}
			for _, s := range v.Stranded {
				got.Stranded = append(got.Stranded, []string{s.Package, string(s.Dir), s.LeftBy})
			}
			got.Rebuild = slices.Collect(slices.Chunk(sorted.Set(slices.Concat(v.Rebuild...)), 1))
			Equal(t, AsJSON(got)+Describe("trouble", v.Trouble), AsJSON(want.findings))
		})
	}
}
