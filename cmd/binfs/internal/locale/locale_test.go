package locale

import (
	"slices"
	"testing"
)

func TestTheFirstVariableThatIsSetDecides(t *testing.T) {
	t.Setenv("LANG", "en_US.utf8")
	t.Setenv("LC_CTYPE", "")
	for all, want := range map[string]bool{"": true, "C": false, "C.UTF-8": true} {
		if t.Setenv("LC_ALL", all); Current().UTF8 != want {
			t.Errorf("LC_ALL=%s: want UTF-8 %v", all, want)
		}
	}
}

func TestCharactersAndClasses(t *testing.T) {
	const text = "aé\xff"
	for l, want := range map[Locale]string{{}: "a", {UTF8: true}: "aé"} {
		runes := l.Runes(text)
		if got := string(Encode(runes)); got != text {
			t.Errorf("%+v: %q comes back as %q", l, text, got)
		}
		letters := slices.DeleteFunc(runes, func(r rune) bool {
			return !slices.ContainsFunc(l.Class("alpha"), func(in Range) bool { return in.Lo <= r && r <= in.Hi })
		})
		if string(letters) != want {
			t.Errorf("%+v: the letters are %q, want %q", l, string(letters), want)
		}
	}
}
