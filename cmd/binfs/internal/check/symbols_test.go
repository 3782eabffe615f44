package check

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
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

func (l linker) link(name, source string, flags ...string) forge.File {
	base := path.Base(name)
	cmd := exec.Command("gcc", append([]string{"-shared", "-fPIC", "-nostdlib", "-xc", "-", "-xnone", "-o", base, "-Wl,--no-as-needed,-soname," + base}, flags...)...)
	cmd.Dir, cmd.Stdin = l.dir, strings.NewReader(source)
	if out, err := cmd.CombinedOutput(); err != nil {
		l.Fatalf("%v\n%s", err, out)
	}
	return File(name, string(Must(os.ReadFile(filepath.Join(l.dir, base)))))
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

// bulk is far more than the first request for a listing brings.
const bulk = 200 << 10

// downloads names the files of which more than listings was sent.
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

func TestSymbols(t *testing.T) {
	l := newLinker(t)
	const png, other = "soname(libpng.so.1(x86_64))", "soname(libother.so.1(x86_64))"
	const calls = "void legacy(void), moved(void), kept(void); void f(void) { legacy(); moved(); kept(); }"
	oldPNG := l.link("lib/libpng.so.1", "void legacy(void) {} void moved(void) {} void kept(void) {} void unused(void) {}")
	common := map[Spec][]forge.File{
		"other 1 +" + other:    {l.link("lib/libother.so.1", "void legacy(void) {}")},
		"viewer 1 @v " + png:   {l.link("bin/viewer", calls, "libpng.so.1"), l.link("bin/apart", calls), File("bin/script", "#!/bin/sh")},
		"careful 1 " + png:     {l.link("bin/careful", "__attribute__((weak)) void legacy(void); void f(void) { legacy(); }", "libpng.so.1")},
		"served 1 " + png:      {l.link("bin/served", calls, "libpng.so.1", "libother.so.1")},
		"bystander 1 " + other: {l.link("bin/bystander", calls, "libother.so.1")},
	}
	a, b := maps.Clone(common), maps.Clone(common)
	a["png 1 +"+png], a["data 1"] = []forge.File{oldPNG}, []forge.File{File("d", "1")}
	b["core 1 +soname(libcore.so.1(x86_64))"] = []forge.File{l.link("lib/libcore.so.1", "void moved(void) {}")}
	b["png 2 +"+png], b["data 2"] = []forge.File{l.link("lib/libpng.so.1", "void kept(void) {}", "libcore.so.1")}, []forge.File{File("d", "2")}
	dir := t.TempDir()
	writeRepo(t, dir+"/a", a)
	writeRepo(t, dir+"/b", b)

	for _, isRepo := range []bool{false, true} {
		v := verdictOf(t, dir+"/a", dir+"/b", CheckOptions{Options: distro.Options{Repo: isRepo}, Deep: true})
		Equal(t, AsJSON(v.Symbols), `[{"package":"viewer","path":"usr/bin/viewer","needs":"legacy","was_in":"png"}]`)
		Equal(t, Printed(v.Print), "symbols   viewer: usr/bin/viewer needs legacy, which was in png\nrebuild   stage 1: v\n")
	}
	Equal(t, verdictOf(t, dir+"/a/stone.index", dir+"/b", CheckOptions{Deep: true}).NotChecked[kindSymbols], "no content is known for png")

	s := &server{sent: map[string]int{}}
	url := s.serve(t, dir)
	v := verdictOf(t, url+"/a/stone.index", url+"/b/stone.index", CheckOptions{Options: distro.Options{Repo: true}})
	Equal(t, problemsIn(v)+s.downloads(), "")
	v = verdictOf(t, url+"/a/stone.index", url+"/b/stone.index", CheckOptions{Options: distro.Options{Repo: true}, Deep: true})
	Equal(t, s.downloads(), "a/png.stone b/careful.stone b/core.stone b/png.stone b/served.stone b/viewer.stone")
	Contains(t, v.NotChecked[kindSymbols], "not downloaded, of other")
}

func TestWhereSymbolsAreLeft(t *testing.T) {
	type packages = map[Spec][]forge.File
	l := newLinker(t)
	const so, lib = "soname(libf.so.1(x86_64))", "lib/libf.so.1"
	const missing = "symbols app: usr/bin/app needs b, which was in f\nrebuild stage 1: app\n"
	const elsewhere = "a needed symbol is left only in another directory, where the loader may not look, in "
	less, full := l.link(lib, "void a(void) {}"), l.link(lib, "void a(void) {} void b(void) {}")
	program := l.link("bin/app", "void b(void); void f(void) { b(); }", "libf.so.1")
	app, bundled := packages{"app 1 " + so: {program}}, File("lib/game/libf.so.1", string(full.Data))
	indirect := packages{"mid 1 f": nil, "app 1 mid": {program}}
	for name, c := range map[string]struct {
		both, added  packages
		f            []forge.File
		want, remote string
	}{
		"a new copy":            {both: app, added: packages{"game 1": {bundled}}, f: []forge.File{less}, want: elsewhere + "game"},
		"an old copy":           {both: packages{"app 1 " + so: {program}, "game 1": {bundled}}, f: []forge.File{less}, want: elsewhere + "game", remote: missing + "a missing symbol may be in an unchanged library that was not downloaded, of game"},
		"a copy in the package": {both: app, f: []forge.File{less, bundled}, want: elsewhere + "f"},
		"an empty file":         {both: app, f: []forge.File{File(lib, "")}, want: missing},
		"a dangling link":       {both: app, f: []forge.File{Link(lib, "gone")}, want: missing},
		"a link to an heir":     {both: app, f: []forge.File{Link(lib, "libf.so.2"), l.link("lib/libf.so.2", "void b(void) {}")}},
		"an indirect dependent": {both: indirect, f: []forge.File{less}, want: missing, remote: "what depends on a changed library only indirectly was not downloaded: app"},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, dir := maps.Clone(c.both), maps.Clone(c.both), t.TempDir()
			a["f 1 +"+so], b["f 2 +"+so] = []forge.File{full}, c.f
			maps.Copy(b, c.added)
			writeRepo(t, dir+"/a", a)
			writeRepo(t, dir+"/b", b)
			url := (&server{sent: map[string]int{}}).serve(t, dir)
			for at, want := range map[string]string{dir: c.want, url: cmp.Or(c.remote, c.want)} {
				var announced int64
				v := verdictOf(t, at+"/a/stone.index", at+"/b/stone.index", CheckOptions{Options: distro.Options{Repo: true}, Deep: true, WillDownload: func(ctx context.Context, trees ...index.Entry) {
					bytes, _ := pick.Downloads(ctx, nil, trees...)
					announced += bytes
				}})
				Equal(t, problemsIn(v)+v.NotChecked[kindSymbols], want)
				if (announced > bulk) != (at == url) {
					t.Errorf("%d bytes were announced for %s", announced, at)
				}
			}
		})
	}
}

