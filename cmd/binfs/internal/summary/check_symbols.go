package summary

import (
	"cmp"
	"context"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/index"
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

// A loss is the exports of an old library that no new one under its soname has in
// the same directory.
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
	// elsewhere are packages that keep a lost symbol in another directory.
	elsewhere []string
}

func (c *checker) symbols(ctx context.Context, changes []change) (problems []Symbol) {
	s := newSymbolSearch(c, changes)
	c.noteTrouble(func() {
		var changed []*build
		for _, ch := range changes {
			if len(ch.libraries) > 0 && s.mayLose(ch) {
				changed = append(changed, ch.pair[:]...)
			}
		}
		s.announce(ctx, changed)
		losses := flatMap(ctx, changes, s.findLosses)
		importers := s.importersOf(losses)
		s.announce(ctx, importers)
		suspects := flatMap(ctx, importers, func(ctx context.Context, b *build) []suspect { return s.findSuspects(ctx, b, losses) })
		s.findCopies(ctx, suspects)
		problems = flatMap(ctx, suspects, s.findMissing)
	}, kindSymbols)
	c.noteAbout("no content is known for", s.lacking, kindSymbols)
	c.noteAbout("a missing symbol may be in an unchanged library that was not downloaded, of", s.distant, kindSymbols)
	c.noteAbout("a needed symbol is left only in another directory, where the loader may not look, in", s.elsewhere, kindSymbols)
	slices.SortFunc(problems, func(a, b Symbol) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), cmp.Compare(a.Path, b.Path), strings.Compare(a.Needs, b.Needs),
			strings.Compare(a.Version, b.Version), strings.Compare(a.WasIn, b.WasIn))
	})
	return slices.Compact(problems)
}

// announce tells of the packages whose content is about to be read. It passes over nil.
func (s *symbolSearch) announce(ctx context.Context, builds []*build) {
	var trees []index.Entry
	for _, b := range builds {
		if b = s.contentOf(b); b == nil || !b.source.isRemote() {
			continue
		}
		if top, err := index.Lstat(ctx, b.source.root, b.tree+"/"); err == nil { // The error comes again when it is read.
			top.Origin = cmp.Or(top.Origin, b.source.root.Origin)
			trees = append(trees, top)
		}
	}
	if s.willDownload != nil && len(trees) > 0 {
		s.willDownload(ctx, trees...)
	}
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
			s.addHolder(name, b)
		}
	}
	return s
}

func (s *symbolSearch) addHolder(soname string, b *build) {
	if b != nil && !slices.Contains(s.holders[soname], b) {
		s.holders[soname] = append(s.holders[soname], b)
	}
}

// mayLose reports whether a package has changed, or has left a soname to another.
func (s *symbolSearch) mayLose(c change) bool {
	if c.isWhole() {
		return s.twins[c.pair[1]] == nil
	}
	return c.pair[0] != nil && s.keepsSoname(c.pair[0])
}

func (s *symbolSearch) keepsSoname(old *build) bool {
	return slices.ContainsFunc(sonamesIn(old.Provides), func(name string) bool { return len(s.holders[name]) > 0 })
}

// stillProvides reports whether the new side provides a soname for each machine that an old package did.
func (s *symbolSearch) stillProvides(old *build, soname string) bool {
	providers := slices.DeleteFunc(slices.Clone(old.Provides), func(p string) bool { return !sorted.Has(sonamesIn([]string{p}), soname) })
	return len(providers) > 0 && !slices.ContainsFunc(providers, func(p string) bool { return s.is[p] == nil })
}

// findLosses reads nothing unless a library of the old package has changed.
func (s *symbolSearch) findLosses(ctx context.Context, c change) (losses []loss) {
	before, after := c.pair[0], c.pair[1]
	switch {
	case !s.mayLose(c):
		return nil
	case before.tree == "" || after != nil && after.tree == "":
		if s.keepsSoname(before) {
			s.add(&s.lacking, c.name())
		}
		return nil
	case len(c.libraries) == 0:
		return nil
	}
	loaded := map[*build]map[soname][]*library{} // They are not kept, since most lose nothing.
	for name, olds := range s.readLibraries(ctx, before, func(file string) bool { return sorted.Has(c.libraries, file) }) {
		for _, old := range olds {
			isKnown, hasStayed := true, s.stillProvides(before, name.name)
			for _, b := range slices.Concat([]*build{after}, s.holders[name.name]) {
				if b == nil || len(old.exports) == 0 {
					continue
				}
				if _, done := loaded[b]; !done {
					loaded[b] = s.readLibraries(ctx, b, isNamedLikeLibrary)
				}
				heirs := loaded[b][name]
				if heirs == nil && hasStayed && loaded[b] != nil {
					heirs = s.readLinked(ctx, b, path.Join(old.dir, name.name))
				}
				isKnown, hasStayed = isKnown && loaded[b] != nil, hasStayed || heirs != nil
				for _, l := range heirs {
					if l.dir == old.dir {
						old.dropWhatIsIn(l)
					}
				}
			}
			if isKnown && hasStayed && len(old.exports) > 0 {
				losses = append(losses, loss{name, before.Name, old})
			}
		}
	}
	return losses
}

// readLinked returns the library that the loader finds at a path, whatever its soname.
func (s *symbolSearch) readLinked(ctx context.Context, b *build, link string) (found []*library) {
	if l, _ := new(listingReader).read(ctx, s.contentOf(b)); l != nil { // Its layout has been read before.
		target := follow(l, link)
		s.eachELF(ctx, b, func(file string) bool { return file == target }, func(_ string, i *elfabi.Interface) {
			found = append(found, newLibrary(link, i))
		})
	}
	return found
}

