package main

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

// runOnRepo runs a command with --repo and an empty cache.
func runOnRepo(t *testing.T, args ...string) (stdout, stderr string, status int) {
	var out, errs strings.Builder
	cmd := command(t, append([]string{"binfs", args[0], "--repo", "--retry-time=0", "--cache-dir", t.TempDir()}, args[1:]...)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = t.TempDir(), &out, &errs
	_ = cmd.Run()
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

func smallPackages(n int) (listings []forge.Listing) {
	for i := range n {
		name := fmt.Sprint("p", i)
		listings = append(listings, forge.Listed(name, nil, file("bin/"+name, name)))
	}
	return listings
}

func isPackage(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, ".stone") }

func TestOneCauseIsToldOnceForAllPackages(t *testing.T) {
	s := serve(t, repoOf(t, smallPackages(30)...))
	s.before(func(w http.ResponseWriter, r *http.Request) bool {
		if isPackage(r) {
			w.WriteHeader(http.StatusForbidden)
		}
		return isPackage(r)
	})
	index := s.URL + "/stone.index"
	for _, args := range [][]string{
		{"find", index, "*"}, {"grep", "p", index}, {"ls", "-R", index}, {"ls", index, "stones/*/files"}, {"cat", index, "stones/*/meta.json"},
		{"verify", index}, {"extract", index, "out"}, {"dump", index},
	} {
		_, stderr, status := runOnRepo(t, args...)
		if status == 0 || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, "403") || !strings.Contains(stderr, "30 paths") {
			t.Errorf("%s: status %d and\n%.600s", args, status, stderr)
		}
	}
}

func TestRetryTimeZeroIsOneTry(t *testing.T) {
	s := serve(t, workDir(t))
	s.before(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusServiceUnavailable)
		return true
	})
	_, stderr, _ := runOnRepo(t, "ls", s.URL+"/stone.index")
	contains(t, stderr, "503")
	equal(t, s.requests.Load(), 1)
}

func TestFindBelowAPathListsOnePackage(t *testing.T) {
	s := serve(t, repoOf(t, smallPackages(12)...))
	var others atomic.Int64
	s.before(func(_ http.ResponseWriter, r *http.Request) bool {
		if isPackage(r) && r.URL.Path != "/p1.stone" {
			others.Add(1)
		}
		return false
	})
	index := s.URL + "/stone.index"
	for _, args := range [][]string{{index, "--below", "stones/p1", "bin/*"}, {index + "/stones/p1", "bin/*"}, {index, "-path", "stones/p1/*/bin/*"}} {
		stdout, _, _ := runOnRepo(t, append([]string{"find"}, args...)...)
		equal(t, stdout, "stones/p1/files/usr/bin/p1\n")
	}
	equal(t, others.Load(), 0)
}

// largeIndex returns an index that lists packages of 600 MiB each. The packages do not exist.
func largeIndex(names ...string) []byte {
	const uri, hash, size = 14, 15, 16
	var payloads []forge.Payload
	for i, name := range names {
		payloads = append(payloads, forge.Meta(name,
			forge.MetaRecord(uri, 9, name+".stone\x00"), forge.MetaRecord(hash, 9, fmt.Sprintf("%064x\x00", i)),
			forge.MetaRecord(size, 8, string(binary.BigEndian.AppendUint64(nil, 600<<20)))))
	}
	return forge.Stone(forge.Repository, payloads...)
}

func TestALargeRepositorySaysItsSize(t *testing.T) {
	index := serve(t, filepath.Dir(write(t, "stone.index", largeIndex("a", "b")))).URL + "/stone.index"
	const notice = "binfs: this downloads up to 1.2 GiB in 2 packages; to narrow it, "
	for want, commands := range map[bool][][]string{
		true:  {{"grep", "x", index}, {"grep", "x", index, "stones/a", "stones/b"}, {"verify", index}, {"extract", index, "out"}, {"dump", index}},
		false: {{"grep", "x", index, "stones/a"}, {"grep", "x", index, "packages"}, {"grep", "--exclude-dir=stones", "x", index}, {"find", index, "x"}},
	} {
		for _, args := range commands {
			if _, stderr, _ := runOnRepo(t, args...); strings.HasPrefix(stderr, notice) != want {
				t.Errorf("%s printed %q", args, stderr)
			}
		}
	}
	stdout, _, _ := runOnRepo(t, "info", "--json", index)
	contains(t, stdout, fmt.Sprint(`"packages_size": `, 1200<<20))
}

func TestTheURLOfADirectorySuggestsRepo(t *testing.T) {
	s := serve(t, repoOf(t, smallPackages(1)...))
	contains(t, sh(t, `! binfs ls "$1/"`, s.URL), "add --repo")
	contains(t, sh(t, `! binfs ls "$1/missing/"`, s.URL), "add --repo")
}

func TestRelativeWithSurvivesGoingToTheBackground(t *testing.T) {
	needFUSE(t)
	build := write(t, "new.stone", forge.Listed("p0", nil, file("bin/p0", "local")).Stone)
	for _, flags := range []string{"--repo --with new.stone --root p0", "-o repo,with=.,root=p*"} {
		equal(t, sh(t, `cd "$1"; set -f; binfs mount $2 "$3" "$4/m"; cat "$4/m/root/usr/bin/p0"; binfs unmount "$4/m"`,
			filepath.Dir(build), flags, repoOf(t, smallPackages(2)...), workDir(t)), "local")
	}
}

func TestAnAnswerFromAnIncompleteRootFails(t *testing.T) {
	repo := repoOf(t, smallPackages(3)...)
	must(0, os.Remove(repo+"/p1.stone"))
	run := func(line string) (stdout, stderr string, status int) {
		words := strings.Fields(strings.ReplaceAll(line, "REPO", repo))
		return runOnRepo(t, append([]string{words[0], "--root=p*"}, words[1:]...)...)
	}
	for line, want := range map[string]int{
		"cat REPO root.json": 1, "dump REPO root.json": 1, "extract REPO out root.json": 1,
		"grep absent REPO root.json": 2, "grep p0 REPO root.json": 2, "diff REPO REPO root.json": 2,
		"cat REPO root/bin/p2": 1, "ls -l REPO root/usr/bin/p2": 1, // The missing p1 would override these paths if it had them.
		"cat REPO root/bin/p0": 0, "cat REPO stones/p2/meta.json": 0, "ls -l REPO": 0, "cat --no-verify REPO root.json": 0,
	} {
		if _, stderr, status := run(line); status != want || strings.Contains(stderr, "because root/ lacks p1") != (want != 0) {
			t.Errorf("%s: status %d and %q", line, status, stderr)
		}
	}
	stdout, _, _ := run("cat REPO root.json")
	contains(t, stdout, `"unreadable"`)
}

func TestCommandsFollowAnAbsoluteLinkInARoot(t *testing.T) {
	repo := repoOf(t, forge.Listed("p", nil, file("share/real", "found"), forge.File{Path: "bin/link", Mode: forge.Symlink | 0o777, Data: []byte("/usr/share/real")}))
	for _, args := range [][]string{{"cat", "--root=p", repo + "/root/bin/link"}, {"grep", "-Rh", "--root=p", "found", repo, "root/usr/bin"}} {
		stdout, stderr, _ := runOnRepo(t, args...)
		equal(t, strings.TrimSpace(stdout+stderr), "found")
	}
}
