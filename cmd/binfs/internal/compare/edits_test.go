package compare

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/aymanbagabas/go-udiff/lcs"
	"pgregory.net/rapid"
)

func applyEdits(a, b []string, edits []lcs.Diff) (out []string) {
	at := 0
	for _, e := range edits {
		out, at = append(append(out, a[at:e.Start]...), b[e.ReplStart:e.ReplEnd]...), e.End
	}
	return append(out, a[at:]...)
}

// fewestEdits returns the least number of lines that must be removed or inserted to turn a into b.
// It uses the textbook algorithm for the longest common subsequence.
func fewestEdits(a, b []string) int {
	common := make([]int, len(b)+1)
	for _, line := range a {
		above := slices.Clone(common)
		for j := range b {
			common[j+1] = max(common[j], above[j+1])
			if line == b[j] {
				common[j+1] = above[j] + 1
			}
		}
	}
	return len(a) + len(b) - 2*common[len(b)]
}

func TestEditsAreRightAndGivenTimeTheFewest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		line := rapid.SampledFrom([]string{"a", "b", "c", "d", "e", "f", "g", "h"}[:rapid.IntRange(1, 8).Draw(t, "kinds")])
		text := rapid.OneOf(rapid.SliceOf(line), rapid.SliceOfN(line, 100, 300))
		a, b := text.Draw(t, "a"), text.Draw(t, "b")
		for _, edits := range [][]lcs.Diff{searchEdits(a, b, 0), searchEdits(a, b, maxWork), diffLines(a, b)} {
			if got := applyEdits(a, b, edits); !slices.Equal(got, b) {
				t.Fatalf("the edits give %q", got)
			}
		}
		if got, want := [2]int{editedLines(searchEdits(a, b, maxWork)), editedLines(diffLines(a, b))}, fewestEdits(a, b); got != [2]int{want, want} {
			t.Fatalf("%d lines are edited, not %d", got, want)
		}
	})
}

// Scattered changes need only a short search, so the diff stays small even when searchEdits has a
// work limit of 0.
func TestScatteredChangesInALongText(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var a []string
	for range 20_000 {
		a = append(a, fmt.Sprintln(random.IntN(5000)))
	}
	b := slices.Clone(a)
	for i := range 400 {
		b[i*50] = a[i*50+25]
	}
	for _, edits := range [][]lcs.Diff{diffLines(a, b), searchEdits(a, b, 0)} {
		if got := editedLines(edits); got > 800 || !slices.Equal(applyEdits(a, b, edits), b) {
			t.Errorf("%d lines are edited, not 800, or wrongly", got)
		}
	}
}
