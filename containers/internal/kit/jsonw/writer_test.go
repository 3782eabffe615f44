package jsonw

import (
	"strings"
	"testing"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

func render(t *testing.T, write func(*Writer)) string {
	t.Helper()
	var out strings.Builder
	w := New(&out)
	write(w)
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestLayout(t *testing.T) {
	got := render(t, func(w *Writer) {
		w.Object(func() {
			w.Key("empty").Array(func() {})
			w.Key("lines").Array(func() {
				w.Line(func() {
					w.Key("row").Row(func() { w.Int(-1); w.Float(0.5) })
					w.Key("hex").HexBytes([]byte("\x00A"))
				})
			})
		})
		w.EndLine()
		w.Line(func() { w.Key("next").Bool(true) })
	})
	const want = `{
  "empty": [],
  "lines": [
    {"row": [-1, 0.5], "hex": "0041"}
  ]
}
{"next": true}`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestStringsAreTextOrHex(t *testing.T) {
	for s, want := range map[string]string{
		"a\"\\\n": `"a\"\\\n"`, "é": `"é"`, "\xc3": `"0xc3"`, "\x00": `"0x00"`, "0xab": `"0x30786162"`, "0xAB": `"0xAB"`,
	} {
		if got := render(t, func(w *Writer) { w.String(s) }); got != want {
			t.Errorf("%q: got %s, want %s", s, got, want)
		}
	}
}

// A long string is read in chunks, and a character may straddle two.
func TestALongStringReadsLikeAShortOne(t *testing.T) {
	for _, end := range []string{"é", "\xc3"} {
		s := strings.Repeat("x", wire.ChunkSize-1) + end
		r := strings.NewReader(s)
		got := render(t, func(w *Writer) {
			w.Take(wire.NewCursor("test", r, wire.Span{Len: r.Size()}), r, uint64(len(s)), "string")
		})
		if got != render(t, func(w *Writer) { w.String(s) }) {
			t.Errorf("the string that ends in %q differs", end)
		}
	}
}
