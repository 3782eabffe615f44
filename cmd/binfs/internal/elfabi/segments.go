package elfabi

import (
	"bytes"
	"cmp"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// maxSegments limits the number of program headers, to keep the search for an address short. Real
// files have about a dozen.
const maxSegments = 256

// readHeader reads the ELF header, and the program headers that it points to.
func (p *parser) readHeader() {
	if !p.inFile(0, 4) || string(p.read(0, 4)) != elf.ELFMAG {
		p.fail(ErrNotLoadable)
	}
	ident := p.read(0, elf.EI_NIDENT)
	if ident == nil {
		return
	}
	class, data := elf.Class(ident[elf.EI_CLASS]), elf.Data(ident[elf.EI_DATA])
	p.wordSize = map[elf.Class]int{elf.ELFCLASS32: 4, elf.ELFCLASS64: 8}[class]
	p.order = map[elf.Data]binary.ByteOrder{elf.ELFDATA2LSB: binary.LittleEndian, elf.ELFDATA2MSB: binary.BigEndian}[data]
	p.require(p.wordSize != 0 && p.order != nil && elf.Version(ident[elf.EI_VERSION]) == elf.EV_CURRENT)

	// The classes differ only in the size of e_entry, e_phoff and e_shoff.
	const typeAt, machineAt, versionAt, entryAt = 16, 18, 20, 24
	flagsAt := entryAt + 3*p.wordSize
	header := p.read(0, uint64(flagsAt+16))
	if header == nil {
		return
	}
	kind := elf.Type(p.order.Uint16(header[typeAt:]))
	if kind != elf.ET_EXEC && kind != elf.ET_DYN {
		p.fail(ErrNotLoadable)
	}
	p.require(elf.Version(p.order.Uint32(header[versionAt:])) == elf.EV_CURRENT)
	p.out.Class, p.out.Machine = class, elf.Machine(p.order.Uint16(header[machineAt:]))
	p.out.IsExecutable = kind == elf.ET_EXEC
	p.add("class " + constant(class, "ELFCLASS") + " " + constant(data, "ELFDATA2"))
	p.add("type " + constant(kind, "ET_"))
	p.add(fmt.Sprintf("machine %s, flags %#x", constant(p.out.Machine, "EM_"), p.order.Uint32(header[flagsAt:])))
	p.add(fmt.Sprintf("abi %s, version %d", constant(elf.OSABI(ident[elf.EI_OSABI]), "ELFOSABI_"), ident[elf.EI_ABIVERSION]))
	if padding := ident[elf.EI_PAD:]; len(bytes.Trim(padding, "\x00")) > 0 { // The kernel accepts this, but the loader does not.
		p.add(fmt.Sprintf("padding %x", padding))
	}

	size, count := int(p.order.Uint16(header[flagsAt+6:])), int(p.order.Uint16(header[flagsAt+8:]))
	if !p.require(size == 8+6*p.wordSize && count > 0 && count <= maxSegments) {
		return
	}
	for record := range slices.Chunk(p.read(p.word(header[entryAt+p.wordSize:]), uint64(size*count)), size) {
		p.segments = append(p.segments, p.decodeSegment(record))
	}
}

// decodeSegment decodes one program header.
func (p *parser) decodeSegment(record []byte) elf.ProgHeader {
	word := func(i int) uint64 { return p.word(record[i*p.wordSize:]) }
	flagsAt, align := 24, 7
	if p.wordSize == 8 {
		flagsAt, align = 4, 6
	}
	return elf.ProgHeader{
		Type: elf.ProgType(p.order.Uint32(record)), Flags: elf.ProgFlag(p.order.Uint32(record[flagsAt:])),
		Off: word(1), Vaddr: word(2), Filesz: word(4), Memsz: word(5), Align: word(align),
	}
}

// constant returns the name of one of debug/elf's constants, without its prefix.
func constant(c fmt.Stringer, prefix string) string { return strings.TrimPrefix(c.String(), prefix) }

// accessNames has the facts' names for the permissions of a segment. It leaves out read-only
// segments, since a linker may or may not merge those with the code.
var accessNames = map[elf.ProgFlag]string{elf.PF_W: "writable", elf.PF_X: "executable", elf.PF_W | elf.PF_X: "writable and executable"}

// readSegments adds facts for what the program headers ask of the kernel and the loader.
func (p *parser) readSegments() {
	if s, ok := p.segment(elf.PT_DYNAMIC); ok && s.Filesz == 0 {
		p.fail(ErrNotLoadable) // Only debugging information is left.
	}
	var align uint64
	for _, s := range p.segments {
		switch s.Type {
		case elf.PT_LOAD:
			p.require(p.inFile(s.Off, s.Filesz) && s.Filesz <= s.Memsz)
			align = max(align, s.Align)
			if access := accessNames[s.Flags&(elf.PF_W|elf.PF_X)]; access != "" {
				p.add("segment " + access)
			}
			if s.Flags&elf.PF_R == 0 {
				p.add("segment unreadable")
			}
		case elf.PT_TLS:
			p.add("segment tls")
		case elf.PT_INTERP:
			path, _, _ := bytes.Cut(p.read(s.Off, s.Filesz), []byte{0})
			p.out.Interpreter = string(path)
			p.add("interpreter " + p.out.Interpreter)
		case elf.PT_GNU_RELRO:
			p.add("segment relro")
		case elf.PT_NOTE, elf.PT_GNU_PROPERTY:
			p.readNotes(s)
		}
	}
	p.add(fmt.Sprint("alignment ", align))

	stack, stated := p.segment(elf.PT_GNU_STACK)
	switch {
	case !stated:
		p.add("stack unstated, so executable on most machines")
	case stack.Flags&elf.PF_X != 0:
		p.add("stack executable")
	}
	if stack.Memsz != 0 {
		p.add(fmt.Sprintf("stack of %d bytes", stack.Memsz))
	}
}

// addThreadStorage adds a fact with the size of the file's thread-local storage, if that storage
// may be static. The size matters then, because dlopen has little space for static storage. Not
// every linker sets DF_STATIC_TLS, but static storage needs unusual relocations, so those count as
// a sign of it too.
func (p *parser) addThreadStorage(hasUnusualRelocations bool) {
	s, ok := p.segment(elf.PT_TLS)
	if ok && (hasUnusualRelocations || elf.DynFlag(p.tags[elf.DT_FLAGS])&elf.DF_STATIC_TLS != 0) {
		p.add(fmt.Sprintf("tls of %d bytes, aligned to %d", s.Memsz, s.Align))
	}
}

// readNotes adds facts for the GNU notes in segment s: the oldest kernel that the file supports,
// and properties such as the processor features that it needs.
func (p *parser) readNotes(s elf.ProgHeader) {
	const headerSize, abiTag, properties = 12, 1, 5
	align := uint64(4)
	if s.Align == 8 {
		align = 8
	}
	for notes := p.read(s.Off, s.Filesz); len(notes) >= headerSize; {
		nameEnd := headerSize + uint64(p.order.Uint32(notes))
		start := roundUp(nameEnd, align)
		end := start + uint64(p.order.Uint32(notes[4:]))
		if !p.require(end <= uint64(len(notes))) {
			return
		}
		switch kind, body := p.order.Uint32(notes[8:]), notes[start:end]; {
		case string(notes[headerSize:nameEnd]) != "GNU\x00":
		case kind == abiTag && p.require(len(body) >= 16):
			n := func(i int) uint32 { return p.order.Uint32(body[4*i:]) }
			p.add(fmt.Sprintf("kernel %d.%d.%d of system %d", n(1), n(2), n(3), n(0)))
		case kind == properties:
			p.readProperties(body)
		}
		notes = notes[min(roundUp(end, align), uint64(len(notes))):]
	}
}

// propertyNames has the facts' names for the well-known types of GNU property.
var propertyNames = map[uint32]string{
	0xb0008000: "needed", 0xc0000000: "aarch64-features", 0xc0000002: "x86-features", 0xc0008002: "x86-isa-needed",
}

// readProperties adds a fact for each property in the body of an NT_GNU_PROPERTY_TYPE_0 note.
func (p *parser) readProperties(body []byte) {
	// The properties in this range only record which instructions the code happens to use, so they
	// are skipped.
	const firstUsed, lastUsed = 0xc0010000, 0xc0017fff
	for len(body) >= 8 {
		kind, end := p.order.Uint32(body), 8+uint64(p.order.Uint32(body[4:]))
		if !p.require(end <= uint64(len(body))) {
			return
		}
		name := cmp.Or(propertyNames[kind], fmt.Sprintf("%#x", kind))
		switch {
		case kind >= firstUsed && kind <= lastUsed:
		case end == 12:
			p.add(fmt.Sprintf("property %s %#x", name, p.order.Uint32(body[8:])))
		default:
			p.add(fmt.Sprintf("property %s [%x]", name, body[8:end]))
		}
		body = body[min(roundUp(end, uint64(p.wordSize)), uint64(len(body))):]
	}
}

func roundUp(n, multiple uint64) uint64 { return (n + multiple - 1) / multiple * multiple }
