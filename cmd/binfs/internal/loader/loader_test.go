package loader

import (
	"debug/elf"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
)

// These tests cover what a compiler for one machine cannot easily make, and what a short
// random test seldom meets. Package check compares the rest with the real loader.

// A root is a fake file system without symlinks, which maps each path to its ELF interface. A nil
// interface is a file that is not ELF. Each ELF file is executable, unless its name ends in 644.
type root map[string]*elfabi.Interface

func (r root) Open(name string) (File, error) {
	name = path.Clean("/" + name)[1:]
	switch i, ok := r[name]; {
	case !ok:
		return File{}, fs.ErrNotExist
	case i == nil:
		return File{Path: name}, nil
	default:
		return File{Path: name, MayExecute: !strings.HasSuffix(name, "644"), Object: NewObject(i)}, nil
	}
}

func (root) ConfiguredDirs() []string { return []string{"/opt/conf"} }

func (r root) load(name string) *Process {
	f, _ := r.Open(name)
	return Load(r, f)
}

func TestWhereLibrariesAreFound(t *testing.T) {
	type object = elfabi.Interface
	const c32, c64 = elf.ELFCLASS32, elf.ELFCLASS64
	needs := []string{"lib.so"}
	for name, c := range map[string]struct {
		first object
		files root
		want  string
	}{
		"32 bits":             {object{Class: c32}, root{"usr/lib/lib.so": {Class: c32}, "usr/lib32/lib.so": {Class: c32}}, "usr/lib32/lib.so"},
		"another class":       {object{Class: c64, RunPath: []string{"/a"}}, root{"a/lib.so": {Class: c32}, "usr/lib/lib.so": {Class: c64}}, "usr/lib/lib.so"},
		"another machine":     {object{RunPath: []string{"/a"}}, root{"a/lib.so": {Machine: elf.EM_ARM}}, "missing"},
		"ld.so.conf":          {object{}, root{"opt/conf/lib.so": {}, "usr/lib/lib.so": {}}, "opt/conf/lib.so"},
		"$LIB":                {object{Class: c32, RPath: []string{"${ORIGIN}/../$LIB"}}, root{"lib32/lib.so": {Class: c32}}, "lib32/lib.so"},
		"both kinds of path":  {object{RPath: []string{"/a"}, RunPath: []string{""}}, root{"a/lib.so": {}}, "missing"},
		"no default":          {object{NoDefaultDirs: true}, root{"usr/lib/lib.so": {}}, "missing"},
		"a program":           {object{}, root{"opt/conf/lib.so": {IsExecutable: true}, "usr/lib/lib.so": {}}, "missing"},
		"a static program":    {object{IsExecutable: true}, root{}, ""},
		"an endless run path": {object{RunPath: make([]string, maxTries), Needed: []string{"x", "y"}}, root{}, "missing unknown"},

		"an inherited DT_RPATH": {object{RPath: []string{"/a"}}, root{"a/lib.so": {Needed: []string{"b.so"}}, "a/b.so": {}}, "a/lib.so a/b.so"},
		"a DT_RUNPATH is not inherited": {
			object{RunPath: []string{"/a"}}, root{"a/lib.so": {Needed: []string{"b.so"}}, "a/b.so": {}}, "missing a/lib.so",
		},
		"a DT_RUNPATH hides an inherited DT_RPATH": {
			object{RPath: []string{"/a"}}, root{"a/lib.so": {Needed: []string{"b.so"}, RunPath: []string{"/b"}}, "a/b.so": {}}, "missing a/lib.so",
		},
		"an interpreter without an execute bit": {
			object{IsExecutable: true, Interpreter: "/ld644"}, root{"ld644": {}, "usr/lib/lib.so": {}}, "missing usr/lib/lib.so",
		},
	} {
		if c.first.Needed == nil {
			c.first.Needed = needs
		}
		c.files["bin/first"] = &c.first
		p := c.files.load("bin/first")
		got := slices.Concat(slices.Repeat([]string{"missing"}, len(p.Missing)), slices.Repeat([]string{"unknown"}, len(p.Unknown)))
		for _, f := range p.Files()[1:] {
			got = append(got, f.Path)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAVersionWithoutSymbolsIsRequiredToo(t *testing.T) {
	r := root{
		"first":           {Needed: []string{"libc.so"}, Requires: []elfabi.Requirement{{Library: "libc.so", Version: "ABI_DT_RELR"}}},
		"usr/lib/libc.so": {Versions: []string{"OLD"}},
	}
	if got, want := fmt.Sprint(r.load("first").Bind()), "[{version first ABI_DT_RELR ABI_DT_RELR libc.so}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheSupplierOfAVersionIsTheLibraryThatDefinesIt(t *testing.T) {
	r := root{"first": {Needed: []string{"libc.so"}}, "usr/lib/libc.so": {Versions: []string{"OLD"}}}
	for version, want := range map[string]string{"OLD": "usr/lib/libc.so", "NEW": ""} {
		if f, ok := r.load("first").Supplier(Problem{Reason: NoVersion, Library: "libc.so", Version: version}); f.Path != want || ok != (want != "") {
			t.Errorf("%s: got %q and %v, want %q", version, f.Path, ok, want)
		}
	}
}

func TestOnlyAVariableThatHasGrownIsAProblem(t *testing.T) {
	for size, want := range map[uint64]string{4: "[]", 8: "[]", 9: "[{size first table  }]"} {
		r := root{
			"first":          {Needed: []string{"lib.so"}, Imports: []elfabi.Import{{Name: "table", Relocated: true, IsCopy: true, Size: 8}}},
			"usr/lib/lib.so": {Exports: []elfabi.Export{{Name: "table", IsVariable: true, Default: true, Size: size}}},
		}
		if got := fmt.Sprint(r.load("first").Bind()); got != want {
			t.Errorf("%d bytes: got %s, want %s", size, got, want)
		}
	}
}

func TestReplaces(t *testing.T) {
	build := func(change func(*elfabi.Interface)) *Object {
		i := &elfabi.Interface{
			Needed: []string{"libc.so"}, Versions: []string{"V1"}, Requires: []elfabi.Requirement{{Library: "libc.so", Version: "C1"}},
			Exports: []elfabi.Export{{Name: "f", Version: "V1", Default: true, Size: 9}, {Name: "v", IsVariable: true, Default: true, Size: 8}},
			Imports: []elfabi.Import{{Name: "puts", Library: "libc.so", Version: "C1", Relocated: true}},
		}
		change(i)
		return NewObject(i)
	}
	type changes = map[string]func(*elfabi.Interface)
	for want, all := range map[bool]changes{
		true: {
			"a longer function": func(i *elfabi.Interface) { i.Exports[0].Size++ },
			"a new function":    func(i *elfabi.Interface) { i.Exports = append(i.Exports, elfabi.Export{Name: "g"}) },
			"a new version":     func(i *elfabi.Interface) { i.Versions = append(i.Versions, "V2") },
			"fewer imports":     func(i *elfabi.Interface) { i.Imports = nil },
		},
		false: {
			"a lost function":   func(i *elfabi.Interface) { i.Exports = i.Exports[1:] },
			"a hidden function": func(i *elfabi.Interface) { i.Exports[0].Default = false },
			"a larger variable": func(i *elfabi.Interface) { i.Exports[1].Size++ },
			"a new variable": func(i *elfabi.Interface) {
				i.Exports = append(i.Exports, elfabi.Export{Name: "w", IsVariable: true, Size: 1})
			},
			"a lost version":    func(i *elfabi.Interface) { i.Versions = nil },
			"a new import":      func(i *elfabi.Interface) { i.Imports[0].Name = "gets" },
			"a new requirement": func(i *elfabi.Interface) { i.Requires[0].Version = "C2" },
			"a lost library":    func(i *elfabi.Interface) { i.Needed = nil },
			"a run path":        func(i *elfabi.Interface) { i.RunPath = []string{"/a"} },
		},
	} {
		for name, change := range all {
			if got := build(change).Replaces(build(func(*elfabi.Interface) {})); got != want {
				t.Errorf("%s: got %v", name, got)
			}
		}
	}
}
