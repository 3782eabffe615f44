package grep

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/regex"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func packed(text string) []byte {
	var out bytes.Buffer
	w := must(gzip.NewWriterLevel(&out, gzip.BestSpeed))
	must(io.WriteString(w, text))
	must(0, w.Close())
	return out.Bytes()
}

// search returns what a search for "hit" prints of one file, and that file's outcome.
func search(t *testing.T, data []byte, opts Options) (output string, last Result) {
	source := forge.CCFF(forge.Section{Name: "f", Data: data})
	c := must(containers.OpenReader(t.Context(), "", bytes.NewReader(source), int64(len(source)), containers.Options{}))
	defer c.Close()
	opts.MaxCount, opts.NoNames = -1, true
	q := Query{Pattern: must(regex.Compile([]string{"hit"}, regex.Syntax{})), Options: opts}
	for last = range q.Search(t.Context(), c.Root, must(index.Stat(t.Context(), c.Root, "sections/f")), "f", strings.Clone) {
		output += string(last.Output)
	}
	return output, last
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
	r := must(decompress(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))))
	d, _, size := r.Outer()
	for _, off := range []int64{size - window, 0, 2*history - 1, history - 5, 4 * history} {
		got := make([]byte, window)
		if must(r.ReadAt(got, off)); string(got) != text.String()[off:][:window] {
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
