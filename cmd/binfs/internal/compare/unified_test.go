package compare

import (
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aymanbagabas/go-udiff"
	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

func withoutHeader(diff string) []string {
	if diff == "" {
		return nil
	}
	return strings.Split(strings.TrimSuffix(diff, "\n"), "\n")[2:]
}

func linesOf(lines iter.Seq[line]) (joined []string) {
	for l := range lines {
		joined = append(joined, l.sign+l.text)
	}
	return joined
}

func TestDefaultContextIsTheLibrarys(t *testing.T) {
	text := rapid.StringMatching(`([abc]\n){0,30}a?`)
	rapid.Check(t, func(t *rapid.T) {
		before, after := text.Draw(t, "before"), text.Draw(t, "after")
		if diff := cmp.Diff(withoutHeader(udiff.Unified("a", "b", before, after)), linesOf(hunks(before, after, DefaultContext))); diff != "" {
			t.Fatal(diff)
		}
	})
}

// No line occurs twice, so there is only one shortest diff.
func TestAnyContextIsGNUs(t *testing.T) {
	if version, _ := exec.Command("diff", "--version").Output(); !strings.Contains(string(version), "GNU") && os.Getenv("CI") == "" {
		t.Skip("GNU diff is not installed")
	}
	random, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	for range 60 {
		var texts, paths [2]string
		count, context := random.IntN(30), []int{0, 0, 1, 2, 5, 1 << 30}[random.IntN(6)]
		for side := range texts {
			for n := range count {
				if random.IntN(6) > 0 {
					texts[side] += fmt.Sprintln(n)
				}
			}
			texts[side] += []string{"", "", "end"}[random.IntN(3)]
			paths[side] = filepath.Join(dir, fmt.Sprint(side))
			if err := os.WriteFile(paths[side], []byte(texts[side]), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		want, _ := exec.Command("diff", fmt.Sprint("-U", context), paths[0], paths[1]).Output() // It fails if they differ.
		if diff := cmp.Diff(withoutHeader(string(want)), linesOf(hunks(texts[0], texts[1], context))); diff != "" {
			t.Fatalf("-U%d of %q: -GNU +ours:\n%s", context, texts, diff)
		}
	}
}

func TestIsTextAcrossChunks(t *testing.T) {
	for shift := range 8 {
		for tail, want := range map[string]bool{"😀é\x1b\n": true, "\xf0\x9f\x98": false, "\x80\x80\x80\x80\x80": false, "ab\x00": false} {
			text := strings.Repeat("x", 32<<10-shift) + tail
			if got, err := isText(io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))); got != want || err != nil {
				t.Errorf("%q, %d bytes before the end of a chunk: got %v, %v", tail, shift, got, err)
			}
		}
	}
}