func TestSymbolVersions(t *testing.T) {
	l := newLinker(t)
	library := func(script, source string) forge.File {
		Must(0, os.WriteFile(l.dir+"/script", []byte(script), 0o644))
		return l.link("lib/libv.so.1", source, "-Wl,--version-script,script")
	}
	const f = "void f(void) {}"
	before := library("V1 { f; };", f)
	tool := l.link("bin/tool", "void f(void); void g(void) { f(); }", "libv.so.1")
	for want, after := range map[string]forge.File{
		`[{"package":"p","path":"usr/bin/tool","needs":"f","version":"V1","was_in":"p"}]`: library("V2 { f; };", f),
		`[]`: library("V1 { }; V2 { f; } V1;", f+`void old(void) {} __asm__(".symver old,f@V1");`),
	} {
		a, b := Folder{"p": Spec("p 1").Stone(before, tool)}.Write(t), Folder{"p": Spec("p 2").Stone(after, tool)}.Write(t)
		Equal(t, AsJSON(verdictOf(t, a+"/p", b+"/p", CheckOptions{Deep: true}).Symbols), want)
	}
}

func TestNoContentIsFetchedWithoutDeep(t *testing.T) {
	dir := t.TempDir()
	writeRepo(t, dir+"/a", map[Spec][]forge.File{"lib 1 : lib/libx.so.1": nil, "app 1 : f": nil})
	writeRepo(t, dir+"/b", map[Spec][]forge.File{"lib 2 : f": {File("lib/libx.so.1", "new")}, "app 1 : f": nil})
	s := &server{sent: map[string]int{}}
	url := s.serve(t, dir)
	opts := CheckOptions{Options: distro.Options{Repo: true}}
	Equal(t, problemsIn(verdictOf(t, url+"/a/stone.index", url+"/a/stone.index", opts))+strings.Join(slices.Sorted(maps.Keys(s.sent)), " "), "a/stone.index")
	Equal(t, problemsIn(verdictOf(t, url+"/a/stone.index", url+"/b/stone.index", opts))+s.downloads(), "conflicts app, lib: each has usr/f\n")
}
