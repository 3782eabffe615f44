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

// A loading is the part of a check that asks the loader.
//
// Which packages a program needs to have read shows only while it is being loaded. So the
// work goes in rounds: a package that meets a file which has not been read asks for that
// file's package, and is judged again once all that were asked for have been read.
type loading struct {
	*checker
	// reported are the dependencies that breaks and unmet tell of.
	reported map[distro.Need]bool

	parsed              map[contentKey]parsed
	isRead, mayDownload map[*contents]bool
	// wanted are the packages to read before the next round.
	wanted map[*contents]bool
	// isWaiting is set if the package that is being judged has asked for any of those.
	isWaiting bool

	// inPrograms has the files that some program loads.
	inPrograms map[ownedPath]bool
	skipped    skipped
	found      loaderProblems
}

type ownedPath struct {
	owner *contents
	path  string
}

// skipped has the names of what could not be judged, for each reason.
type skipped struct{ withoutContent, notDownloaded, malformed, needingHosts map[string]bool }

type loaderProblems struct {
	libraries []Library
	symbols   []Symbol
	files     []FileProblem
}

// loadPrograms starts the programs that the update can affect, and then loads the shared
// objects that none of those has loaded.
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

// listInstallations reads the listings of some packages, and of all that they depend on,
// before the update and after it.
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

// judgePackage judges either the programs of a package or its shared objects. It reports
// false if it must be called again, after the packages that it wants have been read.
func (l *loading) judgePackage(p *contents, programs bool) (isDone bool) {
	l.isWaiting = false
	if !p.hasContent() {
		l.skipped.withoutContent[p.build.Name] = true
		return true
	}
	builds := p.builds()
	oldRoot := sync.OnceValue(func() *installation { return l.install(0, builds[0]) })
	newRoot := sync.OnceValue(func() *installation { return l.install(1, builds[1]) })
	// openOld returns a file as it was before the update, or the zero value.
	openOld := func(f file) (old loader.File) {
		if builds[0] != nil && oldRoot().isListed {
			old, _ = oldRoot().Open(p.oldPathOf(f)) // Unless the file is new, it has noted a gap.
		}
		return old
	}

	for _, f := range p.files {
		object := l.objectToJudge(p, f)
		if object == nil || object.IsProgram() != programs || !newRoot().isListed {
			continue
		}
		opened, _ := newRoot().Open(f.path) // Another package may have won the path.
		switch {
		case opened.Object != object, !programs && l.inPrograms[ownedPath{p, opened.Path}]:
		case programs && !f.mayExecute && !isCommand(f.path): // It may be mere data, such as a sample for tests.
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

// objectToJudge returns nil for a file that is no ELF program or library. It reports a
// malformed ELF file as trouble if the update adds or changes it, and if it is a command or
// is named like a library. Any other may be broken on purpose, as a sample for tests is.
func (l *loading) objectToJudge(p *contents, f file) *loader.Object {
	if f.isLink() {
		return nil
	}
	content, _ := l.contentOf(p, f) // It has noted a gap.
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

// judge records the problems of loading a file that are new, and certain. before is nil
// if the file is new.
//
// A missing symbol or library is not always a certain problem. The symbol may be in a library
// that could not be loaded, and the program that opens a shared object may supply either.
// Such a problem counts only if the old side had the missing thing. For a symbol, the update
// must also have left no further library unloaded, since the symbol may have moved there.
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

// unversioned makes a problem equal to the same one in a library that has been renamed.
func unversioned(p loader.Problem) loader.Problem {
	p.Path = rename.Unversioned(p.Path)
	return p
}

// isReported reports whether a library is missing because of a dependency that nothing
// provides, of which the verdict tells already. wasIn is the package that had the library.
func (l *loading) isReported(now *attempt, library, wasIn string) bool {
	return slices.ContainsFunc(now.missing, func(need distro.Need) bool {
		// A need for an interpreter is written like one for a soname: interpreter(PATH(ARCH)).
		s, _ := parseSoname(strings.Replace(need.Needs, "interpreter(", "soname(", 1))
		isIt := path.Base(s.name) == path.Base(library) || wasIn != "" && l.Graphs[0].Provider(need.Needs) == wasIn
		return isIt && (l.reported[need] || l.lacksPackages())
	})
}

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

// sorted keeps the first of the problems that differ only in the program that met them.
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
