package pick

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// linkedTree returns files/usr of a stone in which lib64 is a link to lib.
func linkedTree(t *testing.T) index.Entry {
	name := filepath.Join(t.TempDir(), "a.stone")
	stone := forge.Stone(forge.Binary, forge.Package("demo", forge.Zstd,
		forge.File{Path: "lib/f", Mode: 0o644}, forge.File{Path: "lib/sub/g", Mode: 0o644},
		forge.File{Path: "lib64", Mode: forge.Symlink | 0o777, Data: []byte("lib")},
		forge.File{Path: "deep", Mode: forge.Symlink | 0o777, Data: []byte("lib64/sub")})...)
	if err := os.WriteFile(name, stone, 0o644); err != nil {
		t.Fatal(err)
	}
	c, err := containers.Open(t.Context(), name, containers.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	usr, err := index.Stat(t.Context(), c.Root, "files/usr")
	if err != nil {
		t.Fatal(err)
	}
	return usr
}

func TestResolve(t *testing.T) {
	root := linkedTree(t)
	for typed, want := range map[string][]string{
		"lib64":      {"lib64"},
		"/lib64/":    {"lib", "lib64"},
		"lib64/f":    {"lib/f", "lib64"},
		"deep/../f":  {"lib/f", "deep", "lib64"},
		"lib/sub/..": {"lib"},
		".":          {"."},
	} {
		r, err := index.Resolve(t.Context(), root, typed)
		if err != nil {
			t.Fatalf("%s: %v", typed, err)
		}
		if got := append([]string{r.Path()}, r.Links...); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", typed, got, want)
		}
	}
}

func TestGlobs(t *testing.T) {
	root := linkedTree(t)
	for glob, want := range map[string][2][]string{
		"lib/**": {{"lib/f", "lib/sub"}, {"lib/f", "lib/sub", "lib/sub/g"}},
		"l*/f":   {{"lib/f", "lib64/f"}, {"lib/f", "lib64/f"}},
		"*/":     {{"deep/", "lib/", "lib64/"}, {"deep/", "lib/", "lib64/"}},
		"lib/*/": {{"lib/sub/"}, {"lib/sub/"}},
		"l*/f/":  {},
		"**/g":   {{"lib/sub/g"}, {"lib/sub/g"}},
	} {
		outermost, _ := Expand(t.Context(), glob, root)
		all, _ := ExpandAll(t.Context(), glob, root)
		if !slices.Equal(outermost, want[0]) || !slices.Equal(all, want[1]) {
			t.Errorf("%s: got %q and %q, want %q", glob, outermost, all, want)
		}
	}
}

func TestGlobsRefuseNamedClasses(t *testing.T) {
	_, expandErr := Expand(t.Context(), "[[:lower:]]ib", linkedTree(t))
	_, matchErr := MatchEnd([]string{"*.[a[:upper:]]"})
	if !errors.Is(expandErr, errNamedClass) || !errors.Is(matchErr, errNamedClass) {
		t.Errorf("got %v and %v", expandErr, matchErr)
	}
}

func TestSplit(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "a.stone")
	if err := os.WriteFile(file, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		word          string
		repo          bool
		source, inner string
	}{
		{file, false, file, ""},
		{filepath.Join(file, "files", "usr"), false, file, "files/usr"},
		{file + "/", false, file, "."},
		{dir + "/stones/nano", false, dir + "/stones/nano", ""},
		{dir + "/stones/nano", true, dir, "stones/nano"},
		{dir + "/header.json", true, dir, "header.json"},
		{dir + "#tag/old/root/usr", true, dir + "#tag/old", "root/usr"},
		{"https://example.org/#tag/root", true, "https://example.org/#tag/root", ""},
		{"https://example.org/#tag/old/root", true, "https://example.org/#tag/old", "root"},
		{dir + "/mistyped", true, dir + "/mistyped", ""},
		{"https://example.org/stone.index/stones/nano?sig=a/b", true, "https://example.org/stone.index?sig=a/b", "stones/nano"},
		{"https://example.org/stones/", true, "https://example.org/stones/", ""},
	} {
		if source, inner, _ := Split(c.word, c.repo); source != c.source || inner != c.inner {
			t.Errorf("%s: got %q and %q, want %q and %q", c.word, source, inner, c.source, c.inner)
		}
	}
}

func TestPattern(t *testing.T) {
	t.Setenv("LC_ALL", "C.UTF-8")
	for _, c := range []struct{ pattern, matching, other string }{
		{"a*z", "a/b/z", "a/b/y"},
		{"{a,b}", "{a,b}", "a"},
		{"[[:alpha:]]?", "é\xff", "1a"},
		{"[[=a=][.-.]]b", "-b", "=]b"},
		{"[]-a]", "^", "b"},
		{"[!.-0]", "a", "/"},
		{`\*[`, "*[", "a["},
	} {
		if p := NewPattern(c.pattern, false); !p.Match(c.matching) || p.Match(c.other) {
			t.Errorf("%s must match %q and not %q", c.pattern, c.matching, c.other)
		}
	}
}

func TestWildcardsWhereNoShellExpandsThem(t *testing.T) {
	defer func(was bool) { shellExpands = was }(shellExpands)
	shellExpands = false
	t.Chdir(t.TempDir())
	for _, name := range []string{"[a]1.stone", "[a]2.stone", "a3.stone"} {
		if err := os.WriteFile(name, forge.Stone(forge.Binary, forge.Meta("demo")), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for word, want := range map[string][]string{"[a]*.stone": {"[a]1.stone", "[a]2.stone"}, "*.spp": {"*.spp"}} {
		targets, rest := Sorter{}.Sources(t.Context(), []string{word, "*.json"})
		var got []string
		for _, target := range targets {
			got = append(got, target.Source)
		}
		if !slices.Equal(got, want) || !slices.Equal(rest, []string{"*.json"}) {
			t.Errorf("%s: got the sources %q and the rest %q", word, got, rest)
		}
	}
}
