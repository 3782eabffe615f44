package check

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

// A linker builds ELF files in a directory, where later ones find earlier ones.
type linker struct {
	*testing.T
	dir string
}

func newLinker(t *testing.T) linker {
	if _, err := exec.LookPath("gcc"); testing.Short() || runtime.GOOS != "linux" || err != nil && os.Getenv("CI") == "" {
		t.Skip("this is slow, and needs a gcc that writes ELF")
	}
	return linker{t, t.TempDir()}
}

// gcc compiles and links some C.
func (l linker) gcc(name, source string, flags ...string) ([]byte, error) {
	cmd := exec.Command("gcc", append([]string{"-xc", "-", "-xnone", "-o", name}, flags...)...)
	cmd.Dir, cmd.Stdin, cmd.Env = l.dir, strings.NewReader(source), append(os.Environ(), "LC_ALL=C")
	if out, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, out)
	}
	return os.ReadFile(filepath.Join(l.dir, name))
}

// link builds a program if the name is in bin, and otherwise a shared object. Neither needs
// a C library. The interpreter of a program is lib/ld.so.
func (l linker) link(name, source string, flags ...string) forge.File {
	base := path.Base(name)
	kind := "-shared -Wl,-soname," + base
	if strings.Contains(name, "bin/") {
		kind = "-pie -rdynamic -Wl,--dynamic-linker=/usr/lib/ld.so,--entry=0,--allow-shlib-undefined"
	}
	data, err := l.gcc(base, source, slices.Concat(strings.Fields(kind+" -fPIC -nostdlib -Wl,--no-as-needed"), flags)...)
	if err != nil {
		l.Fatal(err)
	}
	return forge.File{Path: name, Mode: 0o755, Data: data}
}

// A server counts the bytes that it sends of each file.
type server struct {
	mu   sync.Mutex
	sent map[string]int
}

type countingWriter struct {
	http.ResponseWriter
	add func(int)
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.add(len(p))
	return w.ResponseWriter.Write(p)
}

func (s *server) serve(t *testing.T, dir string) string {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeFile(countingWriter{w, func(n int) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.sent[strings.TrimPrefix(r.URL.Path, "/")] += n
		}}, r, dir+r.URL.Path)
	}))
	t.Cleanup(web.Close)
	return web.URL
}

// bulk is a size in bytes that is far more than binfs fetches to list a package.
const bulk = 200 << 10

// downloads returns the names of the files that were downloaded, and not just listed.
func (s *server) downloads() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Join(slices.DeleteFunc(slices.Sorted(maps.Keys(s.sent)), func(name string) bool { return s.sent[name] < bulk/2 }), " ")
}

func writeRepo(t *testing.T, dir string, packages map[Spec][]forge.File) {
	var listings []forge.Listing
	for s, files := range packages {
		name, _, _, _ := s.Parse()
		listings = append(listings, s.Listing(append(files, File("share/"+name, string(forge.Noise(1, bulk))))...))
	}
	if err := forge.WriteRepo(dir, listings...); err != nil {
		t.Fatal(err)
	}
}

type packages map[Spec][]forge.File

// system is a package with the interpreter that [linker.link] gives to programs.
func (l linker) system() packages { return packages{"ld 1": {l.link("lib/ld.so", "")}} }

func (p packages) with(more ...packages) packages {
	p = maps.Clone(p)
	for _, m := range more {
		maps.Copy(p, m)
	}
	return p
}

// deepVerdicts runs the deep check of the update from a to b twice, on local repositories and over
// HTTP. It returns both verdicts and the names of the files that were downloaded.
func deepVerdicts(t *testing.T, a, b packages) (local, remote *Verdict, downloads string) {
	dir, s := t.TempDir(), &server{sent: map[string]int{}}
	writeRepo(t, dir+"/a", a)
	writeRepo(t, dir+"/b", b)
	url := s.serve(t, dir)
	var announced int64
	opts := Options{Options: distro.Options{Repo: true}, Deep: true, WillDownload: func(ctx context.Context, trees ...index.Entry) {
		bytes, _ := pick.Downloads(ctx, nil, trees...)
		announced += bytes
	}}
	local, remote = verdictOf(t, dir+"/a", dir+"/b", opts), verdictOf(t, url+"/a/stone.index", url+"/b/stone.index", opts)
	if announced < bulk*int64(len(strings.Fields(s.downloads()))) {
		t.Errorf("%d bytes were announced for %s", announced, s.downloads())
	}
	return local, remote, s.downloads()
}

