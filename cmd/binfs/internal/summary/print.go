package summary

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

const (
	// screenful is the number of lines that the text form aims for.
	screenful = 40
	// tooLong is the number of lines above which the text form gives each package only one line.
	tooLong = 3 * screenful
)

// listLimits are the values to try for the most lines that one list may take. fit chooses among
// them.
var listLimits = []int{16, 8, 5, 3}

// mostSizes is the most files whose change of size is shown for one package.
const mostSizes = 5

// A printer collects the lines of the text form of a summary.
type printer struct {
	page.Page
	// limit is the most lines that a list may take. With 0, lists are only counted.
	limit int
	// detail is the most lines that a less important list may take. Those are the sizes of files,
	// the paths of an added or a removed package, and paths from a .jsonc. With 0, they are left out.
	detail int
	// isShortened is set once a list has been longer than its limit.
	isShortened bool
}

// Print prints the summary as text. It shortens lists so that the text fits a screen if possible,
// and prints the broken dependencies last.
func (s *Summary) Print(out *term.Output) {
	// First choose the limit as if there were no details, and then add as many details as still
	// fit. That way the details never cause a more important list to be shortened.
	limit := fit(0, func(limit int) *printer { return s.changes(limit, 0) })
	detail := fit(1, func(detail int) *printer { return s.changes(limit, detail) })
	p := s.changes(limit, detail)
	p.addCaveats(s.Packages)
	p.addProblems(s, func(b distro.Break) string { return b.Needs })
	p.Print(out)
}

// fit returns the first of listLimits for which the result of text has at most screenful lines. If
// there is none, it returns the last limit, or fallback if the text has more than tooLong lines
// even with that limit.
func fit(fallback int, text func(limit int) *printer) int {
	for i, limit := range listLimits {
		if lines := text(limit).Len(); lines <= screenful || i == len(listLimits)-1 && lines <= tooLong {
			return limit
		}
	}
	return fallback
}

// changes returns the lines for the changed paths, packages and recipes, without the problems and
// the caveats. limit and detail are as in a printer.
func (s *Summary) changes(limit, detail int) *printer {
	p := &printer{limit: limit, detail: detail}
	p.addFiles("", s.Files, limit)
	p.addSizes("", s.Files)
	p.addPrivileges("", s.Privileges)
	for _, pkg := range s.Packages {
		switch pkg.Status {
		case "added":
			p.Add(term.Green, "added   %s %s", pkg.Name, pkg.To)
		case "removed":
			p.Add(term.Red, "removed %s %s", pkg.Name, pkg.From)
		default:
			p.addChanged(pkg)
		}
		p.addPrivileges("  ", pkg.Privileges)
		if detail > 0 {
			p.addDetails(pkg)
		}
	}
	for _, r := range s.Recipes {
		p.addRecipe(r)
	}
	p.addMoved(s.Moved)
	return p
}

// hasStoneFiles reports whether c is a changed package whose files were not compared through a
// .jsonc. Only stones show that a file's content has changed, so their lists of files are the
// important ones.
func (c Package) hasStoneFiles() bool { return c.Status == "changed" && !c.hasOnlyPaths }

// addDetails adds the less important lines of a package, which p.detail limits.
func (p *printer) addDetails(pkg Package) {
	isChanged := pkg.Status == "changed"
	if p.limit > 0 && !pkg.hasStoneFiles() {
		p.addFiles("  ", pkg.Files, p.detail)
	}
	if pkg.Size != nil && pkg.Size.growth() != 0 && (isChanged || p.limit > 0) {
		p.Add(term.Plain, "  size     %s", pkg.Size)
	}
	if isChanged && p.limit > 0 {
		p.addSizes("  ", pkg.Files)
	}
}

func (p *printer) addSizes(indent string, f *Files) {
	if f == nil || p.detail == 0 {
		return
	}
	for _, s := range f.largestChanges(min(p.detail, mostSizes)) {
		p.Add(term.Plain, "%ssize     %s: %s", indent, s.Path, s.Size)
	}
}

