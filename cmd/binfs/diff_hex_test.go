package main

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/scripts/forge"
)

// applyRows returns what the output of diff --hex makes of a. It checks each offset and
// each length in that output, and each byte that is said to be in a.
func applyRows(t *testing.T, a []byte, output string) (b []byte) {
	t.Helper()
	var at, leftInA, leftInB int
	for line := range strings.Lines(output) {
		var start, startInB int
		if line[0] == '@' {
			equal(t, [2]int{leftInA, leftInB}, [2]int{})
			must(fmt.Sscanf(line, "@@ -0x%x,%d +0x%x,%d @@", &start, &leftInA, &startInB, &leftInB))
			b, at = append(b, a[at:start]...), start
			equal(t, len(b), startInB)
			continue
		}
		must(fmt.Sscanf(line[1:9], "%x", &start))
		row := must(hex.DecodeString(strings.ReplaceAll(line[9:60], " ", "")))
		if line[0] == '+' {
			equal(t, start, len(b))
		} else {
			equal(t, start, at)
			equal(t, string(row), string(a[at:at+len(row)]))
			at, leftInA = at+len(row), leftInA-len(row)
		}
		if line[0] != '-' {
			b, leftInB = append(b, row...), leftInB-len(row)
		}
	}
	equal(t, [2]int{leftInA, leftInB}, [2]int{})
	return append(b, a[at:]...)
}

// hexRows returns the hunks that diff --hex prints for two files.
func hexRows(t *testing.T, a, b []byte, flags string) string {
	got := diffIn(t, folderOf(t, map[string][]byte{"a/f": a, "b/f": b}), "--hex "+flags+" a b")
	rows, headed := strings.CutPrefix(got, fmt.Sprintf("changed f (binary, %d -> %d bytes)\n", len(a), len(b)))
	rows, differs := strings.CutSuffix(rows, "status 1\n")
	if !headed || !differs {
		t.Fatalf("got %.200q", got)
	}
	return rows
}

func TestHexRowsTurnAIntoBAndAreFew(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		a := append(forge.Noise(byte(seed), r.IntN(1<<r.IntN(21))), 0)
		b, edits, context := slices.Clone(a), 1+r.IntN(5), r.IntN(4)
		for i := range edits {
			at := r.IntN(len(b) + 1)
			b = slices.Replace(b, at, min(at+r.IntN(2)*r.IntN(33), len(b)), forge.Noise(byte(100+i), r.IntN(2)*r.IntN(33))...)
		}
		if bytes.Equal(a, b) {
			continue
		}
		rows := hexRows(t, a, b, fmt.Sprint("-U", context))
		if !bytes.Equal(applyRows(t, a, rows), b) || strings.Count(rows, "\n") > edits*(6+2*context) {
			t.Errorf("seed %d: %d edits gave these rows:\n%.3000s", seed, edits, rows)
		}
	}
}

// There are more edits than fit in one hunk, so two adjacent hunks have to share their context.
func TestHexRowsOfManyEdits(t *testing.T) {
	a := forge.Noise(1, 1<<20)
	b := slices.Clone(a)
	for i := 0; i < len(b); i += 40 {
		b[i]++
	}
	rows := hexRows(t, a, b, "")
	equal(t, bytes.Equal(applyRows(t, a, rows), b), true)
	equal(t, strings.Count(rows, "\n@@"), 1)
}

func TestDiffHex(t *testing.T) {
	dir := folderOf(t, map[string][]byte{
		"a/gone": {0}, "b/new": {0}, "a/text": []byte("old\n"), "b/text": []byte("new\n"), "a/emptied": {0, '<'}, "b/emptied": {},
	})
	equal(t, diffIn(t, dir, "--hex a b"), `changed emptied (binary, 2 -> 0 bytes)
@@ -0x0,2 +0x0,0 @@
-00000000  00 3c                                            |.<|
removed gone (binary, 1 -> 0 bytes)
added   new (binary, 0 -> 1 bytes)
changed text
--- a/text
+++ b/text
@@ -1 +1 @@
-old
+new
status 1
`)
	contains(t, diffIn(t, dir, "--hex --color=always a b emptied"), "\x1b[36m@@ -0x0,2 +0x0,0 @@\x1b[0m\n\x1b[31m-00000000  00 3c")
	contains(t, diffIn(t, dir, "--hex --stat a b emptied"), "changed emptied (binary, 2 -> 0 bytes; +0 -2 bytes)\n0 added")
	contains(t, diffIn(t, dir, "--hex --summary a b"), "do not go with")
}

func TestDiffHexShowsBytesThatAreNotInTheTree(t *testing.T) {
	// Each document writes one of its two numbers in two bytes, where one would do.
	const signature = "\x01\x11\x01\x01\x01\x01\x02\x01\x01"
	dir := folderOf(t, map[string][]byte{"a": []byte(signature + "\x04\x01s\x0a\x01\x00"), "b": []byte(signature + "\x05\x00\x01s\x0a\x00")})
	equal(t, diffIn(t, dir, "--hex -U0 a b"), `changed ./ (the same tree, but the bytes differ at offset 9)
@@ -0x9,5 +0x9,5 @@
-00000009  04 01 73 0a 01                                   |..s..|
+00000009  05 00 01 73 0a                                   |...s.|
status 1
`)
}
