package check

import (
	"cmp"
	"context"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/loader"
	"github.com/binfs/binfs/cmd/binfs/internal/rename"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A loading holds the state of the deep check, which uses package loader to find out whether
// programs and shared objects would load. To judge a file is to load it on the new side and record
// its new problems. If it has any problems, it is loaded on the old side too, to tell which of them
// are new.
//
// The packages whose content a program needs become known only while the program is being loaded.
// So the work goes in rounds. When loading meets a file that has not been read, contentOf adds the
// file's package to wanted. At the end of the round all wanted packages are read together, and each
// package that had to wait is judged again.
type loading struct {
	*checker
	// reported is the set of dependencies that are already reported as breaks or as unmet.
	reported map[distro.Need]bool

	// parsed has the content of every file that has been read so far.
	parsed map[contentKey]parsed
	// isRead has the packages that readContent has handled, successfully or not. mayDownload has
	// the packages that may be read even if they are remote; see affected.
	isRead, mayDownload map[*contents]bool
	// wanted are the packages to read before the next round.
	wanted map[*contents]bool
	// isWaiting is set if the package that is being judged needs a package in wanted, and so must
	// be judged again in the next round.
	isWaiting bool

	// inPrograms has the libraries that some judged program loads. They were checked as part of
	// that program, so they are not judged again on their own.
	inPrograms map[ownedPath]bool
	skipped    skipped
	// found has the problems that have been found so far.
	found loaderProblems
}

// An ownedPath identifies one file of one package.
type ownedPath struct {
	owner *contents
	path  string
}

// skipped collects what could not be judged, by reason. noteSkipped turns it into gaps.
//
//   - withoutContent has the names of packages whose content is unavailable or unreadable.
//   - notDownloaded has the names of remote packages that were needed, but are not in mayDownload.
//   - malformed has the paths of ELF files that could not be parsed.
//   - needingHosts has the paths of shared objects that lack something which the program that
//     opens them may supply.
type skipped struct{ withoutContent, notDownloaded, malformed, needingHosts map[string]bool }

// loaderProblems are the results of the deep check.
type loaderProblems struct {
	libraries []Library
	symbols   []Symbol
	// files has the programs that have lost their execute bit.
	files []FileProblem
}

// loadPrograms runs the deep check, if c.isDeep is set, and returns its problems. It first judges
// the programs of the packages that the update can affect, and then those shared objects of these
// packages that none of the programs loads. breaks and unmet are the known problems with
// dependencies, which are not reported a second time as missing libraries.
func (c *checker) loadPrograms(ctx context.Context, breaks []Break, unmet []Unmet) loaderProblems {
	if !c.isDeep {
		return loaderProblems{}
	}
	l := newLoading(c, breaks, unmet)
	affected := l.affected(ctx)
	l.listInstallations(ctx, affected)
	l.readContent(ctx, affected)
	for _, programs := range []bool{true, false} {
		for waiting := slices.Clone(affected); len(waiting) > 0 && ctx.Err() == nil; {
			waiting = slices.DeleteFunc(waiting, func(p *contents) bool { return l.judgePackage(p, programs) })
			l.readContent(ctx, slices.SortedFunc(maps.Keys(l.wanted), byNumber))
			clear(l.wanted)
		}
	}
	l.noteSkipped()
	return l.found.sorted()
}

func newLoading(c *checker, breaks []Break, unmet []Unmet) *loading {
	l := &loading{
		checker: c, reported: map[distro.Need]bool{}, parsed: map[contentKey]parsed{}, inPrograms: map[ownedPath]bool{},
		isRead: map[*contents]bool{}, mayDownload: map[*contents]bool{}, wanted: map[*contents]bool{},
		skipped: skipped{map[string]bool{}, map[string]bool{}, map[string]bool{}, map[string]bool{}},
	}
	for _, b := range breaks {
		l.reported[distro.Need{Package: b.Package, Needs: b.Needs}] = true
	}
	for _, u := range unmet {
		for _, name := range u.Needs {
			l.reported[distro.Need{Package: u.Package, Needs: name}] = true
		}
	}
	return l
}

// listInstallations reads the listings that install will need: those of packages and of all that
// they depend on, on both sides.
func (l *loading) listInstallations(ctx context.Context, packages []*contents) {
	needed := map[*contents]bool{}
	for _, p := range packages {
		for side, b := range p.builds() {
			if b != nil {
				builds, _ := l.Graphs[side].Closure(b)
				for _, dependency := range builds {
					needed[l.contentsOf[dependency]] = true
				}
			}
		}
	}
	l.list(ctx, slices.SortedFunc(maps.Keys(needed), byNumber), kindLibraries, kindSymbols)
}

// noteSkipped records a gap for each reason in l.skipped. If the new side has no stones, it turns
// off the deep kinds instead.
func (l *loading) noteSkipped() {
	note := func(format string, names map[string]bool) {
		l.noteAbout(format, slices.Collect(maps.Keys(names)), kindLibraries, kindSymbols)
	}
	if !l.newSideHasStones() {
		l.turnOff("only stones have content", kindLibraries, kindSymbols)
	}
	note("no content is known for %s", l.skipped.withoutContent)
	note("binfs did not download %s, which the update does not touch; if a symbol is reported as missing, it may be there", l.skipped.notDownloaded)
	note("these ELF files are malformed: %s", l.skipped.malformed)
	note("no program loads %s, so the program that opens it may supply what it lacks", l.skipped.needingHosts)
}

// judgePackage judges the programs of p if programs is true, and otherwise its shared objects. It
// reports false if it met content that is still to be read. It must then be called again, after the
// packages in l.wanted have been read.
func (l *loading) judgePackage(p *contents, programs bool) (isDone bool) {
	l.isWaiting = false
	if !p.hasContent() {
		l.skipped.withoutContent[p.build.Name] = true
		return true
	}
	builds := p.builds()
	oldRoot := sync.OnceValue(func() *installation { return l.install(0, builds[0]) })
	newRoot := sync.OnceValue(func() *installation { return l.install(1, builds[1]) })
	// openOld returns f as it was before the update, or the zero value if f is new or its old
	// package is not known.
	openOld := func(f file) (old loader.File) {
		if builds[0] != nil && oldRoot().isListed {
			old, _ = oldRoot().Open(p.oldPathOf(f)) // The file may be new. Open has dealt with any other error.
		}
		return old
	}

	for _, f := range p.files {
		object := l.objectToJudge(p, f)
		if object == nil || object.IsProgram() != programs || !newRoot().isListed {
			continue
		}
		opened, _ := newRoot().Open(f.path) // Open has dealt with any error.
		// The first case skips a file that is not installed, because another package's file at the
		// same path takes precedence. It also skips a library that a program has loaded.
		switch {
		case opened.Object != object, !programs && l.inPrograms[ownedPath{p, opened.Path}]:
		// An ELF program without an execute bit may be mere data, such as a sample for tests. It is
		// a problem only if it had the bit before the update.
		case programs && !f.mayExecute && !isCommand(f.path):
			if openOld(f).MayExecute {
				l.found.files = append(l.found.files, p.problem(f.path, notExecutable, lacksExecuteBit))
			}
		default:
			var before *attempt
			now := newRoot().try(opened)
			if len(now.problems) > 0 {
				if old := openOld(f); old.Object != nil {
					before = oldRoot().try(old)
				}
			}
			if !l.isWaiting {
				l.judge(opened.Path, before, now)
			}
		}
	}
	return !l.isWaiting
}

// objectToJudge returns the parsed form of f, or nil if f is not an ELF program or library or its
// content is not known.
//
// It adds an error to l.Trouble for a malformed ELF file that the update adds or changes, if the
// file is a command or is named like a library. Any other file may be broken on purpose, as a
// sample for tests is.
func (l *loading) objectToJudge(p *contents, f file) *loader.Object {
	if f.isLink() {
		return nil
	}
	content, _ := l.contentOf(p, f) // contentOf has dealt with any error.
	if content.isMalformed && (isCommand(f.path) || isNamedLikeLibrary(f.path)) {
		var old file
		if p.old != nil {
			old, _ = p.old.fileAt(f.path)
		}
		if old.digest != f.digest {
			l.AddTrouble(p.build.ErrorAt(f.path, elfabi.ErrMalformed))
		}
	}
	return content.object
}

// judge records in l.found those problems of the attempt now that are both new and certain. start
// is the path of the file that was loaded. before is the attempt to load the same file on the old
// side. It is nil if the file is new or its old content is not known, and also if now has no
// problems.
//
// A missing symbol or library is not always a certain problem. The symbol may be in a library that
// could not be loaded, the library may be in a package that the check does not see, and the program
// that opens a shared object may supply either. In these cases the problem counts only if the old
// side had the missing thing. For a symbol, every library that cannot be loaded now must have
// failed to load before too, since otherwise the symbol may have moved into that library.
func (l *loading) judge(start string, before, now *attempt) {
	if now.isProgram {
		for _, f := range now.Files()[1:] {
			l.inPrograms[ownedPath{now.ownerOf(f.Path), f.Path}] = true
		}
	}
	if now.isDoubtful && len(now.unloaded()) == 0 {
		l.skipped.needingHosts[start] = true
	}
	if len(now.problems) == 0 {
		return
	}
	// had has the problems that the old side had too. isAllLoaded is set if every needed library is
	// loaded now. isNoLessLoaded is set if every library that fails to load now also failed before,
	// and wasNoLessLoaded is the converse.
	had, isAllLoaded, isNoLessLoaded := map[loader.Problem]bool{}, len(now.unloaded()) == 0, false
	if before != nil {
		isNoLessLoaded = len(sorted.Without(now.unloaded(), before.unloaded())) == 0
		wasNoLessLoaded := len(sorted.Without(before.unloaded(), now.unloaded())) == 0
		// A symbol that seemed to be missing before may have been in a library that was not
		// loaded then. If that library is loaded now, the symbol's absence is a new problem.
		for _, p := range before.problems {
			had[unversioned(p)] = p.Reason != loader.NoSymbol || wasNoLessLoaded
		}
	}
	for _, p := range now.problems {
		if had[unversioned(p)] {
			continue
		}
		var wasIn string
		if before != nil {
			wasIn = before.supplierOf(p)
		}
		var isCertain bool
		switch p.Reason {
		case loader.NoLibrary:
			if l.isReported(now, p.Name, wasIn) {
				continue
			}
			isCertain = now.isProgram && !l.lacksPackages() || wasIn != ""
		case loader.NoSymbol:
			isCertain = now.isProgram && isAllLoaded || wasIn != "" && isNoLessLoaded
		default:
			isCertain = now.isProgram || l.HasOldSide
		}
		if isCertain {
			l.found.add(now, start, p, wasIn)
		} else if !now.isProgram && (p.Reason != loader.NoSymbol || isAllLoaded) {
			l.skipped.needingHosts[start] = true
		}
	}
}

// unversioned returns p with the version numbers in its Path masked. A problem in libz.so.1.2 then
// equals the same problem in libz.so.1.3, so a renamed library's old problems do not seem new.
func unversioned(p loader.Problem) loader.Problem {
	p.Path = rename.Unversioned(p.Path)
	return p
}

// isReported reports whether the verdict already accounts for a library that is missing in the
// attempt now. wasIn is the package that had the library on the old side, or "".
//
// It looks for a missing dependency that explains the library: one that names the library, or one
// that wasIn used to provide. That dependency must have been reported as a break or as unmet. The
// exception is a check that may not see all packages (see lacksPackages), since an unseen package
// might provide it.
func (l *loading) isReported(now *attempt, library, wasIn string) bool {
	return slices.ContainsFunc(now.missing, func(need distro.Need) bool {
		// A dependency on an ELF interpreter has the same form as one on a soname:
		// interpreter(PATH(ARCH)).
		s, _ := parseSoname(strings.Replace(need.Needs, "interpreter(", "soname(", 1))
		isIt := path.Base(s.name) == path.Base(library) || wasIn != "" && l.Graphs[0].Provider(need.Needs) == wasIn
		return isIt && (l.reported[need] || l.lacksPackages())
	})
}

// add records p, a problem of the attempt now to load the file at the path start. The problem is
// attributed to the package of the file that needs the missing thing, which may be a library that
// start loads. wasIn is the package that had the missing thing on the old side, or "".
func (found *loaderProblems) add(now *attempt, start string, p loader.Problem, wasIn string) {
	owner := now.ownerOf(p.Path).in[1]
	var program distro.Path
	if now.isProgram && p.Path != start {
		program = distro.Path(start)
	}
	if p.Reason == loader.NoLibrary {
		found.libraries = append(found.libraries, Library{owner.Name, distro.Path(p.Path), distro.Path(p.Name), wasIn, program, owner.Location()})
	} else {
		found.symbols = append(found.symbols, Symbol{owner.Name, distro.Path(p.Path), p.Name, p.Version, wasIn, p.Reason, program, owner.Location(), p.Library})
	}
}

// sorted returns found with its libraries and symbols sorted. Many programs may meet the same
// problem in a library that they share, and only the first occurrence is kept.
func (found loaderProblems) sorted() loaderProblems {
	found.libraries = sortedOnce(found.libraries, func(a, b Library) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), cmp.Compare(a.Path, b.Path), cmp.Compare(a.Needs, b.Needs))
	})
	found.symbols = sortedOnce(found.symbols, func(a, b Symbol) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), cmp.Compare(a.Path, b.Path), strings.Compare(a.Needs, b.Needs),
			strings.Compare(a.Version, b.Version), cmp.Compare(a.Reason, b.Reason))
	})
	return found
}
