package check

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/page"
)

// Comment returns the verdict as a comment for a pull request. The comment has the lines that
// [Verdict.Print] prints, in titled sections, below a heading that counts the problems. remarks are
// the errors and warnings to include.
func (v *Verdict) Comment(remarks page.Remarks) page.Comment {
	c := page.Comment{Command: "binfs check", Verdict: "no problems", Remarks: remarks}
	var parts []string
	counts := v.counts()
	for _, kind := range Kinds {
		if counts[kind] > 0 {
			parts = append(parts, fmt.Sprintf("%s in `%s`", humanize.Comma(int64(counts[kind])), kind))
		}
	}
	if parts != nil {
		c.Verdict = fmt.Sprintf("%s (%s)", english.Plural(v.problems(), "problem", ""), strings.Join(parts, ", "))
	}
	for _, section := range sections {
		var p printer
		section.add(&p, v)
		c.Sections = append(c.Sections, page.Section{Title: section.title, Page: p.Page})
	}
	return c
}
