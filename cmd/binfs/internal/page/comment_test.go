package page

import "testing"

// No report has a line that begins with a code fence, so no other test would notice if codeLine
// left such a line unescaped.
func TestNoLineEndsItsCodeBlock(t *testing.T) {
	for text, want := range map[string]string{"```": "    ```\n", "  ````": "      ````\n", "a\n```": "a\\n```\n", "``": "``\n"} {
		if got := codeLine(text, false); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
