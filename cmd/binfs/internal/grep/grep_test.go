package grep

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/locale"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/regex"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

func packed(text string) []byte { return forge.Gzip([]byte(text)) }

// search returns what a search for "hit" prints of one file, and that file's outcome.
func search(t *testing.T, data []byte, opts Options) (output string, last Result) {
	return searchFor(t, "hit", regex.Syntax{}, data, opts)
}

func searchFor(t *testing.T, pattern string, syntax regex.Syntax, data []byte, opts Options) (output string, last Result) {
	c := fixture.Open(t, forge.CCFF(forge.Section{Name: "f", Data: data}))
	opts.MaxCount, opts.NoNames = -1, true
	q := Query{Pattern: fixture.Must(regex.Compile([]string{pattern}, syntax)), Options: opts}
	var printed strings.Builder
	for last = range q.Search(t.Context(), c.Root, fixture.Must(index.Stat(t.Context(), c.Root, "sections/f")), "f", strings.Clone) {
		printed.Write(last.Output)
	}
	return printed.String(), last
}

func TestOutput(t *testing.T) {
	const text = "a\nhit\nb\nc\nd\nhit hit"
	for want, opts := range map[string]Options{
		"hit\nhit hit\n":                   {},
		"2:hit\n6:hit\n6:hit\n":            {LineNumbers: true, OnlyMatching: true},
		"4\n":                              {Mode: Count, Invert: true},
		"f\n":                              {Mode: WithMatch},
		"1-a\n2:hit\n--\n5-d\n6:hit hit\n": {LineNumbers: true, Before: 1, Groups: true},
	} {
		opts.Decompress = true
		for _, data := range [][]byte{[]byte(text), packed(text)} {
			if got, last := search(t, data, opts); got != want || last.Err != nil {
				t.Errorf("%+v in %q: got %q, %v; want %q", opts, data, got, last.Err, want)
			}
		}
	}
}

func TestBasicGrepReadsAStarAfterALeadingAssertionAsText(t *testing.T) {
	for pattern, want := range map[string]string{"\\`*a": "*a\n", `\>*a`: "b*a\n"} {
		if got, _ := searchFor(t, pattern, regex.Syntax{Dialect: regex.Basic}, []byte("a\n*a\nb*a\n"), Options{}); got != want {
			t.Errorf("%s: got %q, want %q", pattern, got, want)
		}
	}
}

// A search that restarted at every byte would take quadratic time, and miss the test's deadline.
func TestASearchTakesLinearTime(t *testing.T) {
	if testing.Short() {
		t.Skip("it prints two million matches")
	}
	text, utf8 := bytes.Repeat([]byte("a"), 2<<20), locale.Locale{UTF8: true}
	if got, _ := searchFor(t, `(\w+)*\w{3}[bc]`, regex.Syntax{Locale: utf8, Words: true}, text, Options{Mode: Count}); got != "0\n" {
		t.Errorf("counted %q", got)
	}
	if got, _ := searchFor(t, `\w*b|a`, regex.Syntax{Locale: utf8}, text, Options{OnlyMatching: true}); got != strings.Repeat("a\n", len(text)) {
		t.Errorf("got %.20q", got)
	}
}

func TestAFileWithoutAMatchTellsWhatHidesItsText(t *testing.T) {
	for _, c := range []struct {
		data       []byte
		decompress bool
		want       Packing
	}{
		{[]byte("miss"), false, NotPacked},
		{packed("miss"), false, Compressed},
		{packed("miss"), true, NotPacked},
		{packed(string(packed("miss"))), true, Compressed},
		{forge.Stone(forge.Binary), false, NestedStone},
		{packed(string(forge.Stone(forge.Binary))), true, NestedStone},
	} {
		if _, last := search(t, c.data, Options{Decompress: c.decompress, Binary: SkipBinary}); last.Packing != c.want {
			t.Errorf("%q: got %d, want %d", c.data, last.Packing, c.want)
		}
	}
}

func TestDamagedCompressionGivesAnErrorAndNoAnswer(t *testing.T) {
	data := packed(strings.Repeat("hit\n", 1<<20))
	if got, last := search(t, data[:len(data)-1], Options{Decompress: true}); got != "" || last.Matched || last.Err == nil {
		t.Errorf("got %.20q, %v", got, last.Err)
	}
}

func TestDecompressedReadsAnywhereInBoundedMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("it decompresses over 100 MiB")
	}
	const lineSize, lines = 1 << 10, 5 * history >> 10
	var text strings.Builder
	for n := range lines {
		fmt.Fprintf(&text, "%-*d\n", lineSize-1, n)
	}
	data := packed(text.String())
	r := fixture.Must(decompress(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))))
	d, _, size := r.Outer()
	for _, off := range []int64{size - window, 0, 2*history - 1, history - 5, 4 * history} {
		got := make([]byte, window)
		if fixture.Must(r.ReadAt(got, off)); string(got) != text.String()[off:][:window] {
			t.Errorf("wrong bytes at %d", off)
		}
	}
	if held := cap(d.(*decompressed).held.data); size != lineSize*lines || held > 3*history {
		t.Errorf("%d of %d bytes are held", held, size)
	}
}

func TestTheLastRuleThatMatchesDecides(t *testing.T) {
	rules := Rules{{pick.NewPattern("*.c", false), true}, {pick.NewPattern("a*", false), false}}
	for name, want := range map[string]bool{"b.c": true, "a.c": false, "b.h": false} {
		if rules.admit(name) != want {
			t.Errorf("%s: want %v", name, want)
		}
	}
}

// The file is longer than the window that is in memory at a time. It has only three byte values, so
// that matches overlap.
func TestHexAgreesWithAPlainScan(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	data := make([]byte, 2*window+100)
	for range 12 {
		for i := range data {
			data[i] = byte(r.IntN(3) * 5)
		}
		words := make([]string, 1+r.IntN(9))
		for i := range words {
			words[i] = []string{"00", "05", "0a", "??"}[r.IntN(4)]
		}
		var want []string
		for at := 0; at+len(words) <= len(data); at++ {
			matches := true
			for i, word := range words {
				matches = matches && (word == "??" || word[1] == "05a"[data[at+i]/5])
			}
			if matches {
				want = append(want, fmt.Sprintf("%#x:% x\n", at, data[at:at+len(words)]))
				at += len(words) - 1
			}
		}
		pattern := strings.Join(words, " ")
		if got, _ := search(t, data, Options{Hex: []HexPattern{fixture.Must(ParseHex(pattern))}}); got != strings.Join(want, "") {
			t.Errorf("%s: got %d matches, want %d others", pattern, strings.Count(got, "\n"), len(want))
		}
	}
}
