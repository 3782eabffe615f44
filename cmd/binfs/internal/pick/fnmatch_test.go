package pick

import (
	"slices"
	"strings"
	"testing"
)

func TestPatternsAreThoseOfGNUFind(t *testing.T) {
	t.Setenv("LC_ALL", "C.UTF-8")
	names := strings.Fields("ab Ab É é a/b abab [a {a,b}")
	for _, c := range []struct {
		pattern    string
		ignoreCase bool
		want       string
	}{
		{"a*b", false, "ab a/b abab"},
		{"*b?b", false, "abab"},
		{"?", false, "É é"},
		{"[a", false, "[a"},
		{"{a,b}", false, "{a,b}"},
		{"[A-B]B", true, "ab Ab"},
		{"[[:upper:]]*", true, "Ab É"},
		{"[![:lower:][:punct:]]*", true, "Ab É"},
		{"É", true, "É é"},
	} {
		p := NewPattern(c.pattern, c.ignoreCase)
		if got := strings.Join(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !p.Match(name) }), " "); got != c.want {
			t.Errorf("%s matches %q, want %q", c.pattern, got, c.want)
		}
	}
}
