//go:build linux && amd64

package check

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"

	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/scripts/forge"
)

// A world is a small distribution. Its parts are three libraries, the programs app and tool, and a
// plugin for app, each in a package of its own. tool needs every library, so every library gets
// loaded.
type world struct {
	linker
	random *rand.Rand
	// sources and built have the latest source and build of each part, which may be newer than its
	// published package.
	sources   map[string]source
	built     map[string][]byte
	published map[string]published
	history   []string
}

type published struct {
	release uint64
	depends []string
	files   []forge.File
}

// A source says how to build and package one part.
type source struct {
	// defines maps each symbol that the part defines to its size if it is an array, or to 0 if it
	// is a function.
	defines map[string]int
	// uses maps each symbol that the part refers to, to whether the reference is weak.
	uses   map[string]bool
	needs  []string
	search string // the linker's flags for a run path
	// versions selects a library's symbol versions: 0 is none, 1 puts all symbols in V1, 2 puts
	// them in V2, and 3 also keeps a V1 of each function. soversion is the number in the soname.
	versions, soversion int
	dir, link           string
	notExecutable       bool
	// bundled is a copy of one of the libraries, which tool keeps in lib/tool.d.
	bundled []forge.File
}

const pluginPath = "lib/plugins/plugin.so"

// parts names the parts of a world, in an order in which each needs only earlier ones.
var (
	parts     = []string{"c3", "b2", "a1", "app", "tool", "plugin"}
	libraries = parts[:3]
)

func newWorld(l linker, random *rand.Rand, system []forge.File) *world {
	w := &world{linker: l, random: random, sources: map[string]source{}, built: map[string][]byte{}, published: map[string]published{"libc": {files: system}}}
	needs := map[string][]string{"b2": {"c3"}, "a1": {"b2"}, "app": {"a1"}, "tool": libraries, "plugin": libraries[:random.IntN(2)]}
	for _, name := range parts {
		s := source{defines: map[string]int{"host": 0}, needs: needs[name], dir: "bin", soversion: 1}
		if slices.Contains(libraries, name) {
			s.defines, s.dir, s.versions = map[string]int{name + "_f": 0, name + "_g": 0, name + "_h": 0, name + "_table": 16}, "lib", random.IntN(3)
		}
		w.sources[name] = s
		w.chooseUses(name)
		w.build(name)
		w.publish(name)
	}
	return w
}