func (p *printer) addRecipe(r Recipe) {
	if p.limit == 0 {
		p.Add(term.Yellow, "recipe  %s (build_depends +%d -%d)", r.Name, len(r.BuildDepends.Added), len(r.BuildDepends.Removed))
		return
	}
	p.Add(term.Yellow, "recipe  %s", r.Name)
	p.addWords(term.Red, "build_depends -", r.BuildDepends.Removed)
	p.addWords(term.Green, "build_depends +", r.BuildDepends.Added)
}

// addCaveats adds a note for each distinct FilesCaveat among packages.
func (p *printer) addCaveats(packages []Package) {
	for _, like := range page.GroupBy(packages, func(c Package) string { return c.FilesCaveat }) {
		names := make([]string, len(like))
		for i, c := range like {
			names[i] = c.Name
		}
		if like[0].FilesCaveat != "" {
			p.Add(term.Magenta, "note    %s: %s", sorted.FirstOf(names), like[0].FilesCaveat)
		}
	}
}

// addProblems adds the unknown packages, the unmet dependencies and the breaks. Breaks for which
// key returns the same value share a line.
func (p *printer) addProblems(s *Summary, key func(distro.Break) string) {
	if len(s.Unknown) > 0 {
		p.Add(term.Magenta, "unknown %s (on one side only, unless in what could not be read)", strings.Join(s.Unknown, ", "))
	}
	for _, u := range s.Unmet {
		p.Add(term.Red, "unmet   %s: nothing provides %s", u.Package, strings.Join(u.Needs, ", "))
	}
	p.addBreaks(term.Magenta, "unsure ", page.GroupBy(s.PossibleBreaks, key))
	p.addBreaks(term.BoldRed, "breaks ", page.GroupBy(s.Breaks, key))
}

// fold calls [page.Fold], and sets p.isShortened if the list is too long to be shown in full.
func fold[T any](p *printer, items []T, pathOf func(T) distro.Path, limit int) []page.Run {
	p.isShortened = p.isShortened || len(items) > max(limit, 1)
	return page.Fold(items, pathOf, limit)
}

// addPrivileges adds a line for each change of privilege, regardless of p.limit.
func (p *printer) addPrivileges(indent string, privileges []Privilege) {
	for _, c := range privileges {
		p.Add(term.Magenta, "%sprivilege %s: %s -> %s", indent, c.Path, cmp.Or(c.From, "(none)"), cmp.Or(c.To, "(none)"))
	}
}

func (p *printer) addMoved(moved []Move) {
	for _, like := range page.GroupBy(moved, func(m Move) string { return m.From + " to " + m.To }) {
		for _, r := range fold(p, like, func(m Move) distro.Path { return m.Path }, p.limit) {
			p.Add(term.Plain, "moved   %s from %s to %s", r.Describe(like[r.Items[0]].Path), like[0].From, like[0].To)
		}
	}
}

func (p *printer) addChanged(pkg Package) {
	title := fmt.Sprintf("changed %s %s -> %s", pkg.Name, pkg.From, pkg.To)
	if pkg.OldName != "" {
		title = fmt.Sprintf("changed %s %s -> %s %s", pkg.OldName, pkg.From, pkg.Name, pkg.To)
	}
	if p.limit == 0 {
		p.Add(term.Yellow, "%s%s", title, counts(pkg))
		if pkg.Files != nil {
			p.addModes("  ", pkg.Files.Modes)
		}
		return
	}
	p.Add(term.Yellow, "%s", title)
	p.addWords(term.Red, "depends  -", pkg.Depends.Removed)
	p.addWords(term.Green, "depends  +", pkg.Depends.Added)
	p.addWords(term.Red, "provides -", pkg.Provides.Removed)
	p.addWords(term.Green, "provides +", pkg.Provides.Added)
	for _, key := range pkg.Metadata {
		if key != buildDepends || pkg.recipe == "" {
			p.Add(term.Plain, "  metadata %s: %s", key, pkg.MetadataValues[key])
		}
	}
	if pkg.hasStoneFiles() {
		p.addFiles("  ", pkg.Files, p.limit)
	}
}

