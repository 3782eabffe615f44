// Package page builds the reports that "binfs check", "binfs diff --summary" and "binfs deps
// --rebuild" print for people to read.
//
// A [Page] is a list of colored lines, which can be printed as text. A [Comment] puts pages into
// Markdown, as a comment for a pull request. [GroupBy] and [Join] help to put similar items on one
// line, and [Fold] shortens a long list of paths to directories and counts.
package page

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

type line struct {
	color term.Color
	text  string
}

// GroupBy divides items into groups for which keyFor returns the same key. The groups are sorted by
// key, and the items in a group keep their order.
func GroupBy[T any](items []T, keyFor func(T) string) (groups [][]T) {
	byKey := map[string][]T{}
	for _, item := range items {
		key := keyFor(item)
		byKey[key] = append(byKey[key], item)
	}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		groups = append(groups, byKey[key])
	}
	return groups
}

// Join calls word for each item, and returns the results as a comma-separated list, sorted and
// without repeats.
func Join[T any](items []T, word func(T) string) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = word(item)
	}
	return strings.Join(sorted.Set(words), ", ")
}

// A Page is a list of lines to print. The zero value is an empty page.
type Page struct{ lines []line }

// Len returns the number of lines.
func (p *Page) Len() int { return len(p.lines) }

// Add adds a line, formatted as by [fmt.Sprintf].
func (p *Page) Add(color term.Color, format string, args ...any) {
	p.lines = append(p.lines, line{color, fmt.Sprintf(format, args...)})
}

// Width is the length in bytes beyond which [Page.AddWrapped] breaks a line.
const Width = 120

// Indent begins a line that continues the line above. It is as wide as the column of labels, such
// as "conflicts ", with which the lines of a check begin.
const Indent = "          "

// AddWrapped is like Add, but breaks a long line. It breaks only after a comma or a
// semicolon, so that a name or a phrase stays on one line.
func (p *Page) AddWrapped(color term.Color, format string, args ...any) {
	var text string
	for _, phrase := range phrases.FindAllString(fmt.Sprintf(format, args...), -1) {
		if text != "" && len(text)+len(strings.TrimRight(phrase, " ")) > Width {
			p.lines, text = append(p.lines, line{color, strings.TrimRight(text, " ")}), Indent
		}
		text += phrase
	}
	p.lines = append(p.lines, line{color, text})
}

// phrases matches the pieces of a line between the points at which AddWrapped may break it.
var phrases = regexp.MustCompile(`(?s).+?([,;] |$)`)

// Print prints the lines, with control characters escaped.
func (p *Page) Print(out *term.Output) {
	for _, l := range p.lines {
		out.Line(l.color, "%s", term.Escape(l.text))
	}
}
