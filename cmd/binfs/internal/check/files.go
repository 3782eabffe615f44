package check

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// files returns the problems of kindFiles, sorted. It adds those that the listings show to the
// given problems, which were found while programs were loaded.
func (c *checker) files(problems []FileProblem) []FileProblem {
	for _, p := range c.side(1) {
		problems = append(append(problems, p.newFaults()...), c.missingSonames(p)...)
	}
	if c.mayHaveNewDanglingLinks() {
		problems = append(problems, c.danglingLinks()...)
	}
	return sortedOnce(problems, func(a, b FileProblem) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), cmp.Compare(a.Path, b.Path), cmp.Compare(a.Reason, b.Reason))
	})
}

// problem returns a FileProblem for one of p's paths. p must belong to the new side.
func (p *contents) problem(path string, reason FileReason, explanation string) FileProblem {
	return FileProblem{p.in[1].Name, distro.Path(path), reason, p.in[1].Location(), explanation}
}

// lacksExecuteBit is the explanation for the reason notExecutable.
const lacksExecuteBit = "is not executable"

// faultsOf returns the problems that l, the listing of b, shows without regard to other packages: a
// .jsonc of a different release than its manifest, and commands without an execute bit. It leaves
// Package and Source empty, so that newFaults can compare the faults of two builds.
func faultsOf(b *distro.Build, l *distro.Listing) (faults []FileProblem) {
	if l.IsOfAnotherRelease(b) {
		faults = append(faults, FileProblem{
			Path: distro.Path(b.Manifest()), Reason: staleManifest,
			explanation: fmt.Sprintf("is of release %d, but its .jsonc is of release %s", b.Release, l.Release),
		})
	}
	for _, r := range l.Records {
		if r.Digest != "" && !mayExecute(r) && isCommand(r.Path) {
			faults = append(faults, FileProblem{Path: distro.Path(r.Path), Reason: notExecutable, explanation: lacksExecuteBit})
		}
	}
	return faults
}

// newFaults returns the faults that p has and p.old does not, with Package and Source filled in.
func (p *contents) newFaults() (problems []FileProblem) {
	had := map[FileProblem]bool{}
	if p.old != nil {
		for _, f := range p.old.faults {
			had[f] = true
		}
	}
	for _, f := range p.faults {
		if !had[f] {
			problems = append(problems, p.problem(string(f.Path), f.Reason, f.explanation))
		}
	}
	return problems
}

// absentSonames returns the sonames that b claims to provide, but for which its listing l has no
// path in any directory. This can happen because boulder takes the soname from inside the library,
// whatever the file is called, while the loader needs a file or link of that name.
func absentSonames(b *distro.Build, l *distro.Listing) (absent []string) {
	var byBase map[string][]string
	for _, provided := range b.Provides {
		s, isSoname := parseSoname(provided)
		if !isSoname || sorted.Has(l.Paths, s.usualPath()) {
			continue
		}
		if byBase == nil {
			byBase = map[string][]string{}
			for _, file := range l.Paths {
				if name := file[strings.LastIndexByte(file, '/')+1:]; strings.Contains(name, ".so") {
					byBase[name] = append(byBase[name], file)
				}
			}
		}
		// For an absolute name, a file of that base name in any directory will do. The dynamic
		// loader itself is provided under several absolute paths, most of which reach it through
		// links.
		isIt := func(file string) bool { return path.IsAbs(s.name) || strings.HasSuffix(file, "/"+s.name) }
		if !slices.ContainsFunc(byBase[path.Base(s.name)], isIt) {
			absent = append(absent, provided)
		}
	}
	return absent
}

// usualPath returns the path, without a leading slash, at which a package is expected to have the
// library.
func (s soname) usualPath() string {
	switch {
	case path.IsAbs(s.name):
		return s.name[1:]
	case s.arch == "386" || s.arch == "x86":
		return "usr/lib32/" + s.name
	}
	return "usr/lib/" + s.name
}

// missingSonames returns a problem for each of p.absentSonames that another package depends on,
// unless the soname was both absent and needed before the update.
func (c *checker) missingSonames(p *contents) (problems []FileProblem) {
	dependents := func(side int, provided string) (names []string) {
		for _, b := range c.Graphs[side].Dependents(provided) {
			if b.Name != p.in[1].Name {
				names = append(names, b.Name)
			}
		}
		return names
	}
	for _, provided := range p.absentSonames {
		wasMissing := p.old != nil && slices.Contains(p.old.absentSonames, provided) && dependents(0, provided) != nil
		if wasMissing {
			continue
		}
		if needers := dependents(1, provided); needers != nil {
			s, _ := parseSoname(provided)
			problems = append(problems, p.problem(s.usualPath(), missingSoname, "is missing, but that soname is needed by "+sorted.FirstOf(needers)))
		}
	}
	return problems
}

// danglingLinks returns the symbolic links that dangle when all packages of the new side are
// installed together, and that did not dangle on the old side.
//
// It judges only links that lead into /usr, where the packages' files are, or into /mason, where
// boulder builds. If the paths of some packages are not known, a missing target in /usr is recorded
// as a gap, not as a problem.
func (c *checker) danglingLinks() (problems []FileProblem) {
	before, after := c.newRoot(c.side(0)), c.newRoot(c.side(1))
	dangles := func(to destination) bool {
		// to.path ends at the first missing name, so it is "mason" for any target below /mason.
		return to.owner == nil && (strings.HasPrefix(to.path, "usr/") || to.path == "mason")
	}
	isWhole := !c.lacksPackages() && after.isListed
	var unsure []string
	for _, p := range after.packages {
		for _, f := range p.links() {
			to := after.resolve(f.path)
			if !dangles(to) {
				continue
			}
			if p.old != nil {
				if old, ok := p.old.fileAt(p.oldPathOf(f)); ok && old.isLink() && dangles(before.resolve(old.path)) {
					continue
				}
			}
			if isWhole || to.path == "mason" {
				problems = append(problems, p.problem(f.path, danglingLink, "is a dangling link to "+f.target))
			} else {
				unsure = append(unsure, f.path)
			}
		}
	}
	c.noteAbout("a package whose paths are not known may have the target of %s", unsure, kindFiles)
	return problems
}
