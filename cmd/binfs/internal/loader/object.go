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

// An Object holds what the loader uses of one ELF file. It is much smaller than an
// [elfabi.Interface], so that the objects of a whole distribution fit in memory at once.
type Object struct {
	target        target
	isExecutable  bool
	noDefaultDirs bool
	interpreter   string
	soname        string
	needed        []string
	// rpath and runpath are the directories of DT_RPATH and DT_RUNPATH. rpath is nil if there is a
	// runpath, because the loader then ignores it.
	rpath, runpath []string

	// versions is the table into which exports and references index for their version. It has the
	// versions that the object defines, with an empty Library, and those that it requires of its
	// libraries. Element 0 is empty, and means that a symbol has no version.
	versions []elfabi.Requirement
	// defined has the names of the versions that the object defines, sorted.
	defined []string
	exports []export // sorted by name, and then by version
	imports []reference

	// last caches the outcome of the last full binding, which saves most of the work when the
	// object is bound in another process.
	last *binding
}

// A target is the kind of machine that an object runs on.
type target struct {
	class   elf.Class
	machine elf.Machine
}

// An export is a symbol that an object defines. Its name is never printed, so only the name's hash
// is kept.
type export struct {
	name    uint64
	size    uint32 // zero for a function
	version uint16 // an index into Object.versions
	// isHidden is set for NAME@VERSION, as opposed to the default, NAME@@VERSION.
	isHidden bool
	// isOldest is set if the version is the first that the object defines.
	isOldest bool
}

// A reference is a symbol that the loader looks up for an object.
type reference struct {
	name    unique.Handle[string]
	size    uint32 // of the copy, if isCopy is set
	version uint16 // an index into Object.versions
	isWeak  bool
	// isCopy is set for a library's variable of which a program has its own copy.
	isCopy bool
}

var seed = maphash.MakeSeed()

func hashOf(name string) uint64 { return maphash.String(seed, name) }

// NewObject returns the Object for an ELF file. It copies the strings that it needs, because each
// name in i is a substring that would keep the file's whole string table in memory.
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
	// indexOf returns the index of a version in o.versions, and adds the version if it is new.
	indexOf := func(library, version string) uint16 {
		index, known := indexes[elfabi.Requirement{Library: library, Version: version}]
		if !known && len(o.versions) <= math.MaxUint16 { // ELF's own version indexes have only 15 bits.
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
		if m.IsCopy { // The copy is also an export, since the libraries bind to it.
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

// IsProgram reports whether o is a program, as opposed to a shared object. A few libraries, such as
// the C library, can be run too, but they have a soname and count as shared objects.
func (o *Object) IsProgram() bool { return o.isExecutable || o.interpreter != "" && o.soname == "" }

// Soname returns the name by which programs that are linked against the object ask for it. It
// returns "" if the object has no soname, in which case they use the name of its file.
func (o *Object) Soname() string { return o.soname }

// exportsNamed returns the exports whose name has the given hash. They differ in their versions.
func (o *Object) exportsNamed(name uint64) []export {
	start, _ := slices.BinarySearchFunc(o.exports, name, func(e export, name uint64) int { return cmp.Compare(e.name, name) })
	end := start
	for end < len(o.exports) && o.exports[end].name == name {
		end++
	}
	return o.exports[start:end]
}

// lookup returns the export of o to which the loader would bind a reference, and whether there is
// one. name is the hash of the reference's name.
//
// A reference with a version matches an export of that version, or an export without a version. A
// reference without a version matches an export without a version, or else the one of the oldest
// version, or else the one of the default version.
func (o *Object) lookup(name uint64, version string) (export, bool) {
	for _, e := range o.exportsNamed(name) {
		if version == "" && (e.isOldest || !e.isHidden) || version == o.versions[e.version].Version || e.version == 0 && !e.isHidden {
			return e, true
		}
	}
	return export{}, false
}
