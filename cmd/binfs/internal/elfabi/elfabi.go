// Package elfabi tells what an ELF file offers to the dynamic loader, and what it
// needs of it.
//
// It reads a file as the loader does, from the program headers. Sections play no
// part, since they may be missing or say something else. The file is untrusted,
// so package debug/elf only lends its constants: it needs sections, and sets no
// bound on memory.
package elfabi

import (
	"debug/elf"
	"errors"
	"io"
)

var (
	// ErrNotLoadable is the error for a file that is no ELF program or library. That
	// includes object files, kernel modules and files of debugging information.
	ErrNotLoadable = errors.New("not an ELF program or library")
	// ErrMalformed is the error for a file whose interface cannot be told.
	ErrMalformed = errors.New("the ELF file is malformed, or its tables are too large")
)

// An Interface is what the dynamic loader, and a program that is linked against
// the file, act on.
type Interface struct {
	Class   elf.Class
	Machine elf.Machine
	// IsExecutable is set for a program, which the loader refuses to load as a library.
	IsExecutable bool
	// Interpreter is the path of the loader that a program asks for.
	Interpreter string
	Soname      string
	// Needed is in the order in which the libraries are searched.
	Needed []string
	// RPath and RunPath are the directories of DT_RPATH and DT_RUNPATH. Each is nil
	// without its tag.
	RPath, RunPath []string
	// NoDefaultDirs is set if libraries must not come from the system's directories.
	NoDefaultDirs bool
	// Versions are the symbol versions that the file defines.
	Versions []string
	// Requires are the symbol versions that its libraries must define.
	Requires []Requirement
	Exports  []Export
	Imports  []Import
	// Footprint is about how many bytes of memory all this takes.
	Footprint uint64

	// facts is all the rest, in the words of [Diff].
	facts []fact
}

// A Requirement is a symbol version, and the needed library that must define it.
type Requirement struct{ Library, Version string }

// An Export is a symbol that the file defines for others.
type Export struct {
	// Version is empty if the symbol has none.
	Name, Version string
	// Default is false for NAME@VERSION, which only serves those who ask for that version.
	Default bool
	// Oldest is set if Version is the first that the file defines.
	Oldest bool
	// IsVariable is false for a function. Size is in bytes.
	IsVariable bool
	Size       uint64

	detail string
}

// An Import is a symbol that the file needs of others. A program's copy of a
// library's variable is one.
type Import struct {
	// Version is empty if none is asked for.
	Name, Version string
	// Weak is set if the file loads without the symbol.
	Weak bool
	// Library is the one that must define Version.
	Library string
	// Relocated is set if a relocation names the symbol. The loader looks up no other.
	Relocated bool
	// IsCopy is set if the program has its own copy of the variable, of Size bytes.
	IsCopy bool
	Size   uint64

	detail string
}

// Read returns the interface of a program or a library. Any error but
// [ErrNotLoadable] and [ErrMalformed] is one of reading.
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

// A parser fills in an Interface. Once its image has failed, that means nothing.
type parser struct {
	image
	out Interface
	// tags has the last value of each tag of the dynamic segment.
	tags    map[elf.DynTag]uint64
	strings string
}

func (p *parser) add(line string) {
	p.spend(uint64(len(line)) + recordCost)
	p.out.facts = append(p.out.facts, fact{line: line})
}
