package main

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

func TestStatusOfDeps(t *testing.T) {
	dir := workDir(t)
	must(0, os.CopyFS(dir, os.DirFS(sample("update"))))
	must(0, os.CopyFS(dir+"/recipes", os.DirFS(sample("recipes/old"))))
	must(0, os.CopyFS(dir+"/cut", os.DirFS(sample("recipes/old"))))
	must(0, os.Truncate(dir+"/cut/banner/manifest.x86_64.bin", 10))
	const met, unmet = "app needs soname(libgreet.so.1(x86_64)) from libgreet\n", "app needs soname(libgreet.so.1(x86_64)), which nothing here provides\n"
	for args, want := range map[string][2]string{
		"old app":                           {met, "0"},
		"old/stone.index app":               {met, "0"},
		"--repo old app":                    {met, "0"},
		"old/app-1-1.stone app":             {unmet, "0"},
		"--repo --with new old app":         {unmet, "0"},
		"--repo --with recipes old motd":    {"motd needs binary(hello) from hello\n", "0"},
		"--json --reverse old app":          {"[]\n", "1"},
		"--json --why app old libgreet":     {"[]\n", "1"},
		"--json --rebuild old app":          {"{\n  \"rebuild\": []\n}\n", "1"},
		"--json --rebuild old libgreet":     {`"rebuild_caveat": "no build dependencies are known for app; `, "0"},
		"old app libgret":                   {"binfs: libgret: no package or provider matches; did you mean libgreet?\n", "2"},
		"--build old app":                   {"only manifests state build dependencies", "2"},
		"--reverse cut libgreet":            {"binfs: cut: banner/manifest.x86_64.bin: ", "2"},
		"cut libbanner":                     {"binfs: cut: banner/manifest.x86_64.bin: ", "2"},
		"--why= old app":                    {"no package or provider matches", "2"},
		"--why app --all old app":           {"--why does not go with", "2"},
		"--rebuild --reverse old app":       {"--rebuild does not go with", "2"},
		"old":                               {"wrong number of arguments", "2"},
		"absent app":                        {"absent", "2"},
		"old/stone.index/packages app":      {"takes a whole source", "2"},
		sample("webapp-v3.spp") + " webapp": {"it has no stone, manifest or index", "2"},
	} {
		got := checkIn(t, dir, "deps "+args)
		contains(t, got, want[0])
		contains(t, "\n"+got, "\nstatus "+want[1]+"\n")
	}
}

func TestAnswersSayWhichRecipesTheyLeaveOut(t *testing.T) {
	for file, want := range map[string]string{
		"new/hello/stone.yaml":            "",
		"new/fresh/stone.yaml":            "no manifest was read for fresh/stone.yaml",
		"new/fresh/manifest.x86_64.jsonc": "no manifest was read for fresh/manifest.x86_64.jsonc",
		"new/fork/manifest.x86_64.bin":    "only one of several recipes counts for hello",
	} {
		data := []byte("{}")
		if strings.HasSuffix(file, ".bin") {
			data = forge.Stone(forge.Manifest, forge.Release("hello", 0, "@fork"))
		}
		dir := folderOf(t, map[string][]byte{file: data})
		must(0, os.CopyFS(dir, os.DirFS(sample("recipes"))))
		for _, args := range []string{"deps --reverse new libgreet", "deps --build new hello", "diff --summary old new"} {
			_, warning, _ := strings.Cut(checkIn(t, dir, args), "new: the answer may be incomplete, since ")
			warning, _, _ = strings.Cut(warning, "\n")
			equal(t, warning, want)
		}
	}
}

func TestDepsFetchesOnlyTheIndex(t *testing.T) {
	s := serve(t, sample("update/old"))
	s.before(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, ".stone") {
			t.Errorf("%s was fetched", r.URL)
		}
		return false
	})
	for _, question := range []string{"--reverse --all", "--rebuild", "--reverse --with " + sample("update/new/data-1-1.stone")} {
		got := checkIn(t, ".", "deps --repo --cache-dir "+workDir(t)+" "+question+" "+s.URL+"/stone.index libgreet")
		contains(t, got, "app")
		contains(t, got, "\nstatus 0\n")
	}
}
