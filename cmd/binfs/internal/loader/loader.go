// Package loader works out what glibc's dynamic loader, ld.so, would do with a program.
// [Load] finds the libraries, and [Process.Bind] finds the symbols, as if LD_BIND_NOW
// were set. Nothing is run.
//
// The package knows nothing of packages. It is given a [Root], the file system that the
// program would start in. Its rules are those of ld.so(8), with AerynOS's directories.
// It does not model the environment, such as LD_LIBRARY_PATH, nor what depends on the
// processor: $PLATFORM and the glibc-hwcaps directories.
//
// An [Object] remembers how it was last bound, so only one goroutine may call Bind.
package loader

import (
	"debug/elf"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// maxTries ends the search in a file that lists thousands of libraries and directories.
// The libraries that are left are then unknown.
const maxTries = 100_000

var errTooManyTries = errors.New("too many places to search")

// A Root is the file system that a program starts in. Its paths have no leading slash.
type Root interface {
	// Open returns the file that a path leads to. The path may have links and "..". The
	// error is [fs.ErrNotExist] if there is no file. Any other error means that there
	// may be one, whose content is not known.
	Open(path string) (File, error)
	// ConfiguredDirs returns the directories that ld.so.conf lists.
	ConfiguredDirs() []string
}

// A File is one that the loader has opened.
type File struct {
	// Path has no links in it.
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
	// Unknown has the needed names that lead to a file whose content is not known.
	Unknown []string

	root Root
	host *Process
	// scope has the files in the order in which symbols are looked up.
	scope   []*mapping
	inScope map[*Object]*mapping
	// byName has each file under its soname, and under each name by which it was needed.
	byName map[string]*mapping
	// tried counts the paths at which a library was looked for.
	tried int
}

// A mapping is a file in one process.
type mapping struct {
	File
	// origin is the directory that $ORIGIN stands for in its paths.
	origin string
	// neededBy is the file that first asked for it, or nil for the program.
	neededBy *mapping
}

// Load finds the interpreter of a program, and its libraries, breadth first. Given a
// shared object, it finds only the libraries.
func Load(root Root, f File) *Process { return load(root, f, nil) }

// Dlopen is like [Load] for a shared object that the program of p opens while it runs.
// Such an object can also use the libraries that p has loaded, and the program's DT_RPATH.
// The result has only the object and the libraries that it needs.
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

// add puts a file into the scope, unless it is there already under another name.
func (p *Process) add(m *mapping, name string) {
	if p.inScope[m.Object] == nil {
		p.scope, p.inScope[m.Object] = append(p.scope, m), m
	}
	p.name(p.inScope[m.Object], name)
}

// name lets later needs find a file by a name, and by its soname.
func (p *Process) name(m *mapping, name string) {
	for _, name := range []string{name, m.Object.soname} {
		if name != "" && p.byName[name] == nil {
			p.byName[name] = m
		}
	}
}

// loadInterpreter does not put the interpreter into the scope. Its symbols count only if
// a library needs it, as the C library does.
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

func (p *Process) fail(by *mapping, name string, err error) {
	if errors.Is(err, fs.ErrNotExist) {
		p.Missing = append(p.Missing, Problem{Reason: NoLibrary, Path: by.Path, Name: name})
	} else {
		p.Unknown = append(p.Unknown, name)
	}
}

// search returns the first file of a name that is for the right machine. Like the real
// loader, it gives up at a file of that name which is no library at all.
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

// candidates returns the paths at which a library is looked for, in order.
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

// expand fills in $ORIGIN and $LIB. A relative path is taken to start at the top of the root.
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
