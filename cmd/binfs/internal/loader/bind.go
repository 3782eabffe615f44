package loader

import (
	"maps"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// A Reason is why the loader would fail or warn.
type Reason string

// The reasons for a [Problem].
const (
	// NoLibrary means that an interpreter or a needed library is not found.
	NoLibrary Reason = "library"
	// NoSymbol means that no file of the process defines a symbol.
	NoSymbol Reason = "symbol"
	// NoVersion means that a library does not define a version that is required of it.
	NoVersion Reason = "version"
	// TooLarge means that a library's variable is larger than the program's copy of it.
	TooLarge Reason = "size"
)

// A Problem is one error or warning that the loader would report.
type Problem struct {
	Reason Reason
	// Path is the file that needs something.
	Path string
	// Name is the library or the symbol that the file needs. If the file requires a missing version
	// that none of its references uses, Name is the name of that version.
	Name string
	// Version is the symbol version that the file asks for, if any.
	Version string
	// Library is the needed name of the library that must define Version. It is only set
	// for [NoVersion].
	Library string
}

// A binding is the outcome of looking up the references of an object in one process. In any other
// process that has all the suppliers, the bound references are sure to be bound too, so only the
// unbound ones must be looked up again.
type binding struct {
	// suppliers are the objects to which the references were bound.
	suppliers []*Object
	// unbound are the references, other than weak ones, that no object of the process defined.
	unbound []reference
}

// Bind looks up the symbols and versions that the files of p need, and returns the problems. A
// [NoSymbol] problem is uncertain if p.Missing or p.Unknown is not empty, since one of those
// libraries may define the symbol.
func (p *Process) Bind() (problems []Problem) {
	for _, m := range p.scope {
		lacking := p.lackingVersions(m.Object)
		problems = append(problems, m.versionProblems(lacking)...)
		for _, r := range p.unbound(m.Object) {
			if !lacking[r.version] {
				problems = append(problems, m.problem(NoSymbol, r))
			}
		}
	}
	program := p.scope[0]
	for _, r := range program.Object.imports {
		if !r.isCopy {
			continue
		}
		if _, e := p.lookup(program.Object, r); e.size > r.size {
			problems = append(problems, program.problem(TooLarge, r))
		}
	}
	return problems
}

func (m *mapping) problem(reason Reason, r reference) Problem {
	return Problem{Reason: reason, Path: m.Path, Name: r.name.Value(), Version: m.Object.versions[r.version].Version}
}

// lackingVersions returns the set of the versions that o requires of a loaded library, but that the
// library does not define. They are given as indexes into o.versions.
func (p *Process) lackingVersions(o *Object) map[uint16]bool {
	lacking := map[uint16]bool{}
	for i, v := range o.versions {
		if library := p.byName[v.Library]; library != nil && !sorted.Has(library.Object.defined, v.Version) {
			lacking[uint16(i)] = true
		}
	}
	return lacking
}

// versionProblems returns a [NoVersion] problem for each of m's references, even a weak one, whose
// version is in lacking. It also returns a problem for each version in lacking that no reference
// uses.
func (m *mapping) versionProblems(lacking map[uint16]bool) (problems []Problem) {
	if len(lacking) == 0 {
		return nil
	}
	unused := maps.Clone(lacking)
	add := func(name string, version uint16) {
		v := m.Object.versions[version]
		problems = append(problems, Problem{NoVersion, m.Path, name, v.Version, v.Library})
		delete(unused, version)
	}
	for _, r := range m.Object.imports {
		if lacking[r.version] {
			add(r.name.Value(), r.version)
		}
	}
	for version := range unused {
		add(m.Object.versions[version].Version, version)
	}
	return problems
}

// unbound returns the references of o that are not weak, and that no file of the scope defines. It
// uses o.last if that applies to p, and otherwise replaces it.
func (p *Process) unbound(o *Object) (unbound []reference) {
	if o.last != nil && !slices.ContainsFunc(o.last.suppliers, func(s *Object) bool { return p.inScope[s] == nil }) {
		return slices.DeleteFunc(slices.Clone(o.last.unbound), func(r reference) bool {
			supplier, _ := p.lookup(o, r)
			return supplier != nil
		})
	}
	o.last = new(binding)
	for _, r := range o.imports {
		if r.isWeak {
			continue
		}
		if supplier, _ := p.lookup(o, r); supplier == nil {
			o.last.unbound = append(o.last.unbound, r)
		} else if !slices.Contains(o.last.suppliers, supplier) {
			o.last.suppliers = append(o.last.suppliers, supplier)
		}
	}
	return o.last.unbound
}

// lookup returns the first object of the scope that defines r, a reference of o, together with the
// matching export. The object is nil if there is none. For a copy it skips o itself, to find the
// original.
func (p *Process) lookup(o *Object, r reference) (*Object, export) {
	name, version := hashOf(r.name.Value()), o.versions[r.version].Version
	for _, m := range p.scope {
		if e, ok := m.Object.lookup(name, version); ok && (m.Object != o || !r.isCopy) {
			return m.Object, e
		}
	}
	return nil, export{}
}

// Supplier returns the file of p that has the library, version or symbol that lack says is missing,
// and whether there is such a file. lack is a problem of another process. If p is the same program
// before an update, the result shows where the missing thing used to be.
func (p *Process) Supplier(lack Problem) (File, bool) {
	switch lack.Reason {
	case NoLibrary:
		if m := p.byName[lack.Name]; m != nil {
			return m.File, true
		}
	case NoVersion:
		if m := p.byName[lack.Library]; m != nil && sorted.Has(m.Object.defined, lack.Version) {
			return m.File, true
		}
	default:
		// Search the program itself last, because it may have only a copy of the variable.
		files := p.Files()
		return p.Definer(append(files[1:], files[0]), lack)
	}
	return File{}, false
}

// Definer returns the first of files that defines the symbol which lack names, and that is for the
// same machine as p. It reports false if there is none. The files need not be part of p.
func (p *Process) Definer(files []File, lack Problem) (File, bool) {
	name := hashOf(lack.Name)
	for _, f := range files {
		if _, ok := f.Object.lookup(name, lack.Version); ok && f.Object.target == p.scope[0].Object.target {
			return f, true
		}
	}
	return File{}, false
}
