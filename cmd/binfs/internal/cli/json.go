package cli

import (
	"encoding/json"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// printJSON prints value as indented JSON, with indent before each line and suffix at the end of
// the last line. It panics if value cannot be encoded, so value must be plain data.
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

// A jsonList prints an indented JSON array one element at a time, so that a long list need not be
// kept in memory. Call add for each element, and then close.
type jsonList[T any] struct {
	out     *term.Output
	pending *T // the last element, held back until it is known whether a comma follows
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
