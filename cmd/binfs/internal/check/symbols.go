package check

import (
	"cmp"
	"context"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/index"
)

// A Symbol is one that an ELF file imports, and that is gone while its soname has stayed.
type Symbol struct {
	Package string      `json:"package"`
	Path    distro.Path `json:"path"`
	Needs   string      `json:"needs"`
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
	holders map[string][]*distro.Build
	// twins has the old build of each package that is the same on both sides.
	twins map[*distro.Build]*distro.Build
	// mayDownload has the new packages that have changed, or depend on a loss.
	mayDownload map[*distro.Build]bool

	mu sync.Mutex // for the rest, and the checker's trouble
	// libraries has those of the packages that importers were found to need.
	libraries map[*distro.Build]func() map[soname][]*library
	// lacking are packages without content, and distant those that were not downloaded.
	lacking, distant []string
	// elsewhere are packages that keep a lost symbol in another directory.
	elsewhere []string
}

func (c *checker) symbols(ctx context.Context, changes []change) (problems []Symbol) {
	s := newSymbolSearch(c, changes)
	c.noteTrouble(func() {
		var changed []*distro.Build
		for _, ch := range changes {
			if len(ch.libraries) > 0 && s.mayLose(ch) {
				changed = append(changed, ch.Pair[:]...)
			}
		}
		s.announce(ctx, changed)
		losses := flatMap(ctx, changes, s.findLosses)
		importers := s.importersOf(losses)
		s.announce(ctx, importers)
		suspects := flatMap(ctx, importers, func(ctx context.Context, b *distro.Build) []suspect { return s.findSuspects(ctx, b, losses) })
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
func (s *symbolSearch) announce(ctx context.Context, builds []*distro.Build) {
	var trees []index.Entry
	for _, b := range builds {
		if b = s.contentOf(b); b == nil || !b.Source.IsRemote() {
			continue
		}
		if top, err := index.Lstat(ctx, b.Source.Root, b.Tree+"/"); err == nil { // The error comes again when it is read.
			top.Origin = cmp.Or(top.Origin, b.Source.Root.Origin)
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
		checker: c, holders: map[string][]*distro.Build{}, twins: map[*distro.Build]*distro.Build{}, mayDownload: map[*distro.Build]bool{},
		libraries: map[*distro.Build]func() map[soname][]*library{},
	}
	for name, b := range c.Sides[1].ByName {
		s.twins[b] = c.Sides[0].ByName[name]
		for _, name := range sonamesIn(b.Provides) {
			s.holders[name] = append(s.holders[name], b)
		}
	}
	for _, ch := range changes {
		b := ch.Pair[1]
		if b == nil || ch.IsWhole() && ch.Pair[0].Release == b.Release && !ch.isStale {
			continue
		}
		s.twins[b], s.mayDownload[b] = nil, true
		for _, name := range ch.newLibraries { // A private library is provided by nothing.
			s.addHolder(name, b)
		}
	}
	return s
}

func (s *symbolSearch) addHolder(soname string, b *distro.Build) {
	if b != nil && !slices.Contains(s.holders[soname], b) {
		s.holders[soname] = append(s.holders[soname], b)
	}
}

// mayLose reports whether a package has changed, or has left a soname to another.
func (s *symbolSearch) mayLose(c change) bool {
	if c.IsWhole() {
		return s.twins[c.Pair[1]] == nil
	}
	return c.Pair[0] != nil && s.keepsSoname(c.Pair[0])
}

func (s *symbolSearch) keepsSoname(old *distro.Build) bool {
	return slices.ContainsFunc(sonamesIn(old.Provides), func(name string) bool { return len(s.holders[name]) > 0 })
}

// stillProvides reports whether the new side provides a soname for each machine that an old package did.
func (s *symbolSearch) stillProvides(old *distro.Build, soname string) bool {
	providers := slices.DeleteFunc(slices.Clone(old.Provides), func(p string) bool { return !sorted.Has(sonamesIn([]string{p}), soname) })
	return len(providers) > 0 && !slices.ContainsFunc(providers, func(p string) bool { return s.Graphs[1].Providers(p) == nil })
}

// findLosses reads nothing unless a library of the old package has changed.
func (s *symbolSearch) findLosses(ctx context.Context, c change) (losses []loss) {
	before, after := c.Pair[0], c.Pair[1]
	switch {
	case !s.mayLose(c):
		return nil
	case before.Tree == "" || after != nil && after.Tree == "":
		if s.keepsSoname(before) {
			s.add(&s.lacking, c.Name())
		}
		return nil
	case len(c.libraries) == 0:
		return nil
	}
	loaded := map[*distro.Build]map[soname][]*library{} // They are not kept, since most lose nothing.
	for name, olds := range s.readLibraries(ctx, before, func(file string) bool { return sorted.Has(c.libraries, file) }) {
		for _, old := range olds {
			isKnown, hasStayed := true, s.stillProvides(before, name.name)
			for _, b := range slices.Concat([]*distro.Build{after}, s.holders[name.name]) {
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
func (s *symbolSearch) readLinked(ctx context.Context, b *distro.Build, link string) (found []*library) {
	if l, _ := new(distro.ListingReader).Read(ctx, s.contentOf(b)); l != nil { // Its layout has been read before.
		target := follow(l, link)
		s.eachELF(ctx, b, func(file string) bool { return file == target }, func(_ string, i *elfabi.Interface) {
			found = append(found, newLibrary(link, i))
		})
	}
	return found
}

// importersOf returns the new packages that have the libraries of the losses, or that
// depend on those libraries or packages. It follows further dependents unless they are remote.
func (s *symbolSearch) importersOf(losses []loss) (importers []*distro.Build) {
	if len(losses) == 0 {
		return nil
	}
	isLost, holds := map[string]bool{}, map[string]bool{}
	for _, l := range losses {
		s.addHolder(l.name, s.Sides[1].ByName[l.wasIn])
		isLost[l.name] = true
		for _, b := range s.holders[l.name] {
			holds[b.Name] = true
		}
	}
	dependents, seen := map[string][]*distro.Build{}, map[*distro.Build]bool{}
	for _, b := range s.Sides[1].ByName {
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
		for _, name := range queue[0].Names() {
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
	slices.SortFunc(importers, func(a, b *distro.Build) int { return strings.Compare(a.Name, b.Name) })
	return importers
}

// A suspect is a file that imports some symbols of a loss.
type suspect struct {
	loss
	owner   *distro.Build
	path    string
	needed  []string
	imports []elfabi.Import
}

func (s *symbolSearch) findSuspects(ctx context.Context, b *distro.Build, losses []loss) (suspects []suspect) {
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
	var all []distro.Pair
	for _, b := range s.Sides[1].ByName {
		all = append(all, distro.Pair{nil, b})
	}
	for copies := range distro.ReadListings(ctx, s.Update, all, func(p distro.Pair, l [2]*distro.Listing) map[string]*distro.Build {
		copies := map[string]*distro.Build{}
		for _, file := range cmp.Or(l[1], &distro.Listing{}).Paths {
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
			problems = append(problems, Symbol{file.owner.Name, distro.Path(file.path), m.Name, m.Version, file.wasIn})
			s.add(&s.distant, scope.distant...)
		}
	}
	return problems
}

// A scope is the libraries that the loader searches for a file's symbols.
type scope struct {
	// libraries has the package of each.
	libraries map[*library]*distro.Build
	// distant are the packages whose libraries are missing, for they were not downloaded.
	distant []string
}

func (s *symbolSearch) scopeOf(ctx context.Context, file suspect) scope {
	found, seen := scope{libraries: map[*library]*distro.Build{}}, map[string]bool{}
	for names := slices.Clone(file.needed); len(names) > 0; names = names[1:] {
		name := names[0]
		if seen[name] {
			continue
		}
		seen[name] = true
		for _, b := range slices.Concat([]*distro.Build{file.owner}, s.holders[name]) {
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
func (s *symbolSearch) librariesOf(ctx context.Context, b *distro.Build) map[soname][]*library {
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
func (s *symbolSearch) readLibraries(ctx context.Context, b *distro.Build, wanted func(path string) bool) map[soname][]*library {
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
func (s *symbolSearch) contentOf(b *distro.Build) *distro.Build {
	for _, content := range []*distro.Build{b, s.twins[b]} {
		if content != nil && content.Tree != "" {
			return content
		}
	}
	return nil
}

func (s *symbolSearch) needsDownload(b *distro.Build) bool {
	content := s.contentOf(b)
	return content != nil && content.Source.IsRemote()
}

// eachELF is like [eachELF]. It notes what is missing, and reports whether nothing is.
func (s *symbolSearch) eachELF(ctx context.Context, b *distro.Build, wanted func(string) bool, use func(string, *elfabi.Interface)) bool {
	content := s.contentOf(b)
	if content == nil {
		s.add(&s.lacking, b.Name)
		return false
	}
	trouble := eachELF(ctx, content, wanted, use)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.AddTrouble(trouble...)
	return len(trouble) == 0
}

func (s *symbolSearch) add(list *[]string, names ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*list = append(*list, names...)
}
