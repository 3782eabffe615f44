package compare

import (
	"fmt"
	"slices"
	"strings"
)

// DefaultContext is how many unchanged lines surround a change, as in diff -u.
const DefaultContext = 3

// hunks returns the lines of a unified diff, without its header. The library's
// own printer numbers an empty range otherwise than diff(1) and patch(1) do.
func hunks(before, after string, context int) (out []string) {
	a, b := splitLines(before), splitLines(after)
	context = min(context, len(a))
	for edits := diffLines(a, b); len(edits) > 0; {
		// Edits whose contexts touch share a hunk.
		n := 1
		for n < len(edits) && edits[n].Start-edits[n-1].End <= 2*context {
			n++
		}
		first, last := edits[0], edits[n-1]
		lead, trail := min(context, first.Start), min(context, len(a)-last.End)
		out = append(out, fmt.Sprintf("@@ -%s +%s @@",
			lineRange(first.Start-lead, last.End+trail), lineRange(first.ReplStart-lead, last.ReplEnd+trail)))

		at := first.Start - lead
		for _, e := range edits[:n] {
			out = appendLines(out, " ", a[at:e.Start])
			out = appendLines(out, "-", a[e.Start:e.End])
			out = appendLines(out, "+", b[e.ReplStart:e.ReplEnd])
			at = e.End
		}
		out = appendLines(out, " ", a[at:at+trail])
		edits = edits[n:]
	}
	return out
}

func splitLines(text string) []string {
	return slices.AppendSeq(make([]string, 0, strings.Count(text, "\n")+1), strings.Lines(text))
}

func appendLines(out []string, sign string, lines []string) []string {
	for _, line := range lines {
		text, ended := strings.CutSuffix(line, "\n")
		out = append(out, sign+text)
		if !ended {
			out = append(out, `\ No newline at end of file`)
		}
	}
	return out
}

// lineRange takes indexes from 0. It names an empty range by the line before it.
func lineRange(start, end int) string {
	switch end - start {
	case 0:
		return fmt.Sprintf("%d,0", start)
	case 1:
		return fmt.Sprint(end)
	}
	return fmt.Sprintf("%d,%d", start+1, end-start)
}
