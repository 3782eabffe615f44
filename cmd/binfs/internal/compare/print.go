package compare

import (
	"fmt"
	"strings"

	"github.com/aymanbagabas/go-udiff"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// A Printer prints changes.
type Printer struct {
	Out *term.Output
	// Stat replaces unified diffs with counts of lines.
	Stat bool
	// Brief only names the paths.
	Brief bool

	added, removed, changed int
	insertions, deletions   int
}

// Print prints one change.
func (p *Printer) Print(c Change) {
	verb, color, entry := "changed", term.Yellow, c.New
	switch {
	case c.Old == nil:
		verb, color = "added", term.Green
		p.added++
	case c.New == nil:
		verb, color, entry = "removed", term.Red, c.Old
		p.removed++
	default:
		p.changed++
	}

	name, notes := c.Path, c.Notes
	if entry.Dir != nil {
		name += "/"
	}
	if p.Brief {
		p.Out.Line(color, "%-7s %s", verb, name)
		return
	}
	if verb != "changed" && entry.Target != "" {
		notes = append(notes, "link to "+entry.Target)
	}
	var lines []string
	switch {
	case c.Content == nil:
	case c.Content.Binary:
		notes = append(notes, fmt.Sprintf("binary, %d -> %d bytes", c.Content.Sizes[0], c.Content.Sizes[1]))
	case p.Stat:
		notes = append(notes, p.count(unified(c)))
	default:
		lines = unified(c)
	}

	if len(notes) > 0 {
		name += " (" + strings.Join(notes, "; ") + ")"
	}
	p.Out.Line(color, "%-7s %s", verb, name)
	for i, line := range lines {
		if i < headerLines {
			p.Out.Line(term.Bold, "%s", line)
		} else {
			p.Out.Line(lineColors[line[0]], "%s", line)
		}
	}
}

// Finish prints the totals of Stat, if anything differed.
func (p *Printer) Finish() {
	if p.Stat && !p.Brief && p.added+p.removed+p.changed > 0 {
		p.Out.Line(term.Plain, "%d added, %d removed, %d changed; +%d -%d lines",
			p.added, p.removed, p.changed, p.insertions, p.deletions)
	}
}

// headerLines name the two sides of a unified diff.
const headerLines = 2

var lineColors = map[byte]term.Color{'+': term.Green, '-': term.Red, '@': term.Cyan}

func unified(c Change) []string {
	labels := [2]string{"/dev/null", "/dev/null"}
	for side, e := range (pair{c.Old, c.New}) {
		if e != nil && e.File != nil {
			labels[side] = "ab"[side:side+1] + "/" + term.Escape(c.Path)
		}
	}
	text := udiff.Unified(labels[0], labels[1], c.Content.Text[0], c.Content.Text[1])
	return strings.Split(strings.TrimSuffix(text, "\n"), "\n")
}

func (p *Printer) count(lines []string) string {
	var plus, minus int
	for _, line := range lines[headerLines:] {
		switch line[0] {
		case '+':
			plus++
		case '-':
			minus++
		}
	}
	p.insertions += plus
	p.deletions += minus
	return fmt.Sprintf("+%d -%d", plus, minus)
}
