package check

import (
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/cmd/binfs/internal/rebuild"
)

// A Kind is a kind of problem, and its key in JSON.
type Kind string

const (
	kindBreaks      Kind = "breaks"
	kindUnmet       Kind = "unmet"
	kindBuildBreaks Kind = "build_breaks"
	kindReleases    Kind = "releases"
	kindRefused     Kind = "refused"
	kindConflicts   Kind = "conflicts"
	kindStranded    Kind = "stranded"
	kindFiles       Kind = "files"
	kindLibraries   Kind = "libraries"
	kindSymbols     Kind = "symbols"
)

// Kinds are all that [Check] looks for.
var Kinds = []Kind{
	kindBreaks, kindUnmet, kindBuildBreaks, kindReleases, kindRefused, kindConflicts, kindStranded, kindFiles, kindLibraries, kindSymbols,
}

// A Verdict has the problems that were found. Every list is sorted, and none is nil. The
// Source of a problem is the [distro.Build.Location] of the new package that it belongs to.
type Verdict struct {
	// OK is set if there is no problem and no trouble.
	OK          bool          `json:"ok"`
	Breaks      []Break       `json:"breaks"`
	Unmet       []Unmet       `json:"unmet"`
	BuildBreaks []BuildBreak  `json:"build_breaks"`
	Releases    []Release     `json:"releases"`
	Refused     []Refusal     `json:"refused"`
	Conflicts   []Conflict    `json:"conflicts"`
	Stranded    []Stranded    `json:"stranded"`
	Files       []FileProblem `json:"files"`
	Libraries   []Library     `json:"libraries"`
	Symbols     []Symbol      `json:"symbols"`
	// Plan has the recipes to rebuild because of the problems.
	rebuild.Plan
	// NotChecked has the reasons for each kind that was not checked in full.
	NotChecked map[Kind]string `json:"not_checked"`

	// Trouble has an error for each part that could not be read.
	Trouble []*compare.Error `json:"-"`
	// Warnings are about choices that the sources left open.
	Warnings []*compare.Error `json:"-"`

	gaps []gap
}

// A Break is a dependency that only the old side provides.
type Break struct {
	distro.Break
	Source string `json:"source,omitempty"`
}

// An Unmet is the new dependencies of a package that neither side provides.
type Unmet struct {
	distro.Unmet
	Source string `json:"source,omitempty"`
}

// A BuildBreak is something that a recipe needs to build, and that nothing provides.
type BuildBreak struct {
	Recipe string `json:"recipe"`
	Needs  string `json:"needs"`
	WasIn  string `json:"was_in,omitempty"`
	Source string `json:"source,omitempty"`
}

// A Release is a package that has changed, while its release has not risen.
type Release struct {
	Package string `json:"package"`
	From    string `json:"from"`
	To      string `json:"to"`
	// Changed names what differs: keys of the metadata, and "files".
	Changed []string `json:"changed"`
	Source  string   `json:"source,omitempty"`

	// examples has, for a name in Changed that stands for a list, what differs in that.
	examples map[string]string
}

// A Refusal is a stone that the repository server would not take.
type Refusal struct {
	Package string `json:"package"`
	Reason  string `json:"reason"`
	Source  string `json:"source,omitempty"`
}

// A Conflict is a path that several packages have.
type Conflict struct {
	Path     distro.Path `json:"path"`
	Packages []string    `json:"packages"`
	// Source is that of the first package to which the path is new.
	Source string `json:"source,omitempty"`
}

// Stranded is a package with paths in a versioned directory that another has moved from.
type Stranded struct {
	Package string      `json:"package"`
	Dir     distro.Path `json:"dir"`
	LeftBy  string      `json:"left_by"`
	Source  string      `json:"source,omitempty"`
}

// A FileReason says what is wrong with a [FileProblem].
type FileReason string

const (
	danglingLink  FileReason = "dangling link"
	missingSoname FileReason = "missing soname"
	notExecutable FileReason = "not executable"
	staleManifest FileReason = "stale manifest"
)

