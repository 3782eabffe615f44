package cli

import (
	"encoding/json"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// printJSON prints a plain struct, with indent before each line and suffix
// after the last.
func printJSON[T any](out *term.Output, indent, suffix string, value T) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		panic(err) // A plain struct always encodes.
	}
	for line := range strings.SplitSeq(strings.TrimSpace(text.String())+suffix, "\n") {
		out.Line(term.Plain, "%s%s", indent, line)
	}
}

// A jsonList writes an indented JSON array, an element at a time.
type jsonList[T any] struct {
	out     *term.Output
	pending *T // the last element, which may yet need a comma
}

func (l *jsonList[T]) add(element T) {
	if l.pending == nil {
		l.out.Line(term.Plain, "[")
	} else {
		printJSON(l.out, "  ", ",", l.pending)
	}
	l.pending = &element
}

func (l *jsonList[T]) close() {
	if l.pending == nil {
		l.out.Line(term.Plain, "[]")
		return
	}
	printJSON(l.out, "  ", "", l.pending)
	l.out.Line(term.Plain, "]")
}
