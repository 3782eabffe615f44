package verify

import (
	"errors"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// A Verdict is the outcome for one source, as it is printed in JSON.
type Verdict struct {
	Source term.RawText `json:"source"`
	Format string       `json:"format,omitempty"`
	OK     bool         `json:"ok"`
	Errors []Finding    `json:"errors"`
	*Tally              // set for a collection of containers, such as a folder or a repository

	NotChecked Gaps `json:"not_checked,omitzero"`
	// Warnings describe oddities that are not damage, such as left-over bytes. The caller fills
	// them in.
	Warnings []term.RawText `json:"warnings,omitempty"`
}

// A Finding is the error for one path that failed the check.
type Finding struct {
	Path   term.RawText `json:"path"`
	Error  term.RawText `json:"error"`
	Offset *int64       `json:"offset,omitempty"` // of the damage in its container, if the error gives one
	// Member is the path of the container that Path is in, as in a [parallel.Visit]. Err is the
	// original error, reworded to have the text of Error.
	Member string `json:"-"`
	Err    error  `json:"-"`
}

// note adds the error of visit to v.Errors, after passing its text through redact. It skips a
// directory's error if the previous finding has the same text and is for a path in that directory.
func (v *Verdict) note(visit parallel.Visit, redact func(string) string) {
	text := strings.TrimPrefix(redact(visit.Err.Error()), string(v.Source)+": ")
	f := Finding{Path: term.RawText(visit.Path), Error: term.RawText(text), Member: visit.Member, Err: reworded{visit.Err, text}}
	if n := len(v.Errors); n > 0 && v.Errors[n-1].Error == f.Error &&
		(visit.Path == "." || strings.HasPrefix(string(v.Errors[n-1].Path), visit.Path+"/")) {
		return
	}
	if damage, ok := errors.AsType[*index.Error](visit.Err); ok {
		f.Offset = &damage.Offset
	}
	v.Errors = append(v.Errors, f)
}

// Print prints whether the source passed, and the tally if there is one. It leaves the errors, and
// the gaps Nested and Packages, for the caller to print on standard error.
//
// The gaps Data and Blobs are printed only on a terminal. They are the same for every file of a
// format, and scripts read this output.
func (v *Verdict) Print(out *term.Output) {
	if v.OK {
		out.Line(term.Plain, "%s: ok", v.Source)
	} else {
		out.Line(term.Red, "%s: FAILED", v.Source)
	}
	if v.Tally != nil {
		out.Line(term.Plain, "  %s checked, %d skipped", english.Plural(v.Checked, "file", ""), v.Skipped)
	}
	for _, gap := range []string{v.NotChecked.Data, v.NotChecked.Blobs} {
		if out.Terminal && v.OK && gap != "" {
			out.Line(term.Yellow, "  %s", gap)
		}
	}
}

// reworded wraps an error, and replaces its text.
type reworded struct {
	error
	text string
}

func (r reworded) Error() string { return r.text }
func (r reworded) Unwrap() error { return r.error }
