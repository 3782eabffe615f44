package check

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	. "github.com/binfs/binfs/cmd/binfs/internal/distro/distrotest" //nolint:revive // The cases are written in its terms.
	"github.com/binfs/binfs/scripts/forge"
)

// coverageIn returns the lines of the text form that follow the problems.
func coverageIn(v *Verdict) string {
	text := Printed(v.Print)
	return text[regexp.MustCompile(`(?m)^(no problems|not checked)`).FindStringIndex(text)[0]:]
}

func TestWhatIsNotChecked(t *testing.T) {
	a, b := []Spec{"lib 1 +so", "app 1 so : f"}, []Spec{"lib 2 new : f", "app 1 so : f"}
	const breaks, unmet, rebuild = "breaks app: left without so, which was in lib\n", "unmet lib: nothing provides new\n", "rebuild stage 1: app\n"
	old, now := Checkout(a...).Write(t), Checkout(b...).Write(t)

	v := verdictOf(t, IndexOf(a...).Write(t), IndexOf(b...).Write(t), Options{Deep: true})
	Equal(t, problemsIn(v), breaks+unmet+rebuild)
	Contains(t, coverageIn(v), `not checked: conflicts, stranded (no paths are known for app and 1 more)
not checked: symbols (only stones have content)
not checked: build_breaks (only manifests state build dependencies)
not checked: files (no paths are known for app and 1 more)
not checked: libraries (only stones have content)
`)
	v = verdictOf(t, old, now, Options{Skip: []Kind{kindBreaks, kindConflicts}})
	Equal(t, problemsIn(v)+v.NotChecked[kindBreaks]+", "+v.NotChecked[kindConflicts], unmet+"left out by --skip, left out by --skip")
	v = verdictOf(t, old, now, Options{Options: distro.Options{Exclude: Prefixed("lib")}, Skip: []Kind{kindConflicts}})
	Equal(t, problemsIn(v)+v.NotChecked[kindUnmet], breaks+rebuild+"-x hides a problem")

	const single = "(two single stones do not show the other packages)"
	Equal(t, coverageIn(verdictOf(t, Stones(a...).Write(t)+"/lib.stone", Stones(b...).Write(t)+"/lib.stone", Options{Deep: true})), `no problems in releases; not checked: breaks, unmet, conflicts, stranded `+single+`
no problems in refused
not checked: build_breaks (only manifests state build dependencies)
not checked in full: files, libraries, symbols `+single+"\n")
	Equal(t, AsJSON(verdictOf(t, old, old, Options{})), `{"ok":true,"breaks":[],"unmet":[],"build_breaks":[],"releases":[],"refused":[],"conflicts":[],`+
		`"stranded":[],"files":[],"libraries":[],"symbols":[],"rebuild":[],`+
		`"not_checked":{"files":"a .jsonc does not tell links or modes","libraries":"needs --deep","symbols":"needs --deep"}}`)

	for _, jsonc := range []string{"", "/** */\n{\"packages\": {\"app\": {\"files\": [\"/usr/f\"", `{"packages": {"app": {"files": [1]}}}`, `{}`, `{"packages": {}} {`} {
		v := verdictOf(t, old, Checkout(a...).With(Folder{"app/manifest.x86_64.jsonc": []byte(jsonc)}).Write(t), Options{})
		Contains(t, problemsIn(v), "trouble in 1: app/manifest.x86_64.jsonc: the .jsonc is damaged")
		Contains(t, fmt.Sprint(v.OK, " ", v.NotChecked[kindConflicts]), "false "+unreadable)
	}
	v = verdictOf(t, old, Checkout(b...).With(Folder{"x/manifest.x86_64.bin": nil}).Write(t), Options{})
	Equal(t, fmt.Sprint(v.OK, " ", v.NotChecked[kindBreaks]), "false "+unreadable)

	for what, other := range map[string]forge.Payload{"builds": forge.Release("app", 1, "more"), "architectures": forge.Meta("app", forge.MetaRecord(2, 9, "aarch64"))} {
		v := verdictOf(t, old, Checkout(a...).With(Folder{"z/manifest.x.bin": forge.Stone(forge.Manifest, other)}).Write(t), Options{})
		Equal(t, fmt.Sprint(v.OK, " ", v.NotChecked[kindBreaks]), "true only one of several "+what+" counts for app")
	}

	var opts Options
	_, err := Check(t.Context(), OpenSides(t, &opts.Options, old, t.TempDir()), opts)
	Contains(t, fmt.Sprint(err), "no stone, manifest or index to check")
}

