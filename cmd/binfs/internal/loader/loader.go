// Package loader works out what glibc's dynamic loader, ld.so, would do with a program, without
// running anything. Package check uses it to find the programs that an update of packages would
// keep from starting.
//
// [NewObject] condenses an ELF file, as package elfabi has read it, into an [Object]. [Load] finds
// a program's libraries in a [Root], the file system in which the program would start, and returns
// a [Process]. [Process.Bind] then looks up all symbols at once, as if LD_BIND_NOW were set.
//
// The rules are those of ld.so(8), with the library directories of the AerynOS distribution.
// Otherwise the package knows nothing of distributions or their packages. It does not model the
// environment, such as LD_LIBRARY_PATH, nor what depends on the processor: $PLATFORM and the
// glibc-hwcaps directories.
//
// # Terms
//
//   - An object is an ELF program or shared object. A shared object is a library or a plugin.
//   - A needed name is a name by which an object asks for a library (DT_NEEDED). It is usually
//     the library's soname, the name that the library declares for itself (DT_SONAME).
//   - An export is a symbol that an object defines, and a reference is one that it uses. To bind
//     a reference is to find its export. The object that has the export is its supplier.
//   - A version is an ELF symbol version, such as GLIBC_2.34.
//   - The scope of a process is the list of objects in which references are looked up.
//   - A copy is a program's own instance of a library's variable, which the loader fills in
//     through a copy relocation. Its size was fixed when the program was linked.
//   - The host of a shared object is the process that opens it with dlopen.
//
// An [Object] caches how it was last bound, so only one goroutine at a time may call Bind.
package loader

import (
	"debug/elf"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// maxTries limits the number of paths at which one process looks for libraries, since a file may
// list thousands of libraries and directories. The libraries that are left go into
// [Process.Unknown].
const maxTries = 100_000

var errTooManyTries = errors.New("too many places to search")

// A Root is the file system in which a program starts. The paths that it returns in a [File] have
// no leading slash.
type Root interface {
	// Open returns the file that path leads to from the top of the root. The path may have a
	// leading slash, symbolic links and "..". The error is [fs.ErrNotExist] if there is no such
	// file. Any other error means that there may be a file, but its content is not known.
	Open(path string) (File, error)
	// ConfiguredDirs returns the directories that ld.so.conf lists.
	ConfiguredDirs() []string
}

// A File is a file that [Root.Open] has found.
type File struct {
	// Path is the file's real path, with all symbolic links resolved.
	Path string
	// MayExecute is set if the file has an execute bit.
	MayExecute bool
	// Object is nil unless the file is an ELF program or library.
	Object *Object
}

// A Process is a program or a shared object, with all the libraries that it brings in.
type Process struct {
	// Missing has a problem for each interpreter or library that was not found.
	Missing []Problem
	// Unknown has the names of the interpreter and the libraries that may exist, but whose content
	// is not known.
	Unknown []string

	root Root
	// host is the process that has opened scope[0] with [Process.Dlopen], or nil.
	host *Process
	// scope has the files in the order in which symbols are looked up, beginning with the file that
	// was given to Load or Dlopen. inScope has the same mappings by their objects.
	scope   []*mapping
	inScope map[*Object]*mapping
	// byName has each file under its soname, and under each name by which it was needed.
	byName map[string]*mapping
	// tried counts the paths at which a library was looked for.
	tried int
}

// A mapping is a file as it is loaded into one process.
type mapping struct {
	File
	// origin is the directory that $ORIGIN stands for in the file's run paths and needed names.
	origin string
	// neededBy is the file that first asked for this file. It is nil for the file given to [Load].
	neededBy *mapping
}

// Load returns the process that starting f in root would make. It finds the interpreter of a
// program, and then its libraries, breadth first. For a shared object, it finds only the libraries.
// f.Object must not be nil.
func Load(root Root, f File) *Process { return load(root, f, nil) }

// Dlopen is like [Load] for a shared object that the program of p opens while it runs. Such an
// object can also use the libraries that p has loaded, and the program's DT_RPATH. The returned
// process has only the object and the libraries that it needs, and p is not changed.
func (p *Process) Dlopen(f File) *Process { return load(p.root, f, p) }

func load(root Root, f File, host *Process) *Process {
	p := &Process{root: root, host: host, inScope: map[*Object]*mapping{}, byName: map[string]*mapping{}}
	first := &mapping{File: f, origin: path.Dir(f.Path)}
	if host != nil {
		first.neededBy = host.scope[0]
	}
	p.add(first, "")
	if f.Object.IsProgram() && f.Object.interpreter != "" {
		p.loadInterpreter(first)
	}
	for i := 0; i < len(p.scope); i++ { //nolint:intrange // The scope grows meanwhile.
		for _, name := range p.scope[i].Object.needed {
			p.loadLibrary(p.scope[i], name)
		}
	}
	return p
}

// add appends m to the scope, unless its object is there already, and registers the object under
// the needed name.
func (p *Process) add(m *mapping, name string) {
	if p.inScope[m.Object] == nil {
		p.scope, p.inScope[m.Object] = append(p.scope, m), m
	}
	p.name(p.inScope[m.Object], name)
}

// name registers m in p.byName under the given name and under its soname, so that it is not
// searched for again. A name that is registered already keeps its file.
func (p *Process) name(m *mapping, name string) {
	for _, name := range []string{name, m.Object.soname} {
		if name != "" && p.byName[name] == nil {
			p.byName[name] = m
		}
	}
}

// loadInterpreter finds the program's interpreter and registers its names, but does not put it into
// the scope. The interpreter's symbols are visible only if an object needs it as a library, as the
// C library does.
func (p *Process) loadInterpreter(program *mapping) {
	name := program.Object.interpreter
	f, err := p.root.Open(name)
	if err == nil && (f.Object == nil || f.Object.target != program.Object.target || !f.MayExecute) {
		err = fs.ErrNotExist
	}
	if err != nil {
		p.fail(program, name, err)
		return
	}
	p.name(&mapping{File: f, origin: path.Dir(name), neededBy: program}, name)
}

// loadLibrary adds to the scope the library that the file by needs under the given name, or records
// that it was not found. It searches only if neither p nor its host has the name already.
func (p *Process) loadLibrary(by *mapping, name string) {
	m := p.byName[name]
	if m == nil && p.host != nil {
		m = p.host.byName[name]
	}
	var err error
	if m == nil {
		m, err = p.search(by, name)
	}
	if err != nil {
		p.fail(by, name, err)
		return
	}
	p.add(m, name)
}

// fail records that the file by could not get the interpreter or library called name. err decides
// whether that counts as missing or as unknown.
func (p *Process) fail(by *mapping, name string, err error) {
	if errors.Is(err, fs.ErrNotExist) {
		p.Missing = append(p.Missing, Problem{Reason: NoLibrary, Path: by.Path, Name: name})
	} else {
		p.Unknown = append(p.Unknown, name)
	}
}

// search looks for the library that the file by needs under the given name. It returns the first
// candidate that is for the right machine. Like the real loader, it gives up with [fs.ErrNotExist]
// at a file of that name which is not a library at all.
func (p *Process) search(by *mapping, name string) (*mapping, error) {
	if p.tried > maxTries {
		return nil, errTooManyTries
	}
	candidates := p.candidates(by, name)
	p.tried += len(candidates)
	for _, candidate := range candidates {
		switch f, err := p.root.Open(candidate); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return nil, err
		case f.Object != nil && f.Object.target != by.Object.target:
		case f.Object == nil || f.Object.isExecutable:
			return nil, fs.ErrNotExist
		default:
			// A library's $ORIGIN is where it was found, even if that is a link to elsewhere.
			return &mapping{File: f, origin: candidate[:strings.LastIndexByte(candidate, '/')], neededBy: by}, nil
		}
	}
	return nil, fs.ErrNotExist
}

