package term

import (
	"bufio"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRawTextKeepsStringsApart(t *testing.T) {
	for text, want := range map[RawText]string{
		"é": "é", "\xff": "0xff", "0xff": "0x30786666", "0xf": "0xf", "0xFF": "0xFF", "0xfgff": "0xfgff", "": "",
	} {
		if got, err := text.MarshalText(); string(got) != want || err != nil {
			t.Errorf("%q is %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestOnlyATerminalGetsEscapesAndColor(t *testing.T) {
	const text = "a\tb\n\x1b\xff\u202eé"
	for style, want := range map[Style]string{
		{}:                            text,
		{Terminal: true}:              "a\t" + `b\n\x1b\xff\u202eé`,
		{Terminal: true, Color: true}: "\x1b[31ma\t" + `b\n\x1b\xff\u202eé` + "\x1b[0m",
	} {
		if got := string(style.Append(nil, Red, text)); got != want {
			t.Errorf("%+v: got %q, want %q", style, got, want)
		}
	}
}

func TestAFailedWriteSticks(t *testing.T) {
	f, err := os.Create(filepath.Join(t.TempDir(), "closed"))
	if err != nil || f.Close() != nil {
		t.Fatal(err)
	}
	out := NewOutput(f)
	out.Line(Plain, "lost")
	if out.Err() != nil || out.Flush() == nil || out.Err() == nil {
		t.Error("want an error from the first flush on")
	}
}

func TestPartsWritesWhatLineDoes(t *testing.T) {
	long := strings.Repeat("é€\x1b😀\xff", 20_000)
	for _, style := range []Style{{}, {Terminal: true}, {Terminal: true, Color: true}} {
		var parts, line strings.Builder
		inParts, whole := &Output{bufio.NewWriter(&parts), style}, &Output{bufio.NewWriter(&line), style}
		inParts.Parts(Red, "-", long)
		whole.Line(Red, "-%s", long)
		if err := errors.Join(inParts.Flush(), whole.Flush()); err != nil || parts.String() != line.String() {
			t.Errorf("%+v: they differ, or %v", style, err)
		}
	}
}
