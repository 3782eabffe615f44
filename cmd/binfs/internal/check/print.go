package check

import (
	"fmt"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/summary"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// conflictLines is the most lines that the conflicts of the same packages take.
const conflictLines = 5

// Print prints the text form: the problems, the stages, and what was not checked.
func (v *Verdict) Print(out *term.Output) { v.page().Print(out) }

func (v *Verdict) page() *page.Page {
	p := &page.Page{}
	checked, gaps := v.coverage()
	if v.OK {
		var parts []string
		if len(checked) > 0 {
			parts = append(parts, "no problems in "+strings.Join(checked, ", "))
		}
		if len(gaps) > 0 {
			parts = append(parts, "not checked: "+strings.Join(gaps, ", "))
		}
		p.Add(term.Green, "%s", strings.Join(parts, "; "))
		return p
	}

	label := func(kind Kind) string { return fmt.Sprintf("%-9s", kind) }
	summary.AddBreaks(p, term.Red, label(kindBreaks), v.Breaks)
	summary.AddUnmet(p, label(kindUnmet), v.Unmet)
	for _, like := range page.GroupBy(v.Releases, func(r Release) string { return r.From + " " + r.To }) {
		p.Add(term.Red, "%s %s: changed without a higher release (%s -> %s)", label(kindReleases),
			page.Join(like, func(r Release) string { return r.Package }), like[0].From, like[0].To)
	}
	for _, like := range page.GroupBy(v.Conflicts, func(c Conflict) string { return strings.Join(c.Packages, ", ") }) {
		for _, r := range page.Fold(like, func(c Conflict) distro.Path { return c.Path }, conflictLines) {
			p.Add(term.Red, "%s %s: each has %s", label(kindConflicts), strings.Join(like[0].Packages, ", "), r.Describe(like[r.Items[0]].Path))
		}
	}
	for _, like := range page.GroupBy(v.Stranded, func(s Stranded) string { return string(s.Dir) }) {
		p.Add(term.Red, "%s %s: still in %s, which %s has left", label(kindStranded),
			page.Join(like, func(s Stranded) string { return s.Package }), like[0].Dir, page.Join(like, func(s Stranded) string { return s.LeftBy }))
	}
	for _, like := range page.GroupBy(v.Symbols, func(s Symbol) string { return s.Package + " " + string(s.Path) + " " + s.WasIn }) {
		p.Add(term.Red, "%s %s: %s needs %s, which was in %s", label(kindSymbols), like[0].Package, like[0].Path,
			page.Join(like, func(s Symbol) string { return elfabi.Import{Name: s.Needs, Version: s.Version}.String() }), like[0].WasIn)
	}
	for i, stage := range v.Rebuild {
		p.Add(term.Yellow, "%s stage %d: %s", label("rebuild"), i+1, strings.Join(stage, ", "))
	}
	if v.RebuildCaveat != "" {
		gaps = append(gaps, "the order of the stages ("+v.RebuildCaveat+")")
	}
	for _, gap := range gaps {
		p.Add(term.Magenta, "not checked: %s", gap)
	}
	return p
}

// coverage returns the kinds that were checked in full, and the others with their reasons.
func (v *Verdict) coverage() (checked, gaps []string) {
	var reasons []string
	kinds := map[string][]string{}
	for _, kind := range Kinds {
		reason := v.NotChecked[kind]
		if reason != "" && kinds[reason] == nil {
			reasons = append(reasons, reason)
		}
		kinds[reason] = append(kinds[reason], string(kind))
	}
	for _, reason := range reasons {
		gaps = append(gaps, fmt.Sprintf("%s (%s)", strings.Join(kinds[reason], ", "), reason))
	}
	return kinds[""], gaps
}