// candidates returns the paths at which to look for the library that the file by needs under the
// given name. A name with a slash is itself the path. For any other name, the directories are, in
// order:
//
//   - the DT_RPATH of by and of the chain of files that needed it, unless by has a DT_RUNPATH
//   - the DT_RUNPATH of by
//   - the directories of ld.so.conf
//   - the default directory, unless by forbids that
func (p *Process) candidates(by *mapping, name string) []string {
	if strings.Contains(name, "/") {
		return by.expand(name)
	}
	var dirs []string
	if by.Object.runpath == nil {
		for m := by; m != nil; m = m.neededBy {
			dirs = append(dirs, m.expand(m.Object.rpath...)...)
		}
	}
	dirs = slices.Concat(dirs, by.expand(by.Object.runpath...), p.root.ConfiguredDirs())
	if !by.Object.noDefaultDirs {
		dirs = append(dirs, "usr/"+by.Object.target.libDir())
	}
	for i := range dirs {
		dirs[i] += "/" + name
	}
	return dirs
}

// expand returns paths with $ORIGIN and $LIB replaced by their values for m. A relative path stays
// as it is, so [Root.Open] takes it to start at the top of the root.
func (m *mapping) expand(paths ...string) []string {
	expanded := slices.Clone(paths)
	for i, p := range expanded {
		if strings.Contains(p, "$") {
			origin, lib := "/"+m.origin, m.Object.target.libDir()
			expanded[i] = strings.NewReplacer("$ORIGIN", origin, "${ORIGIN}", origin, "$LIB", lib, "${LIB}", lib).Replace(p)
		}
	}
	return expanded
}

// libDir returns the name of the default library directory in /usr, which is also the value of
// $LIB.
func (t target) libDir() string {
	if t.class == elf.ELFCLASS32 {
		return "lib32"
	}
	return "lib"
}

// Files returns the program or shared object, and then its libraries.
func (p *Process) Files() []File {
	files := make([]File, len(p.scope))
	for i, m := range p.scope {
		files[i] = m.File
	}
	return files
}
