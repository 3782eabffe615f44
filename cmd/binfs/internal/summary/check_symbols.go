package summary

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
)

// A Symbol is one that an ELF file imports, and that is gone while its soname has stayed.
type Symbol struct {
	Package string `json:"package"`
	Path    Path   `json:"path"`
	Needs   string `json:"needs"`
	// Version is the one that the file asks for, if any.
	Version string `json:"version,omitempty"`
	WasIn   string `json:"was_in"`
}

func (s Symbol) isExcluded(excludes func(string) bool) bool {
	return excludes(s.Package) || excludes(string(s.Path))
}

// A loss is the exports of an old library that no new one under its soname has.
type loss struct {
	soname
	wasIn   string
	exports *library
}

// A symbolSearch reads the content that one check of symbols needs.
type symbolSearch struct {
	*checker
	// holders has, for each soname, the new packages that may have a library of it.
	holders map[string][]*build
	// twins has the old build of each package that is the same on both sides.
	twins map[*build]*build
	// mayDownload has the new packages that have changed, or depend on a loss.
	mayDownload map[*build]bool

	mu sync.Mutex // for the rest, and the checker's trouble
	// libraries has those of the packages that importers were found to need.
	libraries map[*build]func() map[soname][]*library
	// lacking are packages without content, and distant those that were not downloaded.
	lacking, distant []string
}

func (c *checker) symbols(ctx context.Context, changes []change) (problems []Symbol) {
	s := newSymbolSearch(c, changes)
	c.noteTrouble(func() {
		losses := flatMap(ctx, changes, s.findLosses)
		importers := s.importersOf(losses)
		problems = flatMap(ctx, importers, func(ctx context.Context, b *build) []Symbol { return s.findMissing(ctx, b, losses) })
	}, kindSymbols)
	c.noteAbout("no content is known for", s.lacking, kindSymbols)
	c.noteAbout("a missing symbol may be in an unchanged library that was not downloaded, of", s.distant, kindSymbols)
	slices.SortFunc(problems, func(a, b Symbol) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), cmp.Compare(a.Path, b.Path), strings.Compare(a.Needs, b.Needs),
			strings.Compare(a.Version, b.Version), strings.Compare(a.WasIn, b.WasIn))
	})
	return slices.Compact(problems)
}

// flatMap joins what f returns for each item. It runs several at once.
func flatMap[S, T any](ctx context.Context, items []S, f func(context.Context, S) []T) (all []T) {
	for some := range parallel.Map(ctx, items, f) {
		all = append(all, some...)
	}
	return all
}

func newSymbolSearch(c *checker, changes []change) *symbolSearch {
	s := &symbolSearch{
		checker: c, holders: map[string][]*build{}, twins: map[*build]*build{}, mayDownload: map[*build]bool{},
		libraries: map[*build]func() map[soname][]*library{},
	}
	for name, b := range c.sides[1].byName {
		s.twins[b] = c.sides[0].byName[name]
		for _, name := range sonamesIn(b.Provides) {
			s.holders[name] = append(s.holders[name], b)
		}
	}
	for _, ch := range changes {
		b := ch.pair[1]
		if b == nil || ch.isWhole() && ch.pair[0].Release == b.Release && !ch.isStale {
			continue
		}
		s.twins[b], s.mayDownload[b] = nil, true
		for _, name := range ch.newLibraries { // A private library is provided by nothing.
			if !slices.Contains(s.holders[name], b) {
				s.holders[name] = append(s.holders[name], b)
			}
		}
	}
	return s
}

// findLosses reads nothing unless a library of the old package has changed.
func (s *symbolSearch) findLosses(ctx context.Context, c change) (losses []loss) {
	before, after := c.pair[0], c.pair[1]
	if before == nil || after != nil && s.twins[after] != nil {
		return nil
	}
	stays := slices.ContainsFunc(sonamesIn(before.Provides), func(name string) bool { return len(s.holders[name]) > 0 })
	switch {
	case after == nil && !stays:
		return nil
	case before.tree == "" || after != nil && after.tree == "":
		if stays {
			s.add(&s.lacking, c.name())
		}
		return nil
	case len(c.libraries) == 0:
		return nil
	}
	loaded := map[*build]map[soname][]*library{} // They are not kept, since most lose nothing.
	for name, olds := range s.readLibraries(ctx, before, func(file string) bool { return has(c.libraries, file) }) {
		for _, old := range olds {
			isKnown, hasStayed := true, false
			for _, b := range slices.Concat([]*build{after}, s.holders[name.name]) {
				if b == nil || len(old.exports) == 0 {
					continue
				}
				if _, done := loaded[b]; !done {
					loaded[b] = s.readLibraries(ctx, b, isNamedLikeLibrary)
				}
				isKnown, hasStayed = isKnown && loaded[b] != nil, hasStayed || loaded[b][name] != nil
				for _, l := range loaded[b][name] {
					old.dropWhatIsIn(l)
				}
			}
			if isKnown && hasStayed && len(old.exports) > 0 {
				losses = append(losses, loss{name, before.Name, old})
			}
		}
	}
	return losses
}