func oneOf[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

// chooseUses picks at random which symbols the named part uses, from those that are available to
// it.
func (w *world) chooseUses(name string) {
	s := w.sources[name]
	s.uses = map[string]bool{}
	suppliers := slices.Clone(s.needs)
	if name == "plugin" {
		suppliers = append(suppliers, "app")
	}
	for i := 0; i < len(suppliers); i++ { // The list grows meanwhile.
		for _, symbol := range slices.Sorted(maps.Keys(w.sources[suppliers[i]].defines)) {
			if _, isOwn := s.defines[symbol]; !isOwn && w.random.IntN(3) == 0 {
				s.uses[symbol] = w.random.IntN(5) == 0
			}
		}
		if name != "app" && name != "tool" { // Only a shared object may use an indirect dependency's symbols.
			suppliers = append(suppliers, w.sources[suppliers[i]].needs...)
		}
	}
	w.sources[name] = s
}

// updated returns a copy of the world after one to three changes.
func (w *world) updated() *world {
	next := *w
	next.sources, next.built, next.published, next.history = maps.Clone(w.sources), maps.Clone(w.built), maps.Clone(w.published), slices.Clone(w.history)
	next.history = append(next.history, "|")
	for range oneOf(w, 1, 1, 2, 3) {
		next.change(oneOf(w, slices.Concat(libraries, parts)...))
	}
	return &next
}

func (w *world) change(name string) {
	s := w.sources[name]
	s.defines, s.uses = maps.Clone(s.defines), maps.Clone(s.uses)
	defined := oneOf(w, append(slices.Sorted(maps.Keys(s.defines)), "host")...)
	other := oneOf(w, libraries...)
	var alsoChanged []string
	changes := map[string]func(){
		"drop a symbol":  func() { delete(s.defines, defined) },
		"add a function": func() { s.defines[oneOf(w, "fresh", "host", other+"_f")] = 0 },
		"search": func() {
			s.search = oneOf(w, "", "-Wl,--enable-new-dtags,", "-Wl,--disable-new-dtags,")
			if s.search != "" {
				s.search += "-rpath," + oneOf(w, "/usr/lib/private", "$ORIGIN/../lib/private", "$ORIGIN/private", "/absent:$ORIGIN/..", "/usr/lib/tool.d:/usr/lib/private")
			}
		},
		"rebuild": func() { w.sources[name] = s; w.chooseUses(name); s = w.sources[name] },
	}
	if name == "tool" { // Not app: the check lets a plugin use any ELF file of its host's package, loaded or not.
		changes["bundle"] = func() {
			s.bundled = []forge.File{{Path: "lib/tool.d/" + w.soname(other), Mode: 0o755, Data: w.built[other]}}
		}
	} else {
		changes["need other libraries"] = func() {
			earlier := libraries[:min(slices.Index(parts, name), len(libraries))]
			s.needs = slices.DeleteFunc(slices.Clone(earlier), func(string) bool { return w.random.IntN(2) == 0 })
		}
	}
	if slices.Contains(libraries, name) {
		maps.Copy(changes, map[string]func(){
			"resize an array": func() { s.defines[oneOf(w, name, name, other)+"_table"] = oneOf(w, 8, 16, 32) },
			"use a symbol":    func() { s.uses[oneOf(w, "fresh", "host", other+"_g")] = w.random.IntN(4) == 0 },
			"versions":        func() { s.versions = w.random.IntN(4) },
			"soname":          func() { s.soversion = oneOf(w, 1, 2) },
			"move":            func() { s.dir = oneOf(w, "lib", "lib/private") },
			"link":            func() { s.link = oneOf(w, "", "absolute", "from lib", "dangling", "absent", "empty") },
			"move a symbol": func() {
				if heir := w.sources[other]; other != name {
					heir.defines = maps.Clone(heir.defines)
					heir.defines[defined], w.sources[other], alsoChanged = s.defines[defined], heir, []string{other}
					delete(s.defines, defined)
				}
			},
		})
	} else if name != "plugin" {
		maps.Copy(changes, map[string]func(){
			"move": func() { s.dir = oneOf(w, "bin", "lib/private", "lib") },
			"mode": func() { s.notExecutable = w.random.IntN(2) == 0 && s.dir == "bin" },
		})
	}
	what := oneOf(w, slices.Sorted(maps.Keys(changes))...)
	changes[what]()
	w.sources[name] = s
	isPublished := !slices.Contains(libraries, name) || w.random.IntN(5) > 0
	w.history = append(w.history, fmt.Sprint(name, ": ", what, ", published: ", isPublished))
	for _, name := range append(alsoChanged, name) {
		if w.build(name) && isPublished {
			w.publish(name)
		}
	}
}

func (w *world) soname(name string) string {
	return fmt.Sprintf("lib%s.so.%d", name, w.sources[name].soversion)
}

// build compiles the named part into w.built. It reports false if the linker refuses, as it does if
// a library lacks a symbol version.
func (w *world) build(name string) bool {
	s := w.sources[name]
	var code, references, functions strings.Builder
	for _, symbol := range slices.Sorted(maps.Keys(s.defines)) {
		if size := s.defines[symbol]; size > 0 {
			fmt.Fprintf(&code, "char %s[%d] = {1};\n", symbol, size)
			continue
		}
		fmt.Fprintf(&code, "int %s(void) { return 1; }\n", symbol)
		if functions.WriteString(symbol + "; "); s.versions == 3 {
			fmt.Fprintf(&code, "int old_%[1]s(void) { return 0; } __asm__(\".symver old_%[1]s,%[1]s@V1\");\n", symbol)
		}
	}
	for _, symbol := range slices.Sorted(maps.Keys(s.uses)) {
		declaration, reference := "int "+symbol+"(void)", symbol+"()"
		if strings.HasSuffix(symbol, "_table") {
			declaration, reference = "char "+symbol+"[]", symbol+"[0]"
		}
		if _, isOwn := s.defines[symbol]; !isOwn {
			fmt.Fprintf(&code, "extern %s%s;\n", declaration, map[bool]string{true: " __attribute__((weak))"}[s.uses[symbol]])
			references.WriteString(" + " + reference)
		}
	}
	fmt.Fprintf(&code, "int use_%s(void) { return 0%s; }\n", name, references.String())

	flags := append(strings.Fields(s.search), "-Wl,--no-as-needed,--unresolved-symbols=ignore-all")
	for _, library := range s.needs {
		fixture.Must(0, os.WriteFile(w.dir+"/"+library, w.built[library], 0o644))
		flags = append(flags, library)
	}
	switch {
	case name == "plugin":
		flags = append(flags, "-shared", "-fPIC")
	case !slices.Contains(libraries, name):
		flags = append(flags, "-rdynamic", oneOf(w, "-pie", "-no-pie"))
		code.WriteString(opensItsArgument)
	default:
		flags = append(flags, "-shared", "-fPIC", "-Wl,-soname,"+w.soname(name), oneOf(w, "-nostdlib", "-lc"))
		if s.versions > 0 {
			script := "V1 { *; };"
			if s.versions > 1 {
				script = oneOf(w, "V1 { };", "V0 { }; V1 { };") + "V2 { " + functions.String() + "*_table; };"
			}
			fixture.Must(0, os.WriteFile(w.dir+"/script", []byte(script), 0o644))
			flags = append(flags, "-Wl,--version-script,script")
		}
	}
	built, err := w.gcc("out", code.String(), flags...)
	if err == nil {
		w.built[name] = built
	} else if w.built[name] == nil || !strings.Contains(err.Error(), "ld returned") {
		w.Fatal(err)
	}
	return err == nil
}

const opensItsArgument = `#include <dlfcn.h>
#include <stdio.h>
int main(int argc, char **argv) { return argc > 1 && !dlopen(argv[1], RTLD_NOW) && puts(dlerror()); }
`

// publish packages the latest build of a part. Its dependencies are the names of packages,
// so that only the loader can tell whether it works.
func (w *world) publish(name string) {
	s := w.sources[name]
	p := published{release: w.published[name].release + 1, depends: append([]string{"libc"}, s.needs...)}
	file := forge.File{Path: s.dir + "/" + name, Mode: 0o755, Data: w.built[name]}
	switch {
	case name == "plugin":
		file.Path, p.depends = pluginPath, append(p.depends, "app")
	case !slices.Contains(libraries, name):
		if s.notExecutable && s.dir == "bin" {
			file.Mode = 0o644
		}
		if p.files = slices.Clone(s.bundled); s.dir != "bin" {
			p.files = append(p.files, Link("bin/"+name, "../"+file.Path))
		}
	default:
		soname := s.dir + "/" + w.soname(name)
		file.Path = fmt.Sprint(soname, ".", p.release)
		p.files = map[string][]forge.File{
			"":         {Link(soname, path.Base(file.Path))},
			"absolute": {Link(soname, "/usr/"+file.Path)},
			"from lib": {Link("lib/"+w.soname(name), "../"+file.Path)},
			"dangling": {Link(soname, "gone")},
			"empty":    {File(soname, "")},
		}[s.link]
	}
	p.files = append(p.files, file)
	w.published[name] = p
}