// A FileProblem is a problem with one path of a package.
type FileProblem struct {
	Package string      `json:"package"`
	Path    distro.Path `json:"path"`
	Reason  FileReason  `json:"reason"`
	Source  string      `json:"source,omitempty"`

	// explanation follows the path in the text form.
	explanation string
}

// A Library is an interpreter or a library that the loader would not find for a file.
type Library struct {
	Package string      `json:"package"`
	Path    distro.Path `json:"path"`
	Needs   distro.Path `json:"needs"`
	WasIn   string      `json:"was_in,omitempty"`
	// Program is the first that does not start for it, unless that is Path itself.
	Program distro.Path `json:"program,omitempty"`
	Source  string      `json:"source,omitempty"`
}

// A Symbol is one for which the loader would fail or warn.
type Symbol struct {
	Package string      `json:"package"`
	Path    distro.Path `json:"path"`
	Needs   string      `json:"needs"`
	// Version is the one that the file asks for, if any.
	Version string        `json:"version,omitempty"`
	WasIn   string        `json:"was_in"`
	Reason  loader.Reason `json:"reason"`
	// Program is as in a [Library].
	Program distro.Path `json:"program,omitempty"`
	Source  string      `json:"source,omitempty"`

	// library is the one that lacks Version, if that is the reason.
	library string
}

// A problem can tell whether -x hides it.
type problem interface {
	isExcluded(excludes func(string) bool) bool
}

func (b Break) isExcluded(excludes func(string) bool) bool      { return excludes(b.Package) }
func (u Unmet) isExcluded(excludes func(string) bool) bool      { return excludes(u.Package) }
func (b BuildBreak) isExcluded(excludes func(string) bool) bool { return excludes(b.Recipe) }
func (r Release) isExcluded(excludes func(string) bool) bool    { return excludes(r.Package) }
func (r Refusal) isExcluded(excludes func(string) bool) bool    { return excludes(r.Package) }

func (c Conflict) isExcluded(excludes func(string) bool) bool {
	return excludes(string(c.Path)) || !slices.ContainsFunc(c.Packages, func(name string) bool { return !excludes(name) })
}

func (s Stranded) isExcluded(excludes func(string) bool) bool {
	return excludes(s.Package) || excludes(string(s.Dir))
}

func (f FileProblem) isExcluded(excludes func(string) bool) bool {
	return excludes(f.Package) || excludes(string(f.Path))
}

func (l Library) isExcluded(excludes func(string) bool) bool {
	return excludes(l.Package) || excludes(string(l.Path))
}

func (s Symbol) isExcluded(excludes func(string) bool) bool {
	return excludes(s.Package) || excludes(string(s.Path))
}

// counts returns the number of problems of each kind.
func (v *Verdict) counts() map[Kind]int {
	return map[Kind]int{
		kindBreaks: len(v.Breaks), kindUnmet: len(v.Unmet), kindBuildBreaks: len(v.BuildBreaks), kindReleases: len(v.Releases),
		kindRefused: len(v.Refused), kindConflicts: len(v.Conflicts), kindStranded: len(v.Stranded), kindFiles: len(v.Files),
		kindLibraries: len(v.Libraries), kindSymbols: len(v.Symbols),
	}
}

func (v *Verdict) problems() (total int) {
	for _, count := range v.counts() {
		total += count
	}
	return total
}

// toRebuild returns the packages whose problems a new build may mend.
func (v *Verdict) toRebuild() (packages []string) {
	for _, b := range v.Breaks {
		packages = append(packages, b.Package)
	}
	for _, s := range v.Stranded {
		packages = append(packages, s.Package)
	}
	for _, l := range v.Libraries {
		packages = append(packages, l.Package)
	}
	for _, s := range v.Symbols {
		packages = append(packages, s.Package)
	}
	return packages
}

// sortedOnce sorts problems, and keeps the first of those that compare as equal.
func sortedOnce[P problem](problems []P, compare func(a, b P) int) []P {
	slices.SortStableFunc(problems, compare)
	return slices.CompactFunc(problems, func(a, b P) bool { return compare(a, b) == 0 })
}
