package check

import (
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/cmd/binfs/internal/rebuild"
)

// A Kind is a category of problem. Its value is the name that the output and --skip use, and the
// key in JSON. [Verdict] has one list of problems for each kind.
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

// Kinds lists every kind of problem that [Check] looks for.
var Kinds = []Kind{
	kindBreaks, kindUnmet, kindBuildBreaks, kindReleases, kindRefused, kindConflicts, kindStranded, kindFiles, kindLibraries, kindSymbols,
}

// A Verdict is the result of [Check]. It has a list of problems for each [Kind]. Every such list is
// sorted, and none is nil.
//
// Several types of problem share two fields. Source is the stone or manifest of the new side that
// the problem belongs to, as [distro.Build.Location] returns it. WasIn is the package that had the
// missing thing on the old side, or "" if none did.
type Verdict struct {
	// OK is set if no problem was found and Trouble is empty. There may still be gaps.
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
	// Plan has the recipes to rebuild because of the problems, in the order in which to build them.
	rebuild.Plan
	// NotChecked gives the reasons for each kind that was not checked, or not in full.
	NotChecked map[Kind]string `json:"not_checked"`

	// Trouble has an error for each part of the sources that could not be read.
	Trouble []*compare.Error `json:"-"`
	// Warnings are about ambiguities in the sources, such as two different builds of a package with
	// the same release.
	Warnings []*compare.Error `json:"-"`

	// gaps has the same reasons as NotChecked, in the detail that the text form needs.
	gaps []gap
}

// A Break is a dependency that a package of the new side has, and that only the old side provides.
type Break struct {
	distro.Break
	Source string `json:"source,omitempty"`
}

// An Unmet lists the dependencies that a package has gained, and that neither side provides.
type Unmet struct {
	distro.Unmet
	Source string `json:"source,omitempty"`
}

// A BuildBreak is a build dependency of a recipe that nothing on the new side provides.
type BuildBreak struct {
	Recipe string `json:"recipe"`
	Needs  string `json:"needs"`
	WasIn  string `json:"was_in,omitempty"`
	Source string `json:"source,omitempty"`
}

// A Release is a package that has changed without getting a higher release, so that the server
// would not accept it. From and To have the form VERSION-RELEASE.
type Release struct {
	Package string `json:"package"`
	From    string `json:"from"`
	To      string `json:"to"`
	// Changed names what differs: keys of the metadata, and "files".
	Changed []string `json:"changed"`
	Source  string   `json:"source,omitempty"`

	// examples has a sample of the differences, such as "usr/bin/a and 2 more", for each name in
	// Changed that stands for a list: "depends", "provides" and "files".
	examples map[string]string
}

// A Refusal is a stone that the server would not accept, for a reason other than its release.
type Refusal struct {
	Package string `json:"package"`
	Reason  string `json:"reason"`
	Source  string `json:"source,omitempty"`
}

// A Conflict is a path, other than a directory, that several packages install.
type Conflict struct {
	Path     distro.Path `json:"path"`
	Packages []string    `json:"packages"`
	// Source is the location of the first package to which the path is new.
	Source string `json:"source,omitempty"`
}

// Stranded is a package that still has paths in Dir, a versioned directory such as
// usr/lib/python3.11, after the package LeftBy has moved from Dir to another version.
type Stranded struct {
	Package string      `json:"package"`
	Dir     distro.Path `json:"dir"`
	LeftBy  string      `json:"left_by"`
	Source  string      `json:"source,omitempty"`
}

// A FileReason says what is wrong with the path of a [FileProblem].
type FileReason string

const (
	danglingLink  FileReason = "dangling link"  // A symbolic link leads nowhere.
	missingSoname FileReason = "missing soname" // A provided soname that is needed has no file or link.
	notExecutable FileReason = "not executable" // A command or a program has no execute bit.
	staleManifest FileReason = "stale manifest" // A manifest and its .jsonc are of different releases.
)

// A FileProblem is a problem with one path of a package.
type FileProblem struct {
	Package string      `json:"package"`
	Path    distro.Path `json:"path"`
	Reason  FileReason  `json:"reason"`
	Source  string      `json:"source,omitempty"`

	// explanation is the phrase that follows the path in the text form, such as "is not
	// executable".
	explanation string
}

// A Library is a library or an ELF interpreter, Needs, that the loader would not find for the file
// at Path. Package is the package that has Path.
type Library struct {
	Package string      `json:"package"`
	Path    distro.Path `json:"path"`
	Needs   distro.Path `json:"needs"`
	WasIn   string      `json:"was_in,omitempty"`
	// Program is the first program that fails to start because of this problem. It is empty if that
	// program is Path itself, or if the problem was found by loading a shared object.
	Program distro.Path `json:"program,omitempty"`
	Source  string      `json:"source,omitempty"`
}

// A Symbol is a symbol, Needs, that the file at Path uses and over which the loader would fail or
// warn. If the file requires a missing symbol version that none of its symbols uses, Needs is the
// name of that version.
type Symbol struct {
	Package string      `json:"package"`
	Path    distro.Path `json:"path"`
	Needs   string      `json:"needs"`
	// Version is the symbol version that the file asks for, if any.
	Version string        `json:"version,omitempty"`
	WasIn   string        `json:"was_in"`
	Reason  loader.Reason `json:"reason"`
	// Program has the same meaning as [Library.Program].
	Program distro.Path `json:"program,omitempty"`
	Source  string      `json:"source,omitempty"`

	// library is the name of the library that lacks Version. It is set only if Reason is
	// [loader.NoVersion].
	library string
}

// A problem is an element of one of the lists of a [Verdict].
type problem interface {
	// isExcluded reports whether the user has hidden the problem with -x. excludes reports whether
	// the -x patterns match a name or a path.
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

// problems returns the total number of problems.
func (v *Verdict) problems() (total int) {
	for _, count := range v.counts() {
		total += count
	}
	return total
}

// toRebuild returns the names of the packages whose problems a rebuild may fix. A name may occur
// more than once.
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
