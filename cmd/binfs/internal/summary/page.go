package summary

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

// groupBy returns the items of each key, in the order of the keys.
func groupBy[T any](items []T, keyFor func(T) string) (groups [][]T) {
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

func foldItems[T any](items []T, pathOf func(T) distro.Path, limit int) []run {
	paths := make([]string, len(items))
	for i, item := range items {
		paths[i] = string(pathOf(item))
	}
	return fold(paths, limit)
}

// join lists one word of each item, sorted and once.
func join[T any](items []T, word func(T) string) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = word(item)
	}
	return strings.Join(sorted.Set(words), ", ")
}

// A text is the lines that a command prints.
type text struct{ lines []line }

func (p *text) add(color term.Color, format string, args ...any) {
	p.lines = append(p.lines, line{color, fmt.Sprintf(format, args...)})
}

func (p *text) print(out *term.Output) {
	for _, l := range p.lines {
		out.Line(l.color, "%s", term.Escape(l.text))
	}
}
