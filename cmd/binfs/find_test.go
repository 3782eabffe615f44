package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/binfs/binfs/scripts/forge"
)

func TestFindAgreesWithGNU(t *testing.T) {
	needGNU(t, "find")
	files := []forge.File{link("a/link", "b"), link("dangling", "nowhere")}
	for _, name := range []string{"a/b/a.c", "a/b/B.C", "a/.b", "ab/é", "ab/É.c", "{a,b}", "[a]", "a b", "b/a/a", "*", "1-a"} {
		files = append(files, file(name, ""))
	}
	source, dir := extracted(t, files...)
	pieces := []string{"*", "*", "*", "**", "?", "a", "b", "B", ".c", "é", "[ab]", "[!a]", "[a-c]", "[[:alpha:]]", "[[:digit:]]", "[[:upper:]]", "[[:lower:]]", `\*`, "{a,b}", `\[`}
	test := rapid.Custom(func(rt *rapid.T) []string {
		switch kind := rapid.SampledFrom([]string{"-name", "-iname", "-path", "-type"}).Draw(rt, "test"); kind {
		case "-type":
			return []string{kind, rapid.SampledFrom([]string{"f", "d", "l", "f,l", "p"}).Draw(rt, "type")}
		case "-path":
			return []string{kind, joined(1, 1, "*", "files/usr/", "files/usr/a").Draw(rt, "start") + joined(1, 3, append(pieces, "/", "/")...).Draw(rt, "path")}
		default:
			return []string{kind, joined(1, 3, pieces...).Draw(rt, "name")}
		}
	})

	rapid.Check(t, func(rt *rapid.T) {
		args := slices.Concat(rapid.SliceOfN(test, 0, 2).Draw(rt, "tests")...)
		if rapid.Bool().Draw(rt, "print0") {
			args = append(args, "-print0")
		}
		start := rapid.SampledFrom([]string{"files", "files/usr/a", "files/usr/a/link", "files/usr/ab/é"}).Draw(rt, "start")
		// In a UTF-8 locale glibc also lets ?? match the two bytes of é.
		locale := "C"
		if !slices.ContainsFunc(args, func(arg string) bool { return wildcards(arg) > 1 }) {
			locale = locales.Draw(rt, "locale")
		}
		want := outcome(t, dir, locale, append([]string{"find", start}, args...)...)
		got := outcome(t, dir, locale, append([]string{"binfs", "find", source + "/" + start}, args...)...)
		if diff := cmp.Diff(unordered(want), unordered(got)); diff != "" || len(want) != len(got) {
			rt.Fatalf("LC_ALL=%s find %s %q\n-GNU +binfs:\n%s", locale, start, args, diff)
		}
	})
}

func wildcards(pattern string) int { return strings.Count(pattern, "?") + strings.Count(pattern, "[!") }
