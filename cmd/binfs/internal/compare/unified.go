package compare

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff/lcs"
)

// DefaultContext is how many unchanged lines surround a change, as in diff -u.
const DefaultContext = 3

// A line is one line of a diff, without its newline. The sign, such as "+", is kept apart from the
// text so that the text, which may be very long, need not be copied.
type line struct{ sign, text string }

// hunks yields the lines of a unified diff of two texts, without the "---" and "+++" lines. context
// is how many unchanged lines surround each change. The package comment says why go-udiff's printer
// is not used.
func hunks(before, after string, context int) iter.Seq[line] {
	return func(yield func(line) bool) {
		a, b := splitLines(before), splitLines(after)
		context := min(context, len(a))
		for edits := diffLines(a, b); len(edits) > 0; {
			// Edits whose contexts touch share a hunk.
			n := 1
			for n < len(edits) && edits[n].Start-edits[n-1].End <= 2*context {
				n++
			}
			if !yieldHunk(yield, a, b, edits[:n], context) {
				return
			}
			edits = edits[n:]
		}
	}
}

// yieldHunk yields one hunk, and reports whether to go on.
func yieldHunk(yield func(line) bool, a, b []string, edits []lcs.Diff, context int) bool {
	first, last := edits[0], edits[len(edits)-1]
	lead, trail := min(context, first.Start), min(context, len(a)-last.End)
	more := yield(line{"@@", fmt.Sprintf(" -%s +%s @@",
		lineRange(first.Start-lead, last.End+trail), lineRange(first.ReplStart-lead, last.ReplEnd+trail))})

	at := first.Start - lead
	for _, e := range edits {
		more = more && yieldLines(yield, " ", a[at:e.Start]) &&
			yieldLines(yield, "-", a[e.Start:e.End]) && yieldLines(yield, "+", b[e.ReplStart:e.ReplEnd])
		at = e.End
	}
	return more && yieldLines(yield, " ", a[at:at+trail])
}

func splitLines(text string) []string {
	return slices.AppendSeq(make([]string, 0, strings.Count(text, "\n")+1), strings.Lines(text))
}

func yieldLines(yield func(line) bool, sign string, lines []string) bool {
	for _, text := range lines {
		text, ended := strings.CutSuffix(text, "\n")
		if !yield(line{sign, text}) || !ended && !yield(line{`\`, " No newline at end of file"}) {
			return false
		}
	}
	return true
}

// lineRange formats the lines [start, end), counted from 0, for a hunk's header, which counts from
// 1. As in diff(1), an empty range has the number of the line before it.
func lineRange(start, end int) string {
	switch end - start {
	case 0:
		return fmt.Sprintf("%d,0", start)
	case 1:
		return fmt.Sprint(end)
	}
	return fmt.Sprintf("%d,%d", start+1, end-start)
}
