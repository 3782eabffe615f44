package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/binfs/binfs/scripts/forge"
)

// The comparisons with GNU's tools draw the same cases in each run, unless the flags
// -rapid.seed and -rapid.checks ask for others.
func init() {
	must(0, errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "200")))
}

// needGNU skips where a tool is missing, or is another system's version of it.
func needGNU(t *testing.T, tool string) {
	t.Helper()
	if testing.Short() {
		t.Skip("comparing with GNU's tools takes hundreds of processes")
	}
	if version, _ := command(t, tool, "--version").Output(); !strings.Contains(string(version), "GNU "+tool) || strings.Contains(string(version), "BSD") {
		lacking(t, "GNU "+tool+" is not installed")
	}
}

// extracted returns a stone of some files, and a directory with its tree.
func extracted(t *testing.T, files ...forge.File) (source, dir string) {
	source = write(t, "s.stone", stoneOf(files...))
	dir = filepath.Join(filepath.Dir(source), "tree")
	sh(t, `binfs extract "$1" "$2"`, source, dir)
	return source, dir
}

var binaryNote = regexp.MustCompile(`: .*: binary file matches`)

// outcome runs a command in dir, and returns its status, its output and its notes about binary
// files as one text, so that binfs can be compared with GNU's tool.
func outcome(t *testing.T, dir, locale string, args ...string) string {
	var stdout, stderr strings.Builder
	cmd := command(t, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "LC_ALL="+locale, "GREP_COLORS=", "GREP_COLOR=")
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	_ = cmd.Run()
	notes := strings.Join(binaryNote.FindAllString(stderr.String(), -1), "\n")
	return fmt.Sprintf("status %d\n%s\n%s\n", cmd.ProcessState.ExitCode(), stdout.String(), notes)
}

// unordered sorts the lines of an outcome. A walk of directories needs this, because a disk lists
// them in a different order than binfs does.
func unordered(outcome string) string {
	lines := strings.FieldsFunc(outcome, func(r rune) bool { return r == '\n' || r == 0 })
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func joined(least, most int, pieces ...string) *rapid.Generator[string] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), least, most), func(s []string) string { return strings.Join(s, "") })
}

var locales = rapid.SampledFrom([]string{"C", "C.UTF-8"})

// drawPatterns returns random arguments for grep: -F, -E or -G, and one or two patterns in that
// syntax.
func drawPatterns(rt *rapid.T) []string {
	atoms := []string{
		"a", "ab", "B", "sk", "é", " ", "_", ".", `\.`, "a*", "[ab]", "[^a]", `\w`, `\w*`, `\W`, `\s`, `\S`,
		`\ba`, `a\b`, `\<\w`, `\w\>`, `b\B`, "[[:alpha:]]", "[[:upper:]]", "[^[:alnum:]]", "[[:punct:]]", "[]a-]",
	}
	kind := rapid.SampledFrom([]string{"-F", "-E", "-E", "-G"}).Draw(rt, "syntax")
	body, end := joined(0, 3, "a", "b", "B", "s", "k", " ", ".", "é", "(", "\n"), rapid.Just("")
	switch kind {
	case "-E":
		body, end = joined(1, 3, append(atoms, "b+", ".?", "(ab|K)", "(b ){2}", "a{,2}", "a{", "(a|ab)+", "ab+?", "a.+?b", "a*?b", "b{2}?a", "a??b", "a+*", `\(`)...), joined(0, 1, "$", "|bb")
	case "-G":
		body, end = joined(1, 3, append(atoms, `b\+`, `.\?`, `\(ab\|K\)`, `\(b \)\{2\}`, `a\{,2\}`, "(", "+", "a^", "$a")...), joined(0, 1, "$", `\|bb`)
	}
	args := []string{kind}
	for range rapid.IntRange(1, 2).Draw(rt, "patterns") {
		args = append(args, "-e", joined(0, 1, "", "", "^").Draw(rt, "start")+body.Draw(rt, "body")+end.Draw(rt, "end"))
	}
	return args
}

func grepCorpus() (files []forge.File) {
	texts := []string{"a", "b", "ab", "Ab", "sk", "K", " ", " ", ".", "_", "(", "é", "É", "語", "\n", "\n", "\n", "\r\n"}
	for i, pieces := range [][]string{texts, append(texts, "\x00"), append(texts, "-\xff-", "-\xc3-")} {
		for n := range 8 {
			files = append(files, file(fmt.Sprintf("d%d/f%d", i, n), joined(10*n, 80, pieces...).Example(n)))
		}
	}
	return files
}

func TestGrepAgreesWithGNU(t *testing.T) {
	needGNU(t, "grep")
	files := grepCorpus()
	source, dir := extracted(t, files...)
	paths := []string{"missing"}
	for _, f := range files {
		paths = append(paths, "files/usr/"+f.Path)
	}
	flags := strings.Fields("-b -b -i -n -n -v -v -w -w -x -o -o -H -h -A1 -B2 -C1 -C0 -2 -A3 -m1 -m2 -m0 -a -I -s -Z --color=always --color=always -c -l -L -q")

	rapid.Check(t, func(rt *rapid.T) {
		args := append(rapid.SliceOfN(rapid.SampledFrom(flags), 0, 5).Draw(rt, "flags"), drawPatterns(rt)...)
		operands := rapid.SliceOfN(rapid.SampledFrom(paths), 1, 12).Draw(rt, "paths")
		locale := locales.Draw(rt, "locale")
		// GNU grep prints a stray newline for -owx, and in UTF-8 its -w misses some empty matches.
		if slices.Contains(args, "-x") || locale != "C" && strings.Contains(strings.Join(args, ""), "?") {
			args = slices.DeleteFunc(args, func(arg string) bool { return arg == "-w" })
		}
		want := outcome(t, dir, locale, slices.Concat([]string{"grep"}, args, operands)...)
		got := outcome(t, dir, locale, slices.Concat([]string{"binfs", "grep"}, args, []string{source}, operands)...)
		if diff := cmp.Diff(want, got); diff != "" {
			rt.Fatalf("LC_ALL=%s grep %q %s\n-GNU +binfs:\n%.3000s", locale, args, operands, diff)
		}
	})
}

