package summary

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/scripts/forge"
)

func sized(path string, size int) forge.File { return File(path, strings.Repeat(path[:1], size)) }

func TestPathsOfManifests(t *testing.T) {
	a, b := []Spec{"lib 1 : gone kept lib/z.so.1", "old 1 : o", "same 1 : s", "void 1"}, []Spec{"lib 2 : fresh kept lib/z.so.2", "new 1 : n", "same 2 : s", "void 2"}
	const want = `changed lib 1.0-1 -> 1.0-2
  added    usr/fresh
  removed  usr/gone
  renamed  usr/lib/z.so.1 -> usr/lib/z.so.2
added   new 1.0-1
  added    usr/n
removed old 1.0-1
  removed  usr/o
changed same 1.0-1 -> 1.0-2
changed void 1.0-1 -> 1.0-2
`
	Equal(t, summaryOf(t, Checkout(a...), Checkout(b...), distro.Options{}), want+"note    lib and 4 more: "+onlyPaths)
	Equal(t, summaryOf(t, Stones(a...), Checkout(b...), distro.Options{}), strings.Replace(want, "  removed  usr/o\n", "", 1)+"note    lib and 3 more: "+onlyPaths)
	for _, c := range summarize(t, Checkout(a...).Write(t), Checkout(b...).Write(t), distro.Options{}).Packages[3:] {
		Equal(t, AsJSON(c.Files)+AsJSON(c.Size), `{"added":[],"removed":[],"changed":[],"renamed":[],"modes":[]}null`)
	}
}

func TestSummarySaysWhichFilesItCannotShow(t *testing.T) {
	const jsonc = "p/manifest.x86_64.jsonc"
	before, after := Checkout("p 1 : f"), Checkout("p 2 : f")
	stale := after.With(Folder{jsonc: bytes.Replace(after[jsonc], []byte("{"), []byte(`{"source-release": "1",`), 1)})
	Contains(t, summaryOf(t, before, stale, distro.Options{}), "note    p: the paths may be wrong")
	Contains(t, summaryOf(t, before, after.With(Folder{jsonc: Checkout("q 1")["q/manifest.x86_64.jsonc"]}), distro.Options{}), "note    p: files are not compared")
	Contains(t, summaryOf(t, IndexOf("p 1"), after, distro.Options{}), "note    p: files are not compared, since an index does not list them\n")
}

func TestSizes(t *testing.T) {
	a := demo(sized("grows", 1000), sized("shrinks", 5000), sized("lib.so.1", 10), sized("gone", 7), sized("moved", 20), sized("hidden", 1), File("same", "a"), Link("link", "x"))
	b := demo(sized("grows", 2<<20), sized("shrinks", 1000), sized("lib.so.2", 12), sized("new", 9), sized("m/oved", 20), sized("hidden", 2), File("same", "b"), File("empty", ""))
	s := summarize(t, a.Write(t), b.Write(t), distro.Options{Exclude: Prefixed("hidden")})
	Equal(t, AsJSON(s.Packages[0].Size), fmt.Sprintf(`{"from":6039,"to":%d}`, 2<<20+1044))
	Equal(t, AsJSON(s.Packages[0].Files.Sizes), `[{"path":"usr/empty","to":0},{"path":"usr/gone","from":7},{"path":"usr/grows","from":1000,"to":2097152},`+
		`{"path":"usr/lib.so.2","from":10,"to":12},{"path":"usr/new","to":9},{"path":"usr/shrinks","from":5000,"to":1000}]`)
	_, sizes, _ := strings.Cut(Printed(s.Print), "  size ")
	Equal(t, sizes, `    5.9 KiB -> 2.0 MiB (+2.0 MiB)
  size     usr/grows: 1000 B -> 2.0 MiB (+2.0 MiB)
  size     usr/shrinks: 4.9 KiB -> 1000 B (-3.9 KiB)
  size     usr/new: (none) -> 9 B
  size     usr/gone: 7 B -> (none)
  size     usr/lib.so.2: 10 B -> 12 B (+2 B)
`)

	release := func(spec Spec) string { return Folder{"p": spec.Stone(sized("f", 3), sized("f2", 3))}.Write(t) }
	Equal(t, AsJSON(summarize(t, release("p 1"), release("p 2"), distro.Options{}).Packages[0].Size), `{"from":6,"to":6}`)
	s = summarize(t, release("p 1"), release("q 1"), distro.Options{})
	Equal(t, AsJSON(s.Packages[0].Size)+AsJSON(s.Packages[1].Size), `null{"to":6}`)
}

func TestSizesThatAreNotKnownAreNotSummed(t *testing.T) {
	const layout = 1
	delta := forge.Package("demo", nil, File("f", "carried"))
	delta[layout] = forge.Package("demo", nil, File("f", "carried"), File("g", "in the earlier release"))[layout]
	s := summarize(t, demo(File("f", "a")).Write(t), Folder{"demo.stone": forge.Stone(forge.Delta, delta...)}.Write(t), distro.Options{})
	Contains(t, AsJSON(s.Packages[0].Size)+" "+s.Packages[0].FilesCaveat, "null sizes are not compared")

	huge := &distro.Listing{Records: []stone.Record{{Path: "f", Type: "file"}, {Path: "g", Type: "file"}}, Sizes: map[string]int64{"": 1 << 62}}
	if _, sum := sizesOf(huge); sum != nil {
		t.Errorf("the sum is %d", *sum)
	}
}

// Scripts may match the other lines of a summary, so details such as sizes must not displace any of
// them.
func TestDetailsShortenNoOtherList(t *testing.T) {
	var before, after []forge.File
	for i := range 16 {
		before, after = append(before, sized(fmt.Sprint("a", i), 1)), append(after, sized(fmt.Sprint("a", i), 2))
	}
	a := Folder{"p": Spec("p 1").Stone(before...), "q": Spec("q 1").Stone(before...)}
	b := Folder{"p": Spec("p 2").Stone(after...), "q": Spec("q 2").Stone(after...), "r": Spec("r 1").Stone(after...)}
	got := summaryOf(t, a, b, distro.Options{})
	Equal(t, fmt.Sprint(strings.Count(got, "  changed  usr/a"), strings.Count(got, "  size     usr/a")), "32 6")
	Contains(t, got, "added   r 1.0-1\n  added    usr/ (16 paths)\n  size     (none) -> 32 B\n")
}

func TestBuildDependenciesAreToldOnceForARecipe(t *testing.T) {
	a := Checkout("a 1 @r <cmake <kept", "a-devel 1 @r <cmake <kept", "order 1 <x <y", "moves 1 @m1 <x")
	b := Checkout("a 2 @r <kept <meson <ninja", "a-devel 2 @r <kept <meson <ninja", "order 1 <y <x", "moves 1 @m2 <y")
	s := summarize(t, a.Write(t), b.Write(t), distro.Options{})
	Equal(t, Printed(s.Print), `changed a 1.0-1 -> 1.0-2
changed a-devel 1.0-1 -> 1.0-2
changed moves 1.0-1 -> 1.0-1
  metadata build_depends: x -> y
  metadata source_id: m1 -> m2
changed order 1.0-1 -> 1.0-1
  metadata build_depends: x, y -> y, x
recipe  r
  build_depends - cmake
  build_depends + meson
  build_depends + ninja
note    a and 3 more: `+onlyPaths)
	Equal(t, AsJSON(s.Recipes), `[{"name":"r","build_depends":{"added":["meson","ninja"],"removed":["cmake"]}}]`)
	Equal(t, fmt.Sprint(s.Packages[0].Metadata), "[build_depends]")
}
