package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/binfs/binfs/scripts/forge"
)

// grepOutcome runs a command in dir, and words its results so that those of
// both greps can be compared.
func grepOutcome(t *testing.T, dir, locale string, args ...string) string {
	var stdout, stderr strings.Builder
	cmd := command(t, append([]string{"env", "-C", dir, "LC_ALL=" + locale}, args...)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	_ = cmd.Run()
	notes := regexp.MustCompile(`: .*: binary file matches`).FindAllString(stderr.String(), -1)
	return fmt.Sprintf("status %d\n%s\n%s", cmd.ProcessState.ExitCode(), stdout.String(), strings.Join(notes, "\n"))
}

func joined(least, most int, pieces ...string) *rapid.Generator[string] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), least, most), func(s []string) string { return strings.Join(s, "") })
}

func TestGrepAgreesWithGNU(t *testing.T) {
	texts := []string{"a", "b", "ab", "Ab", "sk", "K", " ", ".", "é", "É", "\n", "\n", "\r\n"}
	files := []forge.File{link("link", "d0/f0"), file("empty", ""), {Path: "pipe", Mode: forge.FIFO | 0o644}}
	for i, pieces := range [][]string{texts, append(texts, "\x00"), append(texts, "\xff", "\xc3")} {
		for n := range 25 {
			files = append(files, file(fmt.Sprintf("d%d/f%d", i, n), joined(0, 40, pieces...).Example(n)))
		}
	}
	source := write(t, "s.stone", stoneOf(files...))
	m := mounted(t, source)

	rapid.Check(t, func(rt *rapid.T) {
		args := strings.Fields(joined(0, 3, "-i ", "-n ", "-n ", "-c ", "-l ", "-L ", "-q ").Draw(rt, "flags"))
		kind, pattern := "-F", joined(0, 3, "a", "b", "B", "s", "k", " ", ".", "é", "\n")
		if rapid.Bool().Draw(rt, "regexp") {
			atoms := joined(1, 3, "a", "ab", "B", "sk", "é", ".", `\.`, "b+", "a*", ".?", "[ab]", "[^a]", "(ab|K)", "(b ){2}")
			kind, pattern = "-E", rapid.Custom(func(rt *rapid.T) string {
				return joined(0, 1, "^").Draw(rt, "start") + atoms.Draw(rt, "atoms") + joined(0, 1, "$", "|bb").Draw(rt, "end")
			})
		}
		for _, p := range rapid.SliceOfN(pattern, 1, 2).Draw(rt, "patterns") {
			args = append(args, kind, "-e", p)
		}
		paths := rapid.SliceOfN(rapid.SampledFrom([]string{".", "files/usr/d1/", "./files/usr/d2", "files/usr/link", "missing"}), 0, 2).Draw(rt, "paths")
		locale := rapid.SampledFrom([]string{"C", "C.UTF-8"}).Draw(rt, "locale")

		want := grepOutcome(t, m.dir, locale, slices.Concat([]string{"grep", "-r"}, args, paths)...)
		got := grepOutcome(t, "/", locale, slices.Concat([]string{"binfs", "grep"}, args, []string{source}, paths)...)
		if diff := cmp.Diff(want, got); diff != "" {
			rt.Fatalf("-GNU +binfs:\n%.3000s", diff)
		}
	})
}

func TestGrepOfLargeFilesAgreesWithGNU(t *testing.T) {
	lines := strings.Repeat("some line\nneedle here\n", 100_000)
	long := strings.Repeat("x", 1152<<10-3)
	source := write(t, "s.stone", stoneOf(
		file("late-nul", lines[:150_000]+"\x00"+lines[:1000]), file("lines", lines+"needle"),
		file("long", long+"needle"+long+"\nneedle\n"+long+"\n"+long+"é needle"), file("long-binary", long+long+"\x00needle\x00\x00"),
		file("long-stray", long+"needle\xff\nneedle\n")))
	m := mounted(t, source)
	for _, locale := range []string{"C", "C.UTF-8"} {
		for _, args := range []string{"-nF needle", "-cE ^x+needle", "-ci NEEDLE", "-lE xé.n", "-c ^$"} {
			for name := range strings.FieldsSeq("late-nul lines long long-binary long-stray") {
				want := grepOutcome(t, m.dir, locale, strings.Fields("grep -r "+args+" files/usr/"+name)...)
				equal(t, grepOutcome(t, "/", locale, strings.Fields("binfs grep "+args+" "+source+" files/usr/"+name)...), want)
			}
		}
	}
}