func TestGrepChoosesFilesAsGNUDoes(t *testing.T) {
	needGNU(t, "grep")
	source, dir := extracted(t, file("a/x.c", "hit\n"), file("a/b/y.h", "hit\n"), file("a/b/.z", "hit\n"), file("c/x.h", "hit\n"), file("c/{x}", "miss\n"),
		link("a/file", "x.c"), link("a/b/up", ".."), link("c/dir", "../a/b"), link("c/dangling.c", "nowhere"))
	flags := []string{"-R", "-R", "-L", "-s"}
	for _, glob := range []string{"*.c", "*.[ch]", "x*", "{x}", "*", "b", "?", "a/*", "[!x]*", "dir/"} {
		flags = append(flags, "--include="+glob, "--exclude="+glob, "--exclude-dir="+glob)
	}
	paths := []string{".", "files/usr/a", "./files/usr/a/b", "files/usr/c/", "files/usr/c/dir", "files/usr/a/x.c", "files/usr/a/file"}

	rapid.Check(t, func(rt *rapid.T) {
		args := append(rapid.SliceOfN(rapid.SampledFrom(flags), 0, 3).Draw(rt, "flags"), "hit")
		operands := rapid.SliceOfN(rapid.SampledFrom(paths), 0, 2).Draw(rt, "paths")
		want := outcome(t, dir, "C", slices.Concat([]string{"grep", "-r"}, args, operands)...)
		got := outcome(t, dir, "C", slices.Concat([]string{"binfs", "grep"}, args, []string{source}, operands)...)
		if diff := cmp.Diff(unordered(want), unordered(got)); diff != "" {
			rt.Fatalf("grep %q %s\n-GNU +binfs:\n%s", args, operands, diff)
		}
	})
}

func TestGrepOfLargeFilesAgreesWithGNU(t *testing.T) {
	skipIfShort(t)
	needGNU(t, "grep")
	lines := strings.Repeat("some line\nneedle here\n", 60_000)
	long := strings.Repeat("x", 1152<<10-3)
	source, dir := extracted(t,
		file("late-nul", lines[:150_000]+"\x00"+lines[:1000]), file("lines", lines+"needle"),
		file("long", long+"needle"+long+"\nneedle\n"+long+"\n"+long+"é needle"), file("long-binary", long+long+"\x00needle\x00\x00"),
		file("long-raw", long+"needle\xff\nneedle\n"))
	for i, args := range []string{
		"-nF needle", "-cE ^x+needle", "-ci NEEDLE", "-lE xé.n", "-c ^$", "-nv needle", "-nw -C1 needle", "-anoE xn\\w{5}", "-cI needle", "--color=always -m2 edle",
		"-abo needle", "-b -B1 needle",
	} {
		t.Run(args, func(t *testing.T) {
			t.Parallel()
			locale := []string{"C.UTF-8", "C"}[i%2]
			for name := range strings.FieldsSeq("late-nul lines long long-binary long-raw") {
				want := outcome(t, dir, locale, strings.Fields("grep "+args+" files/usr/"+name)...)
				equal(t, name+outcome(t, dir, locale, strings.Fields("binfs grep "+args+" "+source+" files/usr/"+name)...), name+want)
			}
		})
	}
}

func TestGrepHex(t *testing.T) {
	source := write(t, "m.ccff", forge.CCFF(
		forge.Section{Name: "a", Data: []byte("\xde\xad\n\xef-\xde\xad\x00\xef")}, forge.Section{Name: "b", Data: []byte("aaaaa")}))
	const both = "sections/a:0x0:de ad 0a ef\nsections/a:0x5:de ad 00 ef\n"
	for args, want := range map[string]string{
		`'de ad ?? ef' "$1"`:            both + "0",
		`DEAD??EF "$1" sections/a`:      both + "0",
		`-h -m1 dead "$1"`:              "0x0:de ad\n0",
		`6161 "$1" sections`:            "sections/b:0x0:61 61\nsections/b:0x2:61 61\n0",
		`-e 61 -e 616161 "$1" sections`: "sections/b:0x0:61 61 61\nsections/b:0x3:61\nsections/b:0x4:61\n0",
		`-c dead "$1" sections`:         "sections/a:2\nsections/b:0\n0",
		`-l dead "$1"`:                  "sections/a\n0",
		`-L dead "$1" sections`:         "sections/b\n0",
		`-q dead "$1"`:                  "0",
		`beef "$1"`:                     "1",
		`'d ead' "$1"`:                  "binfs: \"d ead\" is no pattern for --hex: write each byte as two hex digits, or as ?? for any byte\n2",
		`' ' "$1"`:                      "binfs: a pattern for --hex needs from 1 to 294912 bytes\n2",
	} {
		equal(t, sh(t, `binfs grep --hex `+args+` && echo -n 0 || echo -n $?`, source), want)
	}
	contains(t, sh(t, `! binfs grep --hex -v 00 "$1"`, source), "does not go with")
}
