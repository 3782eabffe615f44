package compare

import (
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/bytediff"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// A Printer prints changes in the format of binfs diff. Call Print for each change, and then
// Finish.
type Printer struct {
	Out *term.Output
	// Stat replaces unified diffs with counts of lines.
	Stat bool
	// Brief prints only the paths, and whether each was added, removed, changed or renamed.
	Brief bool
	// Hex shows the bytes that differ in a binary file.
	Hex bool
	// Context is how many unchanged lines, or rows of bytes, surround each change.
	Context int

	added, removed, changed, renamed int
	insertions, deletions            int
}

// Print prints one change. With Hex it has to read the files, and returns an error if that fails.
func (p *Printer) Print(c Change) *Error {
	trouble, failed := errors.AsType[*Error](p.print(c))
	if failed {
		trouble.Path = c.paths()[trouble.Side]
	}
	return trouble
}

func (p *Printer) print(c Change) error {
	verb, color, entry, name := "changed", term.Yellow, c.New, c.Path()
	switch {
	case c.Old == nil:
		verb, color = "added", term.Green
		p.added++
	case c.New == nil:
		verb, color, entry = "removed", term.Red, c.Old
		p.removed++
	case c.Renamed:
		verb, name = "renamed", c.OldPath+" -> "+c.NewPath
		p.renamed++
	default:
		p.changed++
	}
	if entry.Dir != nil {
		name += "/"
	}
	if p.Brief && !c.Unseen {
		p.Out.Line(color, "%-7s %s", verb, name)
		return nil
	}

	notes := c.Notes
	if (c.Old == nil || c.New == nil) && entry.Target != "" {
		notes = append(notes, "link to "+entry.Target)
	}
	var lines iter.Seq[line]
	if c.Content != nil && !c.Unseen {
		var more []string
		lines, more = p.describe(c.Content)
		notes = append(notes, more...)
	}
	if p.Stat && lines != nil {
		notes, lines = append(notes, p.count(lines)), nil
	}
	showsBytes := p.Hex && !p.Brief && c.hasBinaryOnBothSides()
	if p.Stat && showsBytes {
		count, err := countBytes(bytediff.Edits(sidesOf(c.Content)))
		if err != nil {
			return err
		}
		notes, showsBytes = append(notes, count), false
	}
	if len(notes) > 0 {
		name += " (" + strings.Join(notes, "; ") + ")"
	}
	p.Out.Line(color, "%-7s %s", verb, name)
	if lines != nil {
		p.Out.Line(term.Bold, "--- %s", label("a/", c.OldPath, c.Old))
		p.Out.Line(term.Bold, "+++ %s", label("b/", c.NewPath, c.New))
		for l := range lines {
			p.Out.Parts(lineColors[l.sign[0]], l.sign, l.text)
		}
	}
	if showsBytes {
		return (&hexPrinter{out: p.Out, files: sidesOf(c.Content), context: int64(p.Context) * rowSize}).print()
	}
	return nil
}

// hasBinaryOnBothSides reports whether a change has two contents to compare as bytes. A file
// that was added or removed, or that changed its type, has only one.
func (c Change) hasBinaryOnBothSides() bool {
	bothFiles := c.Old != nil && c.Old.File != nil && c.New != nil && c.New.File != nil
	return c.Content != nil && (c.Content.Kind == Binary || c.Content.Kind == LongText) && (bothFiles || c.Unseen)
}

// describe returns the lines that show a change of content, or nil if there are none, and
// notes on it.
func (p *Printer) describe(c *ContentChange) (lines iter.Seq[line], notes []string) {
	sizes := fmt.Sprintf("%d -> %d bytes", c.Sizes[0], c.Sizes[1])
	switch c.Kind {
	case PlainText:
		return hunks(c.Text[0], c.Text[1], p.Context), nil
	case CompressedText:
		if c.Text[0] == c.Text[1] {
			return nil, []string{"compressed, " + sizes, "the same text"}
		}
		return hunks(c.Text[0], c.Text[1], p.Context), []string{"compressed, " + sizes}
	case LongText:
		return nil, []string{"too large for a diff of text, " + sizes}
	case ELF:
		if len(c.Only[0])+len(c.Only[1]) == 0 {
			return nil, []string{"binary, " + sizes, "the same interface"}
		}
		lines = interleave(c.Only[0], c.Only[1])
	}
	return lines, []string{"binary, " + sizes}
}

// interleave merges two sorted lists into "-" and "+" lines, so that lines that begin with the same
// word stand together, with the removed ones first.
func interleave(removed, added []string) iter.Seq[line] {
	firstWord := func(line string) string {
		word, _, _ := strings.Cut(line, " ")
		return word
	}
	return func(yield func(line) bool) {
		for removed, added, more := removed, added, true; more && len(removed)+len(added) > 0; {
			if len(added) == 0 || len(removed) > 0 && firstWord(removed[0]) <= firstWord(added[0]) {
				more, removed = yield(line{"-", term.Escape(removed[0])}), removed[1:]
			} else {
				more, added = yield(line{"+", term.Escape(added[0])}), added[1:]
			}
		}
	}
}

// Finish prints the totals if Stat is set, Brief is not, and anything differed.
func (p *Printer) Finish() {
	if !p.Stat || p.Brief || p.added+p.removed+p.changed+p.renamed == 0 {
		return
	}
	totals := fmt.Sprintf("%d added, %d removed, %d changed", p.added, p.removed, p.changed)
	if p.renamed > 0 {
		totals += fmt.Sprintf(", %d renamed", p.renamed)
	}
	p.Out.Line(term.Plain, "%s; +%d -%d lines", totals, p.insertions, p.deletions)
}

var lineColors = map[byte]term.Color{'+': term.Green, '-': term.Red, '@': term.Cyan}

// label returns the file name for the "---" or "+++" line of a unified diff.
func label(prefix, path string, e *index.Entry) string {
	if e == nil || e.File == nil {
		return "/dev/null"
	}
	if strings.Contains(path, " ") {
		return prefix + term.Escape(path) + "\t" // The tab shows patch(1) where the name ends.
	}
	return prefix + term.Escape(path)
}

// count returns a note such as "+3 -1" for the lines of one diff, and adds the counts to the
// totals.
func (p *Printer) count(lines iter.Seq[line]) string {
	var plus, minus int
	for l := range lines {
		switch l.sign {
		case "+":
			plus++
		case "-":
			minus++
		}
	}
	p.insertions += plus
	p.deletions += minus
	return fmt.Sprintf("+%d -%d", plus, minus)
}