// importersOf returns the new packages that have the libraries of the losses, or that
// depend on those libraries or packages.
func (s *symbolSearch) importersOf(losses []loss) (importers []*build) {
	isLost, holds := map[string]bool{}, map[string]bool{}
	for _, l := range losses {
		if heir := s.sides[1].byName[l.wasIn]; heir != nil && !slices.Contains(s.holders[l.name], heir) {
			s.holders[l.name] = append(s.holders[l.name], heir)
		}
		isLost[l.name] = true
		for _, b := range s.holders[l.name] {
			holds[b.Name] = true
		}
	}
	for _, b := range s.sides[1].byName {
		if holds[b.Name] || slices.ContainsFunc(b.Depends, func(name string) bool { return holds[name] }) ||
			slices.ContainsFunc(sonamesIn(b.Depends), func(name string) bool { return isLost[name] }) {
			importers, s.mayDownload[b] = append(importers, b), true
		}
	}
	slices.SortFunc(importers, func(a, b *build) int { return strings.Compare(a.Name, b.Name) })
	return importers
}

// findMissing returns the lost symbols that the files of a package still need.
func (s *symbolSearch) findMissing(ctx context.Context, b *build, losses []loss) (problems []Symbol) {
	type suspect struct {
		Symbol
		file *library // without its exports
	}
	var suspects []suspect
	s.eachELF(ctx, b, func(string) bool { return true }, func(file string, i *elfabi.Interface) {
		needer := &library{soname: sonameOf(file, i), needed: i.Needed}
		for _, l := range losses {
			if l.soname != needer.sibling(l.name) || !slices.Contains(i.Needed, l.name) {
				continue
			}
			for _, m := range i.Imports {
				if !m.Weak && l.exports.has(m.Name, m.Version) {
					suspects = append(suspects, suspect{Symbol{b.Name, Path(file), m.Name, m.Version, l.wasIn}, needer})
				}
			}
		}
	})
	scopes := map[*library]scope{}
	for _, suspect := range suspects { // The package is closed by now, so no two are open at once.
		if _, done := scopes[suspect.file]; !done {
			scopes[suspect.file] = s.scopeOf(ctx, b, suspect.file)
		}
		scope := scopes[suspect.file]
		if !slices.ContainsFunc(scope.libraries, func(l *library) bool { return l.has(suspect.Needs, suspect.Version) }) {
			problems = append(problems, suspect.Symbol)
			s.add(&s.distant, scope.distant...)
		}
	}
	return problems
}

// A scope is the libraries that the loader searches for a file's symbols.
type scope struct {
	libraries []*library
	// distant are the packages whose libraries are missing, for they were not downloaded.
	distant []string
}

func (s *symbolSearch) scopeOf(ctx context.Context, own *build, file *library) (found scope) {
	seen := map[string]bool{}
	for names := slices.Clone(file.needed); len(names) > 0; names = names[1:] {
		name := names[0]
		if seen[name] {
			continue
		}
		seen[name] = true
		for _, b := range slices.Concat([]*build{own}, s.holders[name]) {
			if content := s.contentOf(b); content != nil && content.source.isRemote() && !s.mayDownload[b] {
				found.distant = append(found.distant, b.Name)
				continue
			}
			for _, l := range s.librariesOf(ctx, b)[file.sibling(name)] {
				found.libraries, names = append(found.libraries, l), append(names, l.needed...)
			}
		}
	}
	return found
}

// librariesOf reads each package once.
func (s *symbolSearch) librariesOf(ctx context.Context, b *build) map[soname][]*library {
	s.mu.Lock()
	read := s.libraries[b]
	if read == nil {
		read = sync.OnceValue(func() map[soname][]*library { return s.readLibraries(ctx, b, isNamedLikeLibrary) })
		s.libraries[b] = read
	}
	s.mu.Unlock()
	return read()
}

// readLibraries returns nil if they cannot all be read.
func (s *symbolSearch) readLibraries(ctx context.Context, b *build, wanted func(path string) bool) map[soname][]*library {
	libraries := map[soname][]*library{}
	if !s.eachELF(ctx, b, wanted, func(file string, i *elfabi.Interface) {
		l := newLibrary(file, i)
		libraries[l.soname] = append(libraries[l.soname], l)
	}) {
		return nil
	}
	return libraries
}

// contentOf returns the build that has the files of b, or nil. For a manifest's
// package that has not changed, that may be the old one.
func (s *symbolSearch) contentOf(b *build) *build {
	for _, content := range []*build{b, s.twins[b]} {
		if content != nil && content.tree != "" {
			return content
		}
	}
	return nil
}

// eachELF is like [build.eachELF]. It notes what is missing, and reports whether nothing is.
func (s *symbolSearch) eachELF(ctx context.Context, b *build, wanted func(string) bool, use func(string, *elfabi.Interface)) bool {
	content := s.contentOf(b)
	if content == nil {
		s.add(&s.lacking, b.Name)
		return false
	}
	trouble := content.eachELF(ctx, wanted, use)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.addTrouble(trouble...)
	return len(trouble) == 0
}

func (s *symbolSearch) add(list *[]string, names ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*list = append(*list, names...)
}