func TestWhatIsDownloaded(t *testing.T) {
	l := newLinker(t)
	const png, other = "soname(libpng.so.1(x86_64))", "soname(libother.so.1(x86_64))"
	const calls = "void legacy(void), moved(void), kept(void); void f(void) { legacy(); moved(); kept(); }"
	const functions = "void legacy(void) {} void moved(void) {} void kept(void) {}"
	libpng := func(version, source string, flags ...string) []forge.File {
		f := l.link("lib/libpng.so.1", source, flags...)
		f.Path += version
		return []forge.File{f, Link("lib/libpng.so.1", path.Base(f.Path))}
	}
	old := packages{"png 1 ld +" + png: libpng(".1", functions), "data 1": {File("share/d", "1")}}
	common := l.system().with(packages{
		"other 1 +" + other:       {l.link("lib/libother.so.1", "void legacy(void) {}")},
		"viewer 1 @v " + png:      {l.link("bin/viewer", calls, "libpng.so.1")},
		"mid 1 png":               nil,
		"served 1 mid " + other:   {l.link("bin/served", calls, "libpng.so.1", "libother.so.1")},
		"bystander 1 ld " + other: {l.link("bin/bystander", "", "libother.so.1")},
	})
	a := common.with(old)

	fixed := packages{"png 2 ld +" + png: libpng(".2", functions+"void more(void) {}"), "data 2": {File("share/d", "2")}}
	_, remote, downloads := deepVerdicts(t, a, common.with(fixed))
	Equal(t, problemsIn(remote)+remote.NotChecked[kindSymbols]+downloads, "a/png.stone b/png.stone")

	core := packages{"core 1": {l.link("lib/libcore.so.1", "void moved(void) {}")}, "data 1": old["data 1"]}
	local, remote, downloads := deepVerdicts(t, a, common.with(core, packages{"png 2 ld core +" + png: libpng(".2", "void kept(void) {}", "libcore.so.1")}))
	Equal(t, AsJSON(local.Symbols), `[{"package":"viewer","path":"usr/bin/viewer","needs":"legacy","was_in":"png","reason":"symbol","source":"viewer.stone"}]`)
	Equal(t, problemsIn(local)+local.NotChecked[kindSymbols], "symbols viewer: usr/bin/viewer needs legacy, which was in png\nrebuild stage 1: v\n")
	Equal(t, downloads, "a/png.stone b/core.stone b/ld.stone b/png.stone b/served.stone b/viewer.stone")
	Contains(t, problemsIn(remote), "symbols viewer: usr/bin/viewer needs legacy")
	Contains(t, remote.NotChecked[kindSymbols], "did not download other,")
}