func TestOnePackageWithoutPaths(t *testing.T) {
	bare := Folder{"bare/manifest.x86_64.bin": ManifestOf("bare 1")}
	v := verdictOf(t, Checkout("p 1", "q 1 : f").With(bare).Write(t), Checkout("p 2 : f", "q 1 : f").With(bare).Write(t), Options{})
	Equal(t, problemsIn(v), "conflicts p, q: each has usr/f\n")
	Contains(t, coverageIn(v), "not checked in full: conflicts, stranded, files (all packages were checked except bare, for which no paths are known)\n")
}

func TestAnEmptyIndexLacksNoPaths(t *testing.T) {
	v := verdictOf(t, Stones("p 1 : f").Write(t), IndexOf().Write(t), Options{})
	Equal(t, problemsIn(v)+v.NotChecked[kindConflicts], "")
}

func TestOnlyTheJSONNamesAllThatIsLeftOut(t *testing.T) {
	source := Checkout("p 1 : f").With(Folder{"bare/manifest.x86_64.bin": ManifestOf("a 1", "b 1", "c 1")}).Write(t)
	v := verdictOf(t, source, source, Options{})
	Contains(t, coverageIn(v), "except a and 2 more,")
	Contains(t, v.NotChecked[kindConflicts], "except a, b, c, for which")
}

func TestPackagesThatNoRecipeBuildsAnyMoreAreNamed(t *testing.T) {
	v := verdictOf(t, Checkout("p 1", "p-old 1 @p", "p-older 1 @p").Write(t), Checkout("p 2").Write(t), Options{})
	Contains(t, v.NotChecked[kindBreaks], "a repository would keep them: p-old, p-older")
}

func TestCheckoutsThatDisagreeWithThemselves(t *testing.T) {
	jsonc := func(release string) Folder {
		return Folder{"p/manifest.x86_64.jsonc": []byte(`{"packages": {"p": {}}, "source-release": "` + release + `"}`)}
	}
	gap := func(a, b Folder) string {
		v := verdictOf(t, a.Write(t), b.Write(t), Options{})
		return problemsIn(v) + v.NotChecked[kindConflicts]
	}
	const stale = "the .jsonc is of another release than the manifest for p"
	const problem = "files p: p/manifest.x86_64.bin is of release %d, but its .jsonc is of release %d\n" + stale
	Equal(t, gap(Checkout("p 1"), Checkout("p 2").With(jsonc("2"))), "")
	Equal(t, gap(Checkout("p 1"), Checkout("p 2").With(jsonc("1"))), fmt.Sprintf(problem, 2, 1))
	Equal(t, gap(Checkout("p 1").With(jsonc("1")), Checkout("p 1").With(jsonc("2"))), fmt.Sprintf(problem, 1, 2))
	Equal(t, gap(Stones("p 1"), Checkout("p 1").With(jsonc("2"))), fmt.Sprintf(problem, 1, 2))
	Equal(t, gap(Checkout("p 2").With(jsonc("1")), Checkout("p 2", "q 1 : f").With(jsonc("1"))), stale)

	lone := Checkout("q 1").With(jsonc("1"))
	Equal(t, gap(Checkout("q 1"), lone), "no manifest was read for p/manifest.x86_64.jsonc")
	Equal(t, gap(lone, lone), "")
	recipes := Folder{"q/stone.yaml": []byte("name: q\n"), "p/stone.yaml": []byte("name: p\n")}
	Equal(t, gap(Checkout("q 1"), Checkout("q 1").With(recipes)), "no manifest was read for p/stone.yaml")

	twice := Checkout("p 5", "p 1 @other absent")
	Equal(t, gap(Checkout("p 5"), twice), "only one of several recipes counts for p")
	Equal(t, gap(twice, twice), "")
}
