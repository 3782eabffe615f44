package page

import "testing"

// No line of today's reports begins with a fence, so only this test would notice if one got through.
func TestNoLineEndsItsCodeBlock(t *testing.T) {
	for text, want := range map[string]string{"```": "    ```\n", "  ````": "      ````\n", "a\n```": "a\\n```\n", "``": "``\n"} {
		if got := codeLine(text, false); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
