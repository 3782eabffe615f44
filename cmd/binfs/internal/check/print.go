package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

const (
	// conflictLines is the most lines to print for the conflicts among one set of packages. More
	// paths than that are summarized by directory.
	conflictLines = 5
	// longestProblem is the length in bytes up to which a problem is printed on one line, so that
	// grep finds all of it.
	longestProblem = 160
)

// A printer collects the lines of the text form of a verdict, which is the output for people as
// opposed to JSON.
type printer struct{ page.Page }

// sections lists the parts of the text form in order, each with the function that adds its lines.
// Only [Verdict.Comment] shows the titles.
var sections = []struct {
	title string
	add   func(*printer, *Verdict)
}{
	{"Dependencies", (*printer).addDependencies},
	{"Releases", (*printer).addPackages},
	{"Paths", (*printer).addPaths},
	{"Programs and libraries", (*printer).addLoaderProblems},
	{"What to rebuild", func(p *printer, v *Verdict) { v.AddStages(&p.Page) }},
	{"What was checked", (*printer).addCoverage},
}

// Print prints the text form of the verdict: the problems, the recipes to rebuild, and what was not
// checked.
func (v *Verdict) Print(out *term.Output) {
	var p printer
	for _, section := range sections {
		section.add(&p, v)
	}
	p.Print(out)
}

// addProblem adds a line of the form "KIND NAMES: MESSAGE". names is a comma-separated list of the
// packages or recipes that have the problem, and format and args make the message.
//
// A line longer than longestProblem is wrapped. If such a line has more than three names, it gives
// only their count and the names follow below, so that the message comes first.
func (p *printer) addProblem(kind Kind, names, format string, args ...any) {
	said := fmt.Sprintf(format, args...)
	switch line, count := fmt.Sprintf("%-9s %s: %s", kind, names, said), strings.Count(names, ", ")+1; {
	case len(line) <= longestProblem:
		p.Add(term.Red, "%s", line)
	case count <= 3:
		p.AddWrapped(term.Red, "%s", line)
	default:
		p.AddWrapped(term.Red, "%-9s the %d below: %s", kind, count, said)
		p.AddWrapped(term.Red, "%s%s", page.Indent, names)
	}
}

// wasIn returns the clause ", which was in NAME" for the package that had the missing thing before
// the update. It returns "" if name is empty.
func wasIn(name string) string {
	if name == "" {
		return ""
	}
	return ", which was in " + name
}

func (p *printer) addDependencies(v *Verdict) {
	for _, like := range page.GroupBy(v.Breaks, func(b Break) string { return b.Needs }) {
		p.addProblem(kindBreaks, page.Join(like, func(b Break) string { return b.Package }), "left without %s%s", like[0].Needs, wasIn(like[0].WasIn))
	}
	for _, u := range v.Unmet {
		p.addProblem(kindUnmet, u.Package, "nothing provides %s", strings.Join(u.Needs, ", "))
	}
	for _, like := range page.GroupBy(v.BuildBreaks, func(b BuildBreak) string { return b.Needs }) {
		p.addProblem(kindBuildBreaks, page.Join(like, func(b BuildBreak) string { return b.Recipe }),
			"cannot be built, since nothing provides %s%s", like[0].Needs, wasIn(like[0].WasIn))
	}
}

// addPackages adds the problems of kindReleases and kindRefused.
func (p *printer) addPackages(v *Verdict) {
	for _, like := range page.GroupBy(v.Releases, func(r Release) string { return r.From + " " + r.To }) {
		p.addProblem(kindReleases, page.Join(like, func(r Release) string { return r.Package }),
			"changed without a higher release (%s -> %s)", like[0].From, like[0].To)
		for _, same := range page.GroupBy(like, Release.describe) {
			p.AddWrapped(term.Red, "%swhat changed in %s: %s", page.Indent, page.Join(same, func(r Release) string { return r.Package }), same[0].describe())
		}
	}
	for _, like := range page.GroupBy(v.Refused, func(r Refusal) string { return r.Reason }) {
		p.addProblem(kindRefused, page.Join(like, func(r Refusal) string { return r.Package }), "the server would refuse the stone, because %s", like[0].Reason)
	}
}

// describe lists what has changed, with an example for each list, as in "version, files (usr/bin/a
// and 2 more)".
func (r Release) describe() string {
	words := slices.Clone(r.Changed)
	for i, name := range words {
		if example := r.examples[name]; example != "" {
			words[i] += " (" + example + ")"
		}
	}
	return strings.Join(words, ", ")
}

