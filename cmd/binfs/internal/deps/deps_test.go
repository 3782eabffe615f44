package deps

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/check"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

var sample = []Spec{
	"app 1 soname(libz.so.1(x86_64)) binary(sh) soname(libgone.so.1(x86_64)) <pkgconfig(z)",
	"libz 1 @zlib +soname(libz.so.1(x86_64)) libc <make",
	"libz-32 1 @zlib +soname(libz.so.1(386)) <make",
	"libz-devel 1 @zlib +pkgconfig(z) soname(libz.so.1(x86_64)) <make",
	"wine 1 soname(libz.so.1(386)) <app",
	"bash 1 +binary(sh) +binary(sh) libc",
	"dash 1 +binary(sh)",
	"libc 1 bash",
	"make 1 <binary(sh)",
	"odd 1 +python(x[y])",
	"plain 1 +python(xy) odd",
}

// An asker is a Graph together with the warnings that it has reported.
type asker struct {
	*Graph
	warnings string
}

func ask(t *testing.T, files Folder, ofBuilds bool) *asker {
	a, opts := new(asker), distro.Options{OnlyMetadata: true}
	sources := OpenSides(t, &opts, "", files.Write(t))
	a.Graph = fixture.Must(NewGraph(distro.NewUpdate(t.Context(), sources, opts), ofBuilds, func(message string) { a.warnings += message + "\n" }))
	return a
}

func text(entries []Entry, err error) string {
	if err != nil {
		return err.Error()
	}
	return Printed(func(out *term.Output) { Print(out, entries) })
}

var words = strings.Fields

const (
	appNeeds = `app needs binary(sh) from bash
app needs binary(sh) from dash
app needs soname(libgone.so.1(x86_64)), which nothing here provides
` + appNeedsZ
	appNeedsZ   = "app needs soname(libz.so.1(x86_64)) from libz\n"
	develNeedsZ = "libz-devel needs soname(libz.so.1(x86_64)) from libz\n"
)

func TestDependenciesToRun(t *testing.T) {
	for _, form := range []func(...Spec) Folder{Stones, Checkout, IndexOf} {
		g := ask(t, form(sample...), false)
		Equal(t, text(g.Needs(words("app a?p"), false)), appNeeds)
		Equal(t, text(g.Needs(words("app"), true)), appNeeds+"bash needs libc from libc\nlibc needs bash from bash\nlibz needs libc from libc\n")
		Equal(t, text(g.Needs(words("binary(sh)"), false)), "bash needs libc from libc\n")
		Equal(t, text(g.Needs(words("zlib"), false)), "libz needs libc from libc\n"+develNeedsZ)
		Equal(t, text(g.Needs(words("python(x[y])"), false)), "")

		Equal(t, text(g.NeededBy(words("libz"), false)), appNeedsZ+develNeedsZ)
		Equal(t, text(g.NeededBy(words("soname(libz.so.1*"), false)), appNeedsZ+develNeedsZ+"wine needs soname(libz.so.1(386)) from libz-32\n")
		Equal(t, text(g.NeededBy(words("*gone*"), true)), "app needs soname(libgone.so.1(x86_64)), which nothing here provides\n")
		Equal(t, text(g.NeededBy(words("dash"), false)), "app needs binary(sh) from bash\napp needs binary(sh) from dash\n")
		Equal(t, text(g.NeededBy(words("libc"), true)), "app needs binary(sh) from bash\napp needs binary(sh) from dash\n"+appNeedsZ+
			"bash needs libc from libc\nlibc needs bash from bash\nlibz needs libc from libc\n"+develNeedsZ)

		Equal(t, text(g.Why(words("libz-devel"), "bash")), develNeedsZ+"libz needs libc from libc\nlibc needs bash from bash\n")
		Equal(t, text(g.Why(words("bash"), "bash")), "bash needs libc from libc\nlibc needs bash from bash\n")
		Equal(t, text(g.Why(words("libc"), "app"))+g.warnings, "")
	}
}

func TestDependenciesToBuild(t *testing.T) {
	const appNeeds, zlibNeeds = "app needs pkgconfig(z) from libz-devel\n", "zlib needs make from make\n"
	g := ask(t, Checkout(sample...), true)
	Equal(t, text(g.Needs(words("libz libz-32"), false)), zlibNeeds)
	Equal(t, text(g.Needs(words("app"), true)), appNeeds+"make needs binary(sh) from bash\nmake needs binary(sh) from dash\n"+zlibNeeds)
	Equal(t, text(g.NeededBy(words("libz"), false)), "")
	Equal(t, text(g.NeededBy(words("make"), true)), appNeeds+"wine needs app from app\n"+zlibNeeds)
	Equal(t, text(g.Why(words("app"), "make"))+g.warnings, appNeeds+zlibNeeds)

	const incomplete = "the answer may be incomplete, since no manifest states the build dependencies of tool\n"
	g = ask(t, Checkout("app 1 <tool", "other 1").With(Stones("tool 1")), true)
	Equal(t, text(g.Needs(words("app"), false))+g.warnings, "app needs tool from tool\n")
	fixture.Must(g.Needs(words("app"), true))
	fixture.Must(g.NeededBy(words("app"), false))
	fixture.Must(g.Why(words("app"), "other"))
	Equal(t, g.warnings, strings.Repeat(incomplete, 3))
}