func TestLoaderProblems(t *testing.T) {
	l := newLinker(t)
	const so, lib = "soname(libf.so.1(x86_64))", "lib/libf.so.1"
	const missing = "symbols app: usr/bin/app needs b, which was in f\n"
	const notFound = "libraries app: usr/bin/app needs libf.so.1, which the loader cannot find or use\n"
	less, full := l.link(lib, "void a(void) {}"), l.link(lib, "void a(void) {} void b(void) {}")
	const usesB = "void b(void); void f(void) { b(); }"
	program, plugin := l.link("bin/app", usesB, "libf.so.1"), l.link("lib/plugin.so", usesB, "libf.so.1")
	moved := func(f forge.File, to string, mode uint32) forge.File {
		return forge.File{Path: to, Mode: mode, Data: f.Data}
	}
	private := moved(full, "lib/private/libf.so.1", 0o755)
	app, old := packages{"app 1 ld " + so: {program}}, packages{"f 1 +" + so: {full}}
	f := func(files ...forge.File) packages { return packages{"f 2 +" + so: files} }
	host := l.link("bin/host", "", "libf.so.1", "-Wl,-rpath,/usr/lib/private")

	for name, c := range map[string]struct {
		both, a, b packages
		want, gap  string
	}{
		"a copy that the loader does not see": {both: app, a: old, b: f(less, private), want: missing},
		"a package that is not installed":     {both: app, a: old, b: f(less).with(packages{"game 1": {private}}), want: missing},
		"an empty file":                       {both: app, a: old, b: f(File(lib, "")), want: notFound},
		"a link to an heir":                   {both: app, a: old, b: f(Link(lib, "libf.so.2"), l.link("lib/libf.so.2", "void b(void) {}"))},
		"ld.so.conf":                          {both: app, a: old, b: f(private, File("share/defaults/etc/ld.so.conf.d/f.conf", "# a comment\n/usr/lib/private # another\n"))},
		"a dependency that is dropped":        {both: old, a: app, b: packages{"app 2 ld": {program}}, want: notFound},
		"an interpreter that is dropped":      {both: old, a: app, b: packages{"app 2 " + so: {program}}, want: strings.Replace(notFound, "libf.so.1", "/usr/lib/ld.so", 1)},
		"what breaks says already":            {both: app, a: old, b: packages{"f 2": nil}, want: "breaks app: left without " + so + ", which was in f\n"},
		"what unmet says already":             {b: app, want: "unmet app: nothing provides " + so + "\n"},
		"an old problem":                      {both: app, a: packages{"f 1 +" + so: {less}}, b: f(less, moved(less, "lib/more.so", 0o755))},
		"an old problem in a new program":     {both: f(less), b: app, want: "symbols app: usr/bin/app needs b, which no loaded file defines\n"},
		"an old problem below a link": {
			both: packages{"layout 1": {Link("lib64", "lib")}, "app 1 ld f layout": {moved(program, "lib64/app", 0o755)}},
			a:    packages{"f 1": {less}}, b: packages{"f 2": {less, private}},
		},
		"a lost execute bit": {
			both: old, a: packages{"app 1 ld f": {moved(program, "libexec/app-1", 0o755)}}, b: packages{"app 2 ld f": {moved(program, "libexec/app-2", 0o644)}},
			want: "files app: usr/libexec/app-2 is not executable\n",
		},
		"a sample that never ran": {b: packages{"app 1": {moved(program, "lib/testdata/app", 0o644)}}},

		"a plugin loses its library":   {both: packages{"p 1 f": {plugin}}, a: old, b: f(private), want: "libraries p: usr/lib/plugin.so needs libf.so.1, which the loader cannot find or use\n"},
		"its host has loaded that":     {both: packages{"p 1 host": {plugin}, "host 1 ld f": {host}}, a: old, b: f(private)},
		"a plugin for an unknown host": {both: f(less), b: packages{"p 1 f": {plugin}}, gap: "no program loads usr/lib/plugin.so"},
		"a symbol that its host has":   {both: f(less), b: packages{"p 1 host": {plugin}, "host 1 ld f": {l.link("bin/host", "void b(void) {}", "-rdynamic")}}},
		"a symbol that nothing loads":  {both: packages{"p 1 f": {plugin}}, a: old, b: f(less, private), gap: "no program loads usr/lib/plugin.so"},
		"a malformed library":          {both: app, a: old, b: f(File(lib, string(full.Data[:500]))), want: "trouble in 1: stones/f/files/usr/lib/libf.so.1: " + elfabi.ErrMalformed.Error() + "\n", gap: "malformed"},
	} {
		t.Run(name, func(t *testing.T) {
			local, remote, _ := deepVerdicts(t, l.system().with(c.both, c.a), l.system().with(c.both, c.b))
			for _, v := range []*Verdict{local, remote} {
				Equal(t, regexp.MustCompile("rebuild .*\n").ReplaceAllString(problemsIn(v), ""), c.want)
			}
			if gap := local.NotChecked[kindSymbols]; !strings.Contains(gap, c.gap) || c.gap == "" && gap != "" {
				t.Errorf("not checked: %q, want %q", gap, c.gap)
			}
		})
	}
}

func TestSourcesWithoutContent(t *testing.T) {
	l := newLinker(t)
	less, full := l.link("lib/libf.so.1", "void a(void) {}"), l.link("lib/libf.so.1", "void a(void) {} void b(void) {}")
	common, dir := l.system().with(packages{"app 1 ld f": {l.link("bin/app", "void b(void); void f(void) { b(); }", "libf.so.1")}}), t.TempDir()
	writeRepo(t, dir+"/a", common.with(packages{"f 1": {full}}))
	writeRepo(t, dir+"/b", common.with(packages{"f 2": {less}}))
	Contains(t, problemsIn(verdictOf(t, dir+"/a/stone.index", dir+"/b", Options{Deep: true})), "symbols app: usr/bin/app needs b, which no loaded file defines\n")

	withManifests := func(b string, specs ...Spec) *Verdict {
		checkout := Checkout(specs...).Write(t)
		overlay := distro.ReadOverlay(t.Context(), 2, checkout, Open(t, checkout, false), "")
		return verdictOf(t, dir+"/a", dir+b, Options{Options: distro.Options{Repo: true, Overlays: []*distro.Overlay{overlay}}, Deep: true})
	}
	v := withManifests("/a", "f 2 : lib/libf.so.1")
	Equal(t, problemsIn(v)+v.NotChecked[kindSymbols], "no content is known for f")
	// A package that is overlaid with its own unchanged manifest is still read from its stone.
	Contains(t, problemsIn(withManifests("/b", "app 1 ld f : bin/app share/app")), "symbols app: usr/bin/app needs b, which was in f\n")
}

