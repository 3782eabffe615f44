package format

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

func TestTrailingBytesAreShownWithAWarning(t *testing.T) {
	var warnings []string
	in := Input{Format: "test", Data: wire.Span{Len: 8}.Of(strings.NewReader("headrest")), Warn: func(m string) { warnings = append(warnings, m) }}
	c := in.Cursor(in.Whole())
	c.Skip(4, "head")
	shown := in.Trailing(c.Rest())
	if len(shown) != 1 || shown[0].Name != "trailing.bin" {
		t.Fatalf("got %v", shown)
	}
	r, err := shown[0].File.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if data, err := io.ReadAll(r); string(data) != "rest" {
		t.Errorf("got %q and %v", data, err)
	}

	c.Skip(4, "rest")
	if shown := in.Trailing(c.Rest()); shown != nil {
		t.Errorf("got %v with nothing left", shown)
	}
	if !slices.Equal(warnings, []string{"test: 4 left-over bytes at offset 4 are shown as trailing.bin"}) {
		t.Errorf("got %q", warnings)
	}
}
