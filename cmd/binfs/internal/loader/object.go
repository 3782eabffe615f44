package loader

import (
	"cmp"
	"debug/elf"
	"hash/maphash"
	"math"
	"slices"
	"strings"
	"unique"

	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
)

// An Object is what the loader uses of one ELF file. It is much smaller than an
// [elfabi.Interface], so that those of a whole distribution can be held at once.
type Object struct {
	target        target
	isExecutable  bool
	noDefaultDirs bool
	interpreter   string
	soname        string
	needed        []string
	// rpath is nil if there is a runpath, because the loader then ignores it.
	rpath, runpath []string

	// versions are those that the object defines, which have no Library, and those that it
	// requires. A symbol has the index of its version. The first is empty, and means none.
	versions []elfabi.Requirement
	// defined has the names of the versions that it defines, sorted.
	defined []string
	exports []export // sorted by name, and then by version
	imports []reference

	// last saves most of the work when the object is bound in the next process.
	last *binding
}

// A target is the kind of machine that an object runs on.
type target struct {
	class   elf.Class
	machine elf.Machine
}

// An export is a symbol that an object defines. Its name is never shown, so only a
// hash of that is kept.
type export struct {
	name    uint64
	size    uint32 // zero for a function
	version uint16
	// isHidden is set for NAME@VERSION, as opposed to the default, NAME@@VERSION.
	isHidden bool
	// isOldest is set if the version is the first that the object defines.
	isOldest bool
}

// A reference is a symbol that the loader looks up for an object.
type reference struct {
	name    unique.Handle[string]
	size    uint32 // of a copy
	version uint16
	isWeak  bool
	// isCopy is set for a library's variable of which a program has its own copy.
	isCopy bool
}

var seed = maphash.MakeSeed()

func hashOf(name string) uint64 { return maphash.String(seed, name) }

// NewObject keeps no part of i, since each name there holds on to the whole string table.
func NewObject(i *elfabi.Interface) *Object {
	if i.IsExecutable && i.Interpreter == "" { // The kernel starts a static program without the loader.
		return &Object{target: target{i.Class, i.Machine}, isExecutable: true}
	}
	o := &Object{
		target: target{i.Class, i.Machine}, isExecutable: i.IsExecutable, noDefaultDirs: i.NoDefaultDirs,
		interpreter: i.Interpreter, soname: strings.Clone(i.Soname), needed: cloneAll(i.Needed), runpath: cloneAll(i.RunPath),
		defined: sorted.Set(cloneAll(i.Versions)), exports: make([]export, 0, len(i.Exports)), imports: make([]reference, 0, len(i.Imports)),
	}
	if i.RunPath == nil {
		o.rpath = cloneAll(i.RPath)
	}
	indexes := map[elfabi.Requirement]uint16{}
	indexOf := func(library, version string) uint16 {
		index, known := indexes[elfabi.Requirement{Library: library, Version: version}]
		if !known && len(o.versions) <= math.MaxUint16 { // ELF itself can number only half as many.
			v := elfabi.Requirement{Library: strings.Clone(library), Version: strings.Clone(version)}
			index, o.versions = uint16(len(o.versions)), append(o.versions, v)
			indexes[v] = index
		}
		return index
	}
	indexOf("", "")
	for _, version := range i.Versions {
		indexOf("", version)
	}
	for _, r := range i.Requires {
		indexOf(r.Library, r.Version)
	}

	for _, e := range i.Exports {
		if !e.IsVariable {
			e.Size = 0
		}
		o.exports = append(o.exports, export{hashOf(e.Name), clamp(e.Size), indexOf("", e.Version), !e.Default, e.Oldest})
	}
	for _, m := range i.Imports {
		version := indexOf(m.Library, m.Version)
		if m.IsCopy { // The libraries use the program's copy too.
			o.exports = append(o.exports, export{name: hashOf(m.Name), size: clamp(m.Size), version: version})
		} else {
			m.Size = 0
		}
		if m.Relocated {
			o.imports = append(o.imports, reference{unique.Make(m.Name), clamp(m.Size), version, m.Weak, m.IsCopy})
		}
	}
	slices.SortFunc(o.exports, func(a, b export) int { return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.version, b.version)) })
	return o
}

func clamp(size uint64) uint32 { return uint32(min(size, math.MaxUint32)) }

func cloneAll(texts []string) []string {
	texts = slices.Clone(texts)
	for i, text := range texts {
		texts[i] = strings.Clone(text)
	}
	return texts
}

// IsProgram tells a program from a shared object. A few libraries, such as the C library,
// can be run too, but they count as shared objects.
func (o *Object) IsProgram() bool { return o.isExecutable || o.interpreter != "" && o.soname == "" }

// Soname returns the name by which programs that are linked against the object need
// it, or "" if they need it by the name of its file.
func (o *Object) Soname() string { return o.soname }

// exportsNamed returns the exports of one name, which differ in their versions.
func (o *Object) exportsNamed(name uint64) []export {
	start, _ := slices.BinarySearchFunc(o.exports, name, func(e export, name uint64) int { return cmp.Compare(e.name, name) })
	end := start
	for end < len(o.exports) && o.exports[end].name == name {
		end++
	}
	return o.exports[start:end]
}

// lookup returns the export that the loader would bind a reference to. A reference with
// a version takes that version, or a symbol that has none. A reference without a version
// takes a symbol that has none, or else the oldest version, or else the default one.
func (o *Object) lookup(name uint64, version string) (export, bool) {
	for _, e := range o.exportsNamed(name) {
		if version == "" && (e.isOldest || !e.isHidden) || version == o.versions[e.version].Version || e.version == 0 && !e.isHidden {
			return e, true
		}
	}
	return export{}, false
}
