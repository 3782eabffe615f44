package cli

import (
	"encoding/hex"
	"encoding/json"
	"strings"
	"unicode/utf8"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// A jsonList writes an indented JSON array, an element at a time.
type jsonList[T any] struct {
	out     *term.Output
	pending string // the last element, which may yet need a comma
}

func (l *jsonList[T]) add(element T) {
	if l.pending == "" {
		l.out.Line(term.Plain, "[")
	} else {
		l.flush(",")
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(element); err != nil {
		panic(err) // The elements are plain structs.
	}
	l.pending = strings.TrimSpace(text.String())
}

func (l *jsonList[T]) close() {
	if l.pending == "" {
		l.out.Line(term.Plain, "[]")
		return
	}
	l.flush("")
	l.out.Line(term.Plain, "]")
}

func (l *jsonList[T]) flush(separator string) {
	for line := range strings.SplitSeq(l.pending+separator, "\n") {
		l.out.Line(term.Plain, "  %s", line)
	}
}

// rawText is a string of any bytes. One that is not UTF-8, which JSON cannot
// hold, is written as "0x" and its hex.
type rawText string

func (t rawText) MarshalText() ([]byte, error) {
	if utf8.ValidString(string(t)) {
		return []byte(t), nil
	}
	return hex.AppendEncode([]byte("0x"), []byte(t)), nil
}
