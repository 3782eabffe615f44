package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// Comment returns the summary as a comment for a pull request. The comment names every changed path
// if they all fit within GitHub's limit, and otherwise shortens the longest lists. remarks are the
// errors and warnings to include.
func (s *Summary) Comment(remarks page.Remarks) page.Comment {
	var problems, notes printer
	// Each break gets its own line. A code block does not wrap, so after a long list of packages
	// the reader would have to scroll to see which dependency they lack.
	problems.addProblems(s, func(b distro.Break) string { return b.Needs + "\x00" + b.Package })
	notes.addCaveats(s.Packages)
	privileges, privilegeCount := s.privileges()
	verdict, overview := s.verdict(privilegeCount), page.Section{Title: "Overview", Page: s.changes(0, 1).Page}
	// with returns the whole comment, given its sections of changes and a sentence about what they
	// leave out.
	with := func(leftOut string, changes ...page.Section) page.Comment {
		if changes[len(changes)-1].IsFolded() { // A collapsed section could hide a change of privilege, so list those above it too.
			changes = slices.Insert(changes, 0, page.Section{Title: "Changes of privilege", Page: privileges})
		}
		sections := slices.Concat([]page.Section{{Title: "Problems", Page: problems.Page}}, changes, []page.Section{{Title: "Not compared", Page: notes.Page}})
		return page.Comment{Command: "binfs diff", Verdict: verdict, Remarks: remarks, Sections: sections, LeftOut: leftOut}
	}

	// Each round doubles the length that a list may have, until no list is shortened or the comment
	// no longer fits. The first round already allows all the sizes that a package may show.
	best := with("The changed paths and dependencies are only counted.", overview)
	for limit := mostSizes; ; limit *= 2 {
		all, leftOut := s.changes(limit, limit), ""
		if all.isShortened {
			leftOut = fmt.Sprintf("Lists of more than %d lines are shortened to counts.", limit)
		}
		changes := []page.Section{{Title: "Changes", Page: all.Page}}
		if all.IsFolded() && !overview.IsFolded() {
			changes = slices.Insert(changes, 0, overview)
		}
		c := with(leftOut, changes...)
		if !c.Fits() {
			return best
		}
		if best = c; !all.isShortened {
			return best
		}
	}
}

// privileges returns a line for each change of privilege, below the name of its package, and the
// number of such changes.
func (s *Summary) privileges() (lines page.Page, count int) {
	var p printer
	add := func(title string, f *Files, privileges []Privilege) {
		var modes []ModeChange
		if f != nil {
			modes = slices.DeleteFunc(slices.Clone(f.Modes), func(m ModeChange) bool { return !m.isPrivilege })
		}
		if len(modes)+len(privileges) > 0 {
			count += len(modes) + len(privileges)
			p.Add(term.Plain, "in %s", title)
			p.addModes("  ", modes)
			p.addPrivileges("  ", privileges)
		}
	}
	add("the tree", s.Files, s.Privileges)
	for _, pkg := range s.Packages {
		add(pkg.Name, pkg.Files, pkg.Privileges)
	}
	return p.Page, count
}

// verdict returns the text of the comment's heading, such as "1 broken dependency, 2 changed
// packages". The most serious findings come first. privileges is the number of changes of
// privilege.
func (s *Summary) verdict(privileges int) string {
	var parts []string
	add := func(count int, singular, plural string) {
		if count > 0 {
			parts = append(parts, english.Plural(count, singular, plural))
		}
	}
	unmet, packages := 0, map[string]int{}
	for _, u := range s.Unmet {
		unmet += len(u.Needs)
	}
	for _, pkg := range s.Packages {
		packages[pkg.Status]++
	}
	add(len(s.Breaks), "broken dependency", "broken dependencies")
	add(unmet, "unmet dependency", "unmet dependencies")
	add(len(s.PossibleBreaks), "dependency that may be broken", "dependencies that may be broken")
	add(privileges, "change of privilege", "changes of privilege")
	for _, status := range []string{"changed", "added", "removed"} {
		add(packages[status], status+" package", "")
	}
	add(len(s.Unknown), "package that may be added or removed", "packages that may be added or removed")
	add(len(sorted.Set(s.Files.Paths())), "changed path", "")
	if parts == nil {
		add(len(s.Moved), "moved path", "")
	}
	return cmp.Or(strings.Join(parts, ", "), "no differences")
}
