package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

// checkIn runs binfs with args in dir, and returns all that it prints, followed by its exit status.
func checkIn(t *testing.T, dir, args string) string {
	t.Helper()
	return sh(t, `cd "$1"; status=0; binfs $2 2>&1 || status=$?; echo "status $status"`, dir, args)
}

func TestStatusOfTheCheck(t *testing.T) {
	dir := workDir(t)
	must(0, os.CopyFS(dir, os.DirFS(sample("update"))))
	must(0, os.CopyFS(dir+"/cut", os.DirFS(sample("update/old"))))
	must(0, os.Truncate(dir+"/cut/app-1-1.stone", 100))
	for args, want := range map[string][2]string{
		"old new":                     {"rebuild   stage 1: app\nnot checked: symbols (needs --deep)\n", "1"},
		"--deep --repo old old":       {"no problems in breaks, unmet, releases, conflicts, stranded, symbols\n", "0"},
		"--skip breaks old new":       {"not checked: breaks (left out by --skip), symbols (needs --deep)\n", "0"},
		"-x app old new":              {"not checked in full: breaks (-x hides a problem)\n", "0"},
		"--json old cut":              {`"ok": false`, "2"},
		"old cut":                     {"binfs: cut: app-1-1.stone: ", "2"},
		"--skip rebuild old new":      {"--skip takes one of", "2"},
		"old/app-1-1.stone/files new": {"takes whole sources", "2"},
		"old new app-1-1.stone":       {"", "2"},
		"--repo --with absent old":    {"absent", "2"},
		sample("webapp-v3.spp") + " " + sample("webapp-v3.spp"): {"check needs packages", "2"},
	} {
		for _, command := range []string{"check ", "diff --check "} {
			got := checkIn(t, dir, command+args)
			contains(t, got, want[0])
			contains(t, got, "\nstatus "+want[1]+"\n")
		}
	}
	for args, want := range map[string]string{"--repo " + sample("loader/repo"): "0", "--repo new": "1", "--repo --with new/data-1-1.stone old": "0", "cut": "2", "absent": "2", "": "2"} {
		contains(t, checkIn(t, dir, "check "+args), "\nstatus "+want+"\n")
	}
}

// truth.tsv has what glibc's loader said of each update: "runs", or its complaint.
func TestCheckOfTheLoaderSamples(t *testing.T) {
	for line := range strings.Lines(string(must(os.ReadFile(sample("loader/truth.tsv"))))) {
		name, said, _ := strings.Cut(strings.TrimSpace(line), "\t")
		want := map[bool]string{true: "0", false: "1"}[said == "runs"]
		contains(t, name+": "+checkIn(t, sample("loader"), "check --deep --repo --with builds/"+name+" repo"), "\nstatus "+want+"\n")
	}
}

func TestCheckSeesEachStoneOfWith(t *testing.T) {
	older, newer := forge.Release("data", 5), forge.Release("data", 1)
	newer.Stored = bytes.Replace(newer.Stored, []byte("1.0"), []byte("2.0"), 1)
	dir := folderOf(t, map[string][]byte{"builds/5.stone": forge.Built(older, file("bin/plain", "")), "builds/1.stone": forge.Built(newer)})
	var v struct{ Releases, Files []struct{ To, Source string } }
	got := checkIn(t, dir, "check --json --repo --with builds "+sample("update/old"))
	must(0, json.NewDecoder(strings.NewReader(got)).Decode(&v))
	equal(t, fmt.Sprint(v), "{[{2.0-1 builds/1.stone}] [{ builds/5.stone}]}")
}
