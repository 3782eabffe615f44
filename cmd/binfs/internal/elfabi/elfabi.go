// Package elfabi reads the interface of an ELF program or library: what the file offers to the
// dynamic loader, and what it needs from other files. [Read] returns the [Interface]. Package
// compare passes two of them to [Diff] for "binfs diff --deep", and package check passes them to
// package loader for "binfs check --deep".
//
// # Why not debug/elf
//
// The package takes only constants and plain types from debug/elf, and does its own parsing, for
// two reasons.
//
// First, debug/elf finds symbols and dynamic tags through the section headers, but the loader
// ignores sections and uses only the program headers. A file that loads well may have no sections,
// or sections that say something else. So this package reads the program headers, as the loader
// does.
//
// Second, the files are untrusted, and debug/elf sets no bound on memory. It would decompress a
// string table of any size, and copy one long string for each of a million records that point to
// it. This package charges all that it reads or keeps to a fixed budget, maxBytes.
//
// # Terms
//
// A fact is one line of text that describes a part of the interface, such as "soname libz.so.1".
// Diff compares facts. They leave out what changes with any build, such as addresses. A tag is the
// type of an entry of the dynamic segment, such as DT_NEEDED. A version is an ELF symbol version,
// such as GLIBC_2.34.
//
// Begin with Read, which calls the steps of parsing in order. All bytes are read through the type
// image.
package elfabi

import (
	"debug/elf"
	"errors"
	"io"
)

var (
	// ErrNotLoadable is the error for a file that is not an ELF program or library. Object files,
	// kernel modules and files of debugging information get this error too.
	ErrNotLoadable = errors.New("not an ELF program or library")
	// ErrMalformed is the error for an ELF file that is damaged or inconsistent, or whose tables
	// exceed the memory budget.
	ErrMalformed = errors.New("the ELF file is malformed, or its tables are too large")
)

// An Interface describes the parts of an ELF file that matter to the dynamic loader, and to the
// programs that are linked against the file.
type Interface struct {
	Class   elf.Class
	Machine elf.Machine
	// IsExecutable is set for a program, which the loader refuses to load as a library.
	IsExecutable bool
	// Interpreter is the path of the dynamic loader that a program asks for, or "".
	Interpreter string
	// Soname is the name by which other files ask for this library, or "".
	Soname string
	// Needed has the names of the libraries that the file needs, in the order in which they are
	// searched for symbols.
	Needed []string
	// RPath and RunPath are the directories of DT_RPATH and DT_RUNPATH. Each is nil if the file
	// lacks that tag.
	RPath, RunPath []string
	// NoDefaultDirs is set if libraries must not come from the system's directories.
	NoDefaultDirs bool
	// Versions are the symbol versions that the file defines.
	Versions []string
	// Requires are the symbol versions that the file's libraries must define.
	Requires []Requirement
	Exports  []Export
	Imports  []Import
	// Footprint estimates how many bytes of memory the Interface takes.
	Footprint uint64

	// facts has the facts that were added during parsing. describe adds those for Soname, Needed,
	// Exports and Imports.
	facts []fact
}

// A Requirement is a symbol version, and the needed library that must define it.
type Requirement struct{ Library, Version string }

// An Export is a symbol that the file defines for other files to use.
type Export struct {
	// Version is empty if the symbol has none.
	Name, Version string
	// Default is false for a hidden version, written NAME@VERSION, which is meant only for files
	// that ask for that version. It is true for NAME@@VERSION.
	Default bool
	// Oldest is set if Version is the first that the file defines.
	Oldest bool
	// IsVariable is false for a function. Size is in bytes.
	IsVariable bool
	Size       uint64

	// detail is the detail of the symbol's fact. See exportDetail.
	detail string
}

// An Import is a symbol that the file needs from another file. A library's variable of which a
// program has its own copy counts as an import of the program.
type Import struct {
	// Version is empty if none is asked for.
	Name, Version string
	// Weak is set if the file loads even when nothing defines the symbol.
	Weak bool
	// Library is the needed library that must define Version.
	Library string
	// Relocated is set if a relocation refers to the symbol. The loader looks up only such symbols.
	Relocated bool
	// IsCopy is set if the program has its own copy of the variable, of Size bytes.
	IsCopy bool
	Size   uint64

	// detail is the detail of the symbol's fact. See importDetail.
	detail string
}

// Read returns the interface of the program or library in r. Any error other than [ErrNotLoadable]
// and [ErrMalformed] means that reading from r failed.
func Read(r *io.SectionReader) (*Interface, error) {
	p := &parser{image: image{r: r, left: maxBytes}}
	p.readHeader()
	p.readSegments()
	p.readDynamic()
	p.readSymbols(p.readVersions())
	if p.err != nil {
		return nil, p.err
	}
	p.out.Footprint = maxBytes - p.left
	return &p.out, nil
}

// A parser fills in an Interface, out. Its methods return no errors, but record the first failure
// in the image's err. Once that is set, out is meaningless.
type parser struct {
	image
	out Interface
	// tags has the last value of each tag of the dynamic segment.
	tags map[elf.DynTag]uint64
	// strings is the dynamic string table.
	strings string
}

// add adds a fact without a detail to the interface.
func (p *parser) add(line string) {
	p.spend(uint64(len(line)) + recordCost)
	p.out.facts = append(p.out.facts, fact{line: line})
}