func TestSuggestions(t *testing.T) {
	g := ask(t, IndexOf(sample...), false)
	const libz = "; did you mean soname(libz.so.1(386)) or soname(libz.so.1(x86_64))?"
	for word, want := range map[string]string{
		"libz-devl": "; did you mean libz-devel?", "WINE": "; did you mean wine?", "sh": "; did you mean binary(sh)?", "cash": "; did you mean bash or dash?",
		"libz.so.1": libz, "soname(libz.so.2)": libz, "libz.so*": libz, "unheard-of": "", "*.x": "",
	} {
		Equal(t, text(g.NeededBy([]string{"app", word}, false)), word+": no package or provider matches"+want)
	}
	zlib := ask(t, IndexOf("zlib 1 +binary(zlib) +cmake(zlib) +pkgconfig(zlib)"), false)
	Contains(t, text(zlib.Needs(words("ZLIB"), false)), "did you mean zlib or ")
	Equal(t, text(g.Needs(words("*gone*"), false)), "*gone*: nothing provides it; --reverse lists what needs it")
	Equal(t, text(g.Why(words("app"), "lipc")), "lipc: no package or provider matches; did you mean libc?")
}

func TestRebuild(t *testing.T) {
	const siblings = "the same recipe also builds %s, whose sonames are in use but are not counted; to count them, add those names\n"
	for names, want := range map[string]string{
		"zlib":                   "[[app] [wine]]",
		"soname(libz.so.1(386))": "[[wine]]",
		"soname(libgone*":        "[[app]]",
		"bash":                   "[]",
		"libz":                   "[[app]]" + fmt.Sprintf(siblings, "libz-32"),
		"pkgconfig(z)":           "[]" + fmt.Sprintf(siblings, "libz, libz-32"),
	} {
		g := ask(t, Checkout(sample...), false)
		plan := fixture.Must(g.Rebuild(words(names)))
		Equal(t, fmt.Sprint(plan.Stages)+g.warnings, want)
	}
}

func TestNamesAreQuotedAndEscaped(t *testing.T) {
	entries := []Entry{{"a\"\n", "<b>\\\r", "é\u202e"}, {"p", "q", ""}}
	Equal(t, text(entries, nil), `a"\n needs <b>\\r from é\u202e`+"\np needs q, which nothing here provides\n")
	for _, want := range [][]Entry{entries, {}} {
		var got []Entry
		printed := Printed(func(out *term.Output) { PrintJSON(out, want) })
		fixture.Must(0, json.Unmarshal([]byte(printed), &got))
		Equal(t, fmt.Sprintf("%q %d", got, strings.Count(printed, `"from"`)), fmt.Sprintf("%q %d", want, len(want)/2))
	}
}

// randomPackages returns count packages named p0, p1 and so on, with random dependencies. Each pair
// of them shares a recipe. Each provides one soname, except the package with the number lost.
func randomPackages(seed uint64, count, lost int) (specs []Spec) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range count {
		spec := fmt.Sprintf("p%d 1 @r%d", i, i/2)
		if i != lost {
			spec += fmt.Sprintf(" +soname(%d)", i)
		}
		for range random.IntN(4) {
			kind, other := []string{"soname(%d)", "soname(%d)", "p%d", "<p%d"}[random.IntN(4)], random.IntN(count)
			if other != lost || i/2 != lost/2 || kind[0] != 's' { // Packages of lost's recipe were rebuilt without its soname.
				spec += " " + fmt.Sprintf(kind, other)
			}
		}
		specs = append(specs, Spec(spec))
	}
	return specs
}

func TestRebuildForeseesWhatTheCheckFinds(t *testing.T) {
	const count = 14
	longest := 0
	for seed := range uint64(60) {
		before, after := Checkout(randomPackages(seed, count, -2)...), Checkout(randomPackages(seed, count, 0)...)
		var opts check.Options
		sources := OpenSides(t, &opts.Options, before.Write(t), after.Write(t))
		plan := fixture.Must(ask(t, before, false).Rebuild(words("p0")))
		Equal(t, AsJSON(plan), AsJSON(fixture.Must(check.Check(t.Context(), sources, opts)).Plan))
		longest = max(longest, len(plan.Stages))
	}
	if longest < 3 {
		t.Errorf("no plan had more than %d stages", longest)
	}
}

// The distances come from the Floyd-Warshall algorithm, which shares nothing with the searches.
func TestSearchesAgreeWithDistances(t *testing.T) {
	const count, far = 10, 100
	name := func(i int) []string { return []string{fmt.Sprint("p", i)} }
	for seed := range uint64(40) {
		g := ask(t, IndexOf(randomPackages(seed, count, -2)...), false)
		direct := fixture.Must(g.Needs(words("p*"), false))
		var distance [count][count]int
		for i := range count * count {
			distance[i/count][i%count] = far
		}
		number := func(name string) int { return int(name[1] - '0') }
		for _, e := range direct {
			distance[number(e.Package)][number(e.From)] = 1
		}
		for i := range count * count * count {
			via, from, to := i/count/count, i/count%count, i%count
			distance[from][to] = min(distance[from][to], distance[from][via]+distance[via][to])
		}
		leads := func(from, to int) bool { return from == to || distance[from][to] < far }
		for i := range count {
			Equal(t, text(g.Needs(name(i), true)), text(slices.DeleteFunc(slices.Clone(direct), func(e Entry) bool { return !leads(i, number(e.Package)) }), nil))
			Equal(t, text(g.NeededBy(name(i), true)), text(slices.DeleteFunc(slices.Clone(direct), func(e Entry) bool { return !leads(number(e.From), i) }), nil))
			for j := range count {
				chain, at := fixture.Must(g.Why(name(i), name(j)[0])), i
				for _, e := range chain {
					if number(e.Package) != at || !slices.Contains(direct, e) {
						t.Errorf("seed %d: %v is no chain", seed, chain)
					}
					at = number(e.From)
				}
				if len(chain) != distance[i][j]%far || len(chain) > 0 && at != j {
					t.Errorf("seed %d: %v is no shortest chain from p%d to p%d", seed, chain, i, j)
				}
			}
		}
	}
}
