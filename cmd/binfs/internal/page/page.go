// Package page builds the text form of a summary or a check. It folds long lists of
// paths into counts.
package page

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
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

func Fold[T any](items []T, pathOf func(T) distro.Path, limit int) []run {
	paths := make([]string, len(items))
	for i, item := range items {
		paths[i] = string(pathOf(item))
	}
	return fold(paths, limit)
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
type Page struct{ Lines []line }

func (p *Page) Add(color term.Color, format string, args ...any) {
	p.Lines = append(p.Lines, line{color, fmt.Sprintf(format, args...)})
}

func (p *Page) Print(out *term.Output) {
	for _, l := range p.Lines {
		out.Line(l.color, "%s", term.Escape(l.text))
	}
}
