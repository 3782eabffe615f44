package deps

import (
	"github.com/go-json-experiment/json/jsontext"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// An answer may have tens of thousands of entries. fmt and encoding/json would take longer to print
// them than it takes to read the repository's index, so these functions build the text themselves.
// They ignore write errors, because the term.Output records them for the caller.

// Print prints a line for each entry.
func Print(out *term.Output, entries []Entry) {
	for _, e := range entries {
		source := " from "
		if e.From == "" {
			source = ", which nothing here provides"
		}
		for _, part := range [...]string{term.Escape(e.Package), " needs ", term.Escape(e.Needs), source, term.Escape(e.From), "\n"} {
			_, _ = out.WriteString(part)
		}
	}
}

// PrintJSON prints entries as an indented JSON array of objects with the keys "package", "needs"
// and "from". It leaves out "from" if nothing provides the dependency.
func PrintJSON(out *term.Output, entries []Entry) {
	var quoted []byte
	member := func(text []byte, before, value string) []byte {
		quoted, _ = jsontext.AppendQuote(quoted[:0], value) // Metadata is always UTF-8.
		return out.Append(append(text, before...), term.Plain, string(quoted))
	}
	opening := "[\n  {"
	for _, e := range entries {
		text := append(out.AvailableBuffer(), opening...)
		text = member(text, "\n    \"package\": ", e.Package)
		text = member(text, ",\n    \"needs\": ", e.Needs)
		if e.From != "" {
			text = member(text, ",\n    \"from\": ", e.From)
		}
		_, _ = out.Write(append(text, "\n  }"...))
		opening = ",\n  {"
	}
	if len(entries) == 0 {
		_, _ = out.WriteString("[]\n")
	} else {
		_, _ = out.WriteString("\n]\n")
	}
}