// importersOf returns the new packages that have the libraries of the losses, or that
// depend on those libraries or packages. It follows further dependents unless they are remote.
func (s *symbolSearch) importersOf(losses []loss) (importers []*build) {
	if len(losses) == 0 {
		return nil
	}
	isLost, holds := map[string]bool{}, map[string]bool{}
	for _, l := range losses {
		s.addHolder(l.name, s.sides[1].byName[l.wasIn])
		isLost[l.name] = true
		for _, b := range s.holders[l.name] {
			holds[b.Name] = true
		}
	}
	dependents, seen := map[string][]*build{}, map[*build]bool{}
	for _, b := range s.sides[1].byName {
		for _, name := range b.Depends {
			dependents[name] = append(dependents[name], b)
		}
		if holds[b.Name] || slices.ContainsFunc(b.Depends, func(name string) bool { return holds[name] }) ||
			slices.ContainsFunc(sonamesIn(b.Depends), func(name string) bool { return isLost[name] }) {
			importers, seen[b], s.mayDownload[b] = append(importers, b), true, true
		}
	}
	var skipped []string
	for queue := slices.Clone(importers); len(queue) > 0; queue = queue[1:] {
		for _, name := range queue[0].names() {
			for _, b := range dependents[name] {
				if seen[b] {
					continue
				}
				if queue, seen[b] = append(queue, b), true; s.needsDownload(b) {
					skipped = append(skipped, b.Name)
				} else {
					importers = append(importers, b)
				}
			}
		}
	}
	s.noteAbout("what depends on a changed library only indirectly was not downloaded:", skipped, kindSymbols)
	slices.SortFunc(importers, func(a, b *build) int { return strings.Compare(a.Name, b.Name) })
	return importers
}

// A suspect is a file that imports some symbols of a loss.
type suspect struct {
	loss
	owner   *build
	path    string
	needed  []string
	imports []elfabi.Import
}

func (s *symbolSearch) findSuspects(ctx context.Context, b *build, losses []loss) (suspects []suspect) {
	s.eachELF(ctx, b, func(string) bool { return true }, func(file string, i *elfabi.Interface) {
		for _, l := range losses {
			if l.soname != sonameOf(file, i).sibling(l.name) || !slices.Contains(i.Needed, l.name) {
				continue
			}
			var imports []elfabi.Import
			for _, m := range i.Imports {
				if !m.Weak && l.exports.has(m.Name, m.Version) {
					imports = append(imports, m)
				}
			}
			if imports != nil {
				suspects = append(suspects, suspect{l, b, file, i.Needed, imports})
			}
		}
	})
	return suspects
}

// findCopies adds the holders that bundle a library of the suspects without providing it.
func (s *symbolSearch) findCopies(ctx context.Context, suspects []suspect) {
	if len(suspects) == 0 {
		return
	}
	isLost := map[string]bool{}
	for _, suspect := range suspects {
		isLost[suspect.name] = true
	}
	var all []pair
	for _, b := range s.sides[1].byName {
		all = append(all, pair{nil, b})
	}
	for _, copies := range readListings(ctx, s.update, all, func(p pair, l [2]*listing) map[string]*build {
		copies := map[string]*build{}
		for _, file := range cmp.Or(l[1], &listing{}).paths {
			if isLost[path.Base(file)] { // The loader opens it by this name.
				copies[path.Base(file)] = p[1]
			}
		}
		return copies
	}) {
		for name, b := range copies {
			s.addHolder(name, b)
		}
	}
}

// findMissing returns the imports that no library of the new side serves.
func (s *symbolSearch) findMissing(ctx context.Context, file suspect) (problems []Symbol) {
	scope := s.scopeOf(ctx, file)
	for _, m := range file.imports {
		var isServed bool
		var elsewhere []string
		for l, b := range scope.libraries {
			switch {
			case !l.has(m.Name, m.Version):
			case l.soname == file.soname && l.dir != file.exports.dir:
				elsewhere = append(elsewhere, b.Name)
			default:
				isServed = true
			}
		}
		switch {
		case isServed:
		case elsewhere != nil:
			s.add(&s.elsewhere, elsewhere...)
		default:
			problems = append(problems, Symbol{file.owner.Name, Path(file.path), m.Name, m.Version, file.wasIn})
			s.add(&s.distant, scope.distant...)
		}
	}
	return problems
}

// A scope is the libraries that the loader searches for a file's symbols.
type scope struct {
	// libraries has the package of each.
	libraries map[*library]*build
	// distant are the packages whose libraries are missing, for they were not downloaded.
	distant []string
}

func (s *symbolSearch) scopeOf(ctx context.Context, file suspect) scope {
	found, seen := scope{libraries: map[*library]*build{}}, map[string]bool{}
	for names := slices.Clone(file.needed); len(names) > 0; names = names[1:] {
		name := names[0]
		if seen[name] {
			continue
		}
		seen[name] = true
		for _, b := range slices.Concat([]*build{file.owner}, s.holders[name]) {
			if s.needsDownload(b) && !s.mayDownload[b] {
				found.distant = append(found.distant, b.Name)
				continue
			}
			for _, l := range s.librariesOf(ctx, b)[file.sibling(name)] {
				found.libraries[l], names = b, append(names, l.needed...)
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

func (s *symbolSearch) needsDownload(b *build) bool {
	content := s.contentOf(b)
	return content != nil && content.source.isRemote()
}

// eachELF is like [eachELF]. It notes what is missing, and reports whether nothing is.
func (s *symbolSearch) eachELF(ctx context.Context, b *build, wanted func(string) bool, use func(string, *elfabi.Interface)) bool {
	content := s.contentOf(b)
	if content == nil {
		s.add(&s.lacking, b.Name)
		return false
	}
	trouble := eachELF(ctx, content, wanted, use)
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