func TestSymbolVersionsInSingleStones(t *testing.T) {
	l := newLinker(t)
	library := func(script, source string) forge.File {
		fixture.Must(0, os.WriteFile(l.dir+"/script", []byte(script), 0o644))
		return l.link("lib/libv.so.1", source, "-Wl,--version-script,script")
	}
	const f = "void f(void) {}"
	before := library("V1 { f; };", f)
	tool := l.link("bin/tool", "void f(void); void g(void) { f(); }", "libv.so.1")
	for want, after := range map[string]forge.File{
		"symbols p: usr/bin/tool needs f@V1, but libv.so.1 has no version V1\nrebuild stage 1: p\n": library("V2 { f; };", f),
		"symbols p: usr/bin/tool needs f@V1, which was in p\nrebuild stage 1: p\n":                  library("V1 { }; V2 { f; } V1;", f),
		"": library("V1 { }; V2 { f; } V1;", f+`void old(void) {} __asm__(".symver old,f@V1");`),
	} {
		a, b := Folder{"p": Spec("p 1").Stone(before, tool)}.Write(t), Folder{"p": Spec("p 2").Stone(after, tool)}.Write(t)
		Equal(t, problemsIn(verdictOf(t, a+"/p", b+"/p", Options{Deep: true})), want)
	}
}

func TestNoContentIsFetchedWithoutDeep(t *testing.T) {
	dir := t.TempDir()
	writeRepo(t, dir+"/a", map[Spec][]forge.File{"lib 1 : lib/libx.so.1": nil, "app 1 : f": nil})
	writeRepo(t, dir+"/b", map[Spec][]forge.File{"lib 2 : f": {File("lib/libx.so.1", "new")}, "app 1 : f": nil})
	s := &server{sent: map[string]int{}}
	url := s.serve(t, dir)
	opts := Options{Options: distro.Options{Repo: true}}
	Equal(t, problemsIn(verdictOf(t, url+"/a/stone.index", url+"/a/stone.index", opts))+strings.Join(slices.Sorted(maps.Keys(s.sent)), " "), "a/stone.index")
	Equal(t, problemsIn(verdictOf(t, url+"/a/stone.index", url+"/b/stone.index", opts))+s.downloads(), "conflicts app, lib: each has usr/f\n")
}

func TestAPackageThatHasOnlyMovedIsListedOnce(t *testing.T) {
	dir, moved := t.TempDir(), Spec("moved 1 : f").Listing()
	fixture.Must(0, forge.WriteRepo(dir+"/a", moved, Spec("p 1").Listing()))
	moved.URI = "pool/moved.stone"
	fixture.Must(0, forge.WriteRepo(dir+"/b", moved, Spec("p 2 : g").Listing()))
	s := &server{sent: map[string]int{}}
	url := s.serve(t, dir)
	v := verdictOf(t, url+"/a/stone.index", url+"/b/stone.index", Options{Options: distro.Options{Repo: true}})
	Equal(t, problemsIn(v)+strings.Join(slices.Sorted(maps.Keys(s.sent)), " "), "a/p.stone a/stone.index b/p.stone b/pool/moved.stone b/stone.index")
}

func TestAProgramOfWhichTheOldSideMayHaveABuild(t *testing.T) {
	l := newLinker(t)
	l.link("lib/libf.so.1", "void b(void) {}")
	app := Spec("app 1 ld f").Stone(l.link("bin/app", "void b(void); void f(void) { b(); }", "libf.so.1"))
	a := Folder{"ld.stone": Spec("ld 1").Stone(l.link("lib/ld.so", "")), "f.stone": Spec("f 1").Stone(), "app.stone": app[:50]}
	b := a.With(Folder{"f.stone": Spec("f 2").Stone(l.link("lib/libf.so.1", "")), "app.stone": app})
	Contains(t, problemsIn(verdictOf(t, a.Write(t), b.Write(t), Options{Deep: true})), "symbols app: usr/bin/app needs b")
}