// String returns "OLD -> NEW". It shortens long values to the part where they first differ.
func (c ValueChange) String() string {
	const width, lead = 50, 10
	values := [2][]rune{[]rune(strings.Join(c.From.Values, ", ")), []rune(strings.Join(c.To.Values, ", "))}
	common := 0
	for common < min(len(values[0]), len(values[1])) && values[0][common] == values[1][common] {
		common++
	}
	var shown [2]string
	for side, v := range values {
		if max(len(values[0]), len(values[1])) > width && common > 2*lead {
			v = append([]rune("..."), v[common-lead:]...)
		}
		if len(v) > width {
			v = append(v[:width], []rune("...")...)
		}
		shown[side] = cmp.Or(string(v), "(none)")
	}
	return shown[0] + " -> " + shown[1]
}

// counts returns the numbers of a changed package's differences, as in " (depends +1 -0; paths 3)",
// or "" if there is nothing to count.
func counts(pkg Package) string {
	var parts []string
	if d := pkg.Depends; d.count() > 0 {
		parts = append(parts, fmt.Sprintf("depends +%d -%d", len(d.Added), len(d.Removed)))
	}
	if d := pkg.Provides; d.count() > 0 {
		parts = append(parts, fmt.Sprintf("provides +%d -%d", len(d.Added), len(d.Removed)))
	}
	if n := pkg.Files.count(); n > 0 {
		parts = append(parts, fmt.Sprintf("paths %d", n))
	}
	if len(parts) == 0 {
		return ""
	}
	return " (" + strings.Join(parts, "; ") + ")"
}

// addWords adds a line for each of words, after the label. If that would take more than p.limit
// lines, the last line counts the remaining words.
func (p *printer) addWords(color term.Color, label string, words []string) {
	for i, word := range words {
		if i == p.limit-1 && len(words) > p.limit {
			p.Add(color, "  %s and %d more", label, len(words)-i)
			p.isShortened = true
			break
		}
		p.Add(color, "  %s %s", label, word)
	}
}

func (p *printer) addFiles(indent string, f *Files, limit int) {
	if f == nil {
		return
	}
	p.addPaths(term.Green, indent+"added   ", f.Added, limit)
	p.addPaths(term.Red, indent+"removed ", f.Removed, limit)
	p.addPaths(term.Plain, indent+"changed ", f.Changed, limit)
	p.addRenamed(indent+"renamed ", f.Renamed, limit)
	p.addModes(indent, f.Modes)
}

// addModes adds the changes of mode, shortened to p.limit lines. Each change of privilege among
// them gets its own line in any case.
func (p *printer) addModes(indent string, modes []ModeChange) {
	for _, r := range fold(p, modes, func(m ModeChange) distro.Path { return m.Path }, p.limit) {
		isAlone := len(r.Items) == 1 && p.limit > 0
		if !isAlone && p.limit > 0 {
			p.Add(term.Plain, "%smode     %s", indent, r.Describe(""))
		}
		for _, item := range r.Items {
			if m := modes[item]; isAlone || m.isPrivilege {
				p.Add(term.Plain, "%smode     %s %s -> %s", indent, m.Path, m.From, m.To)
			}
		}
	}
}

func (p *printer) addPaths(color term.Color, label string, paths []distro.Path, limit int) {
	for _, r := range fold(p, paths, func(path distro.Path) distro.Path { return path }, limit) {
		p.Add(color, "%s %s", label, r.Describe(paths[r.Items[0]]))
	}
}

func (p *printer) addRenamed(label string, renamed []Rename, limit int) {
	for _, r := range fold(p, renamed, func(r Rename) distro.Path { return r.From }, limit) {
		first := renamed[r.Items[0]]
		if len(r.Items) == 1 {
			p.Add(term.Plain, "%s %s -> %s", label, first.From, first.To)
			continue
		}
		to := string(first.To)
		for _, item := range r.Items {
			to = sorted.CommonDir(to, string(renamed[item].To))
		}
		p.Add(term.Plain, "%s %s -> %s (%d paths)", label, cmp.Or(r.Dir, "./"), cmp.Or(to, "./"), len(r.Items))
	}
}

// addBreaks adds a line for each group of breaks. The breaks of a group must all lack the same
// dependency.
func (p *printer) addBreaks(color term.Color, label string, groups [][]distro.Break) {
	for _, like := range groups {
		names := page.Join(like, func(b distro.Break) string { return b.Package })
		p.Add(color, "%s %s: left without %s, which was in %s", label, names, like[0].Needs, like[0].WasIn)
	}
}
