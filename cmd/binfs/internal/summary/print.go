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
	// tooLong is the number of lines above which each package gets only one.
	tooLong = 3 * screenful
)

// listLimits are the most lines that one list may take. The first that makes the
// whole fit a screenful is used.
var listLimits = []int{16, 8, 5, 3}

// A printer is the text form. With a limit of 0, lists are only counted.
type printer struct {
	page.Page
	limit int
}

// Print prints the text form, with the breaks last.
func (s *Summary) Print(out *term.Output) { s.page().Print(out) }

func (s *Summary) page() *printer {
	var p *printer
	for _, limit := range listLimits {
		p = s.changes(limit)
		if p.Len() <= screenful {
			break
		}
	}
	if p.Len() > tooLong {
		p = s.changes(0)
	}
	if len(s.Unknown) > 0 {
		p.Add(term.Magenta, "unknown %s (on one side only, unless in what could not be read)", strings.Join(s.Unknown, ", "))
	}
	p.addUnmet(s.Unmet)
	p.addBreaks(term.Magenta, "unsure ", s.PossibleBreaks)
	p.addBreaks(term.BoldRed, "breaks ", s.Breaks)
	return p
}

func (s *Summary) changes(limit int) *printer {
	p := &printer{limit: limit}
	p.addFiles("", s.Files)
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
	}
	p.addMoved(s.Moved)
	return p
}

// addPrivileges heeds no limit.
func (p *printer) addPrivileges(indent string, privileges []Privilege) {
	for _, c := range privileges {
		p.Add(term.Magenta, "%sprivilege %s: %s -> %s", indent, c.Path, cmp.Or(c.From, "(none)"), cmp.Or(c.To, "(none)"))
	}
}

func (p *printer) addMoved(moved []Move) {
	for _, like := range page.GroupBy(moved, func(m Move) string { return m.From + " to " + m.To }) {
		for _, r := range page.Fold(like, func(m Move) distro.Path { return m.Path }, p.limit) {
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
		p.Add(term.Plain, "  metadata %s: %s", key, pkg.MetadataValues[key])
	}
	p.addFiles("  ", pkg.Files)
}

// String shows long values only around the place where they first differ.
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

func (p *printer) addWords(color term.Color, label string, words []string) {
	for i, word := range words {
		if i == p.limit-1 && len(words) > p.limit {
			p.Add(color, "  %s and %d more", label, len(words)-i)
			break
		}
		p.Add(color, "  %s %s", label, word)
	}
}

func (p *printer) addFiles(indent string, f *Files) {
	if f == nil {
		return
	}
	p.addPaths(term.Green, indent+"added   ", f.Added)
	p.addPaths(term.Red, indent+"removed ", f.Removed)
	p.addPaths(term.Plain, indent+"changed ", f.Changed)
	p.addRenamed(indent+"renamed ", f.Renamed)
	p.addModes(indent, f.Modes)
}

// addModes names each change of privilege, whatever the limit.
func (p *printer) addModes(indent string, modes []ModeChange) {
	for _, r := range page.Fold(modes, func(m ModeChange) distro.Path { return m.Path }, p.limit) {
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

func (p *printer) addPaths(color term.Color, label string, paths []distro.Path) {
	for _, r := range page.Fold(paths, func(path distro.Path) distro.Path { return path }, p.limit) {
		p.Add(color, "%s %s", label, r.Describe(paths[r.Items[0]]))
	}
}

func (p *printer) addRenamed(label string, renamed []Rename) {
	for _, r := range page.Fold(renamed, func(r Rename) distro.Path { return r.From }, p.limit) {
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

// addBreaks gives each missing dependency one line, with all that need it.
func (p *printer) addBreaks(color term.Color, label string, breaks []distro.Break) {
	for _, like := range page.GroupBy(breaks, func(b distro.Break) string { return b.Needs }) {
		names := page.Join(like, func(b distro.Break) string { return b.Package })
		p.Add(color, "%s %s: left without %s, which was in %s", label, names, like[0].Needs, like[0].WasIn)
	}
}

func (p *printer) addUnmet(unmet []distro.Unmet) {
	for _, u := range unmet {
		p.Add(term.Red, "unmet   %s: nothing provides %s", u.Package, strings.Join(u.Needs, ", "))
	}
}