func (p *printer) addPaths(v *Verdict) {
	for _, like := range page.GroupBy(v.Conflicts, func(c Conflict) string { return strings.Join(c.Packages, ", ") }) {
		for _, r := range page.Fold(like, func(c Conflict) distro.Path { return c.Path }, conflictLines) {
			p.addProblem(kindConflicts, strings.Join(like[0].Packages, ", "), "each has %s", r.Describe(like[r.Items[0]].Path))
		}
	}
	for _, like := range page.GroupBy(v.Stranded, func(s Stranded) string { return string(s.Dir) }) {
		p.addProblem(kindStranded, page.Join(like, func(s Stranded) string { return s.Package }),
			"still in %s, which %s has left", like[0].Dir, page.Join(like, func(s Stranded) string { return s.LeftBy }))
	}
	for _, like := range page.GroupBy(v.Files, func(f FileProblem) string { return string(f.Path) + " " + f.explanation }) {
		p.addProblem(kindFiles, page.Join(like, func(f FileProblem) string { return f.Package }), "%s %s", like[0].Path, like[0].explanation)
	}
}

func (p *printer) addLoaderProblems(v *Verdict) {
	file := func(path, program distro.Path) string {
		if program == "" {
			return string(path)
		}
		return fmt.Sprintf("%s (loaded by %s)", path, program)
	}
	for _, l := range v.Libraries {
		p.addProblem(kindLibraries, l.Package, "%s needs %s, which the loader cannot find or use", file(l.Path, l.Program), l.Needs)
	}
	key := func(s Symbol) string {
		return fmt.Sprint(s.Package, " ", s.Path, " ", s.WasIn, " ", s.Reason, " ", s.library)
	}
	for _, like := range page.GroupBy(v.Symbols, key) {
		s, names := like[0], page.Join(like, func(s Symbol) string { return elfabi.Import{Name: s.Needs, Version: s.Version}.String() })
		var said string
		switch {
		case s.Reason == loader.TooLarge:
			said = fmt.Sprintf("has too small a copy of %s, which is larger in its library", names)
		case s.Reason == loader.NoVersion:
			said = fmt.Sprintf("needs %s, but %s has no version %s", names, s.library, page.Join(like, func(s Symbol) string { return s.Version }))
		case s.WasIn == "":
			said = fmt.Sprintf("needs %s, which no loaded file defines", names)
		default:
			said = fmt.Sprintf("needs %s%s", names, wasIn(s.WasIn))
		}
		p.addProblem(kindSymbols, s.Package, "%s %s", file(s.Path, s.Program), said)
	}
}

// firstKinds are the kinds that the first line of a clean verdict, "no problems in ...", may name.
// Users' scripts may match the lines that say whether these kinds were checked, so those lines must
// stay the same, and all other kinds get lines of their own.
var firstKinds = []Kind{kindBreaks, kindUnmet, kindReleases, kindConflicts, kindStranded, kindSymbols}

// addCoverage adds the lines that say which kinds were checked without finding a problem, which
// were not checked or not in full, and why. The caveat about the order of the rebuilds comes last.
func (p *printer) addCoverage(v *Verdict) {
	laterKinds := slices.DeleteFunc(slices.Clone(Kinds), func(kind Kind) bool { return slices.Contains(firstKinds, kind) })
	off, laterOff := v.describeGaps(firstKinds, true), v.describeGaps(laterKinds, true)
	if v.OK {
		verdict := "no problems"
		if checked := v.checkedInFull(firstKinds); checked != "" {
			verdict += " in " + checked
		}
		if off != nil {
			verdict, off = verdict+"; not checked: "+strings.Join(off, ", "), nil
		}
		p.Add(term.Green, "%s", verdict)
		if checked := v.checkedInFull(laterKinds); checked != "" {
			p.Add(term.Green, "no problems in %s", checked)
		}
	}
	for _, gap := range slices.Concat(off, laterOff) {
		p.AddWrapped(term.Magenta, "not checked: %s", gap)
	}
	for _, gap := range v.describeGaps(Kinds, false) {
		p.AddWrapped(term.Magenta, "not checked in full: %s", gap)
	}
	v.AddCaveat(&p.Page)
}

// checkedInFull returns, as a comma-separated list, those of kinds that have no gap.
func (v *Verdict) checkedInFull(kinds []Kind) string {
	var checked []string
	for _, kind := range kinds {
		if v.NotChecked[kind] == "" {
			checked = append(checked, string(kind))
		}
	}
	return strings.Join(checked, ", ")
}

// describeGaps returns a text such as "libraries, symbols (needs --deep)" for each distinct reason
// among the gaps of kinds. isTotal selects either the kinds that are turned off or those that were
// checked in part.
func (v *Verdict) describeGaps(kinds []Kind, isTotal bool) (texts []string) {
	var reasons []string
	kindsOf := map[string][]string{}
	for _, kind := range kinds {
		for _, g := range v.gaps {
			if g.kind != kind || g.isTotal != isTotal {
				continue
			}
			if kindsOf[g.reason] == nil {
				reasons = append(reasons, g.reason)
			}
			kindsOf[g.reason] = append(kindsOf[g.reason], string(kind))
		}
	}
	for _, reason := range reasons {
		texts = append(texts, fmt.Sprintf("%s (%s)", strings.Join(kindsOf[reason], ", "), reason))
	}
	return texts
}
