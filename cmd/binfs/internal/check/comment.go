package check

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/page"
)

// Comment returns the verdict as a comment for a pull request. It has the lines of the text form.
func (v *Verdict) Comment(remarks page.Remarks) page.Comment {
	c := page.Comment{Command: "binfs check", Verdict: "no problems", Remarks: remarks}
	var counts []string
	for _, kind := range Kinds {
		if count := v.counts()[kind]; count > 0 {
			counts = append(counts, fmt.Sprintf("%s in `%s`", humanize.Comma(int64(count)), kind))
		}
	}
	if counts != nil {
		c.Verdict = fmt.Sprintf("%s (%s)", english.Plural(v.problems(), "problem", ""), strings.Join(counts, ", "))
	}
	for _, section := range sections {
		var p printer
		section.add(&p, v)
		c.Sections = append(c.Sections, page.Section{Title: section.title, Page: p.Page})
	}
	return c
}
