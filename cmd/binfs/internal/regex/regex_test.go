package regex

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// matchesOf returns whether a line is selected, and the bounds of its matches.
func matchesOf(t *testing.T, p *Pattern, text []byte) (selected bool, bounds [][]int) {
	tracker := p.NewTracker()
	tracker.Reset(append(slices.Clone(text), '\n'))
	selected = tracker.Find(0) <= len(text) && (tracker.Decisive() || p.NewDFA().Matches(text))
	err := p.NewSpanFinder().Each([]Span{{0, int64(len(text))}}, func(Span) ([]byte, error) { return text, nil }, func(match Span) bool {
		bounds = append(bounds, []int{int(match.Start), int(match.End)})
		return true
	})
	if err != nil {
		t.Fatal(err)
	}
	return selected, bounds
}

var (
	// sharedSyntax is a part of the syntax that means the same to package regexp.
	sharedSyntax = regexp.MustCompile(`^([a-z .*+?|()^$]|\\[bBwW.]|\[\^?[a-z ]+\]|\{[1-9]\})*$`)
	lazy         = regexp.MustCompile(`[*+?}]\?`) // Here the ? makes what precedes it optional.
	printable    = regexp.MustCompile(`^[ -~]*$`)
)

// FuzzPattern checks that no pattern causes a panic. For printable ASCII text and the syntax that
// both share, it also checks that the matches are those of package regexp.
func FuzzPattern(f *testing.F) {
	for _, pattern := range []string{`(a|ab)(c|bcd)`, `\b\w+\B.`, `^a*|b$`, `[^ ]{2}`, `[[:alpha:]-\]\(\{,2\}`, `(?i)\Qa`, `\xff[\p`} {
		f.Add(pattern, []byte("abcd aab, b"))
	}
	f.Fuzz(func(t *testing.T, pattern string, text []byte) {
		for _, s := range []Syntax{{Dialect: Basic, Words: true}, {IgnoreCase: true, Locale: locale.Locale{UTF8: true}}} {
			if p, err := Compile([]string{pattern}, s); err == nil {
				matchesOf(t, p, text)
			}
		}
		re, err := regexp.Compile(pattern)
		if err != nil || !sharedSyntax.MatchString(pattern) || lazy.MatchString(pattern) || !printable.Match(text) {
			return
		}
		p, err := Compile([]string{pattern}, Syntax{})
		if err != nil {
			t.Fatal(err)
		}
		re.Longest()
		want := slices.DeleteFunc(re.FindAllIndex(text, -1), func(bounds []int) bool { return bounds[0] == bounds[1] })
		if selected, got := matchesOf(t, p, text); selected != re.Match(text) || !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("got %v at %v, want %v at %v", selected, got, re.Match(text), want)
		}
	})
}

// The pattern's DFA has a million states, so its table of states fills up and is cleared during the
// test.
func TestMatchingOutlastsAFullTable(t *testing.T) {
	p, err := Compile([]string{`a.{20}$`}, Syntax{})
	if err != nil {
		t.Fatal(err)
	}
	d, random, resets := p.NewDFA(), rand.New(rand.NewPCG(1, 2)), 0
	text := make([]byte, 500)
	for range 200 {
		for i := range text {
			text[i] = "ab"[random.IntN(2)]
		}
		before := d.bytes
		if got, want := d.Matches(text), text[len(text)-21] == 'a'; got != want {
			t.Fatalf("got %v for %s", got, text)
		}
		if d.bytes < before {
			resets++
		}
	}
	if resets == 0 {
		t.Error("the table never filled")
	}
}
