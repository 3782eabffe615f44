// Package page builds the text form of a summary or a check. It folds long lists of
// paths into counts. A [Comment] is such a text as Markdown, for a pull request.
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

// GroupBy returns the items of each key, in the order of the keys.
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

// Join lists one word of each item, sorted and once.
func Join[T any](items []T, word func(T) string) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = word(item)
	}
	return strings.Join(sorted.Set(words), ", ")
}

// A Page is the lines that a command prints.
type Page struct{ lines []line }

// Len returns the number of lines.
func (p *Page) Len() int { return len(p.lines) }

// Add adds a line.
func (p *Page) Add(color term.Color, format string, args ...any) {
	p.lines = append(p.lines, line{color, fmt.Sprintf(format, args...)})
}

// Width is the length at which [Page.AddWrapped] breaks a line.
const Width = 120

// Indent begins a line that carries on the one above. It is as wide as a label.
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

var phrases = regexp.MustCompile(`(?s).+?([,;] |$)`)

// Print prints the lines, with control characters spelled out.
func (p *Page) Print(out *term.Output) {
	for _, l := range p.lines {
		out.Line(l.color, "%s", term.Escape(l.text))
	}
}
