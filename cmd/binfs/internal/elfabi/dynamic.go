package elfabi

import (
	"debug/elf"
	"fmt"
	"slices"
	"strings"
)

// These are the tags of packed relocations, DT_RELRSZ, DT_RELR and DT_RELRENT, which debug/elf
// lacks.
const dtRelrSize, dtRelr, dtRelrEntry elf.DynTag = 35, 36, 37

// layoutTags are the tags that only give the address, size or format of a table or function. Their
// values change with any build, so addTag makes no facts of them.
var layoutTags = []elf.DynTag{
	elf.DT_HASH, elf.DT_GNU_HASH, elf.DT_STRTAB, elf.DT_STRSZ, elf.DT_SYMTAB, elf.DT_SYMENT, elf.DT_DEBUG,
	elf.DT_PLTGOT, elf.DT_PLTREL, elf.DT_PLTRELSZ, elf.DT_JMPREL, elf.DT_TLSDESC_PLT, elf.DT_TLSDESC_GOT,
	elf.DT_REL, elf.DT_RELSZ, elf.DT_RELENT, elf.DT_RELCOUNT, elf.DT_RELA, elf.DT_RELASZ, elf.DT_RELAENT, elf.DT_RELACOUNT,
	dtRelrSize, dtRelrEntry, elf.DT_VERSYM, elf.DT_VERDEF, elf.DT_VERDEFNUM, elf.DT_VERNEED, elf.DT_VERNEEDNUM,
	elf.DT_INIT, elf.DT_INIT_ARRAY, elf.DT_INIT_ARRAYSZ, elf.DT_PREINIT_ARRAY, elf.DT_PREINIT_ARRAYSZ,
	elf.DT_FINI, elf.DT_FINI_ARRAY, elf.DT_FINI_ARRAYSZ,
}

// readDynamic reads the dynamic segment. A static program has none.
func (p *parser) readDynamic() {
	s, ok := p.segment(elf.PT_DYNAMIC)
	if !ok || p.err != nil {
		return
	}
	type entry struct {
		tag   elf.DynTag
		value uint64
	}
	var entries []entry
	p.tags = map[elf.DynTag]uint64{}
	for records := p.load(s.Vaddr, s.Filesz); p.require(len(records) >= 2*p.wordSize) && p.spend(recordCost); {
		e := entry{elf.DynTag(p.word(records)), p.word(records[p.wordSize:])}
		if e.tag == elf.DT_NULL {
			break
		}
		entries, p.tags[e.tag], records = append(entries, e), e.value, records[2*p.wordSize:]
	}
	p.checkSizes()
	p.strings = string(p.load(p.tags[elf.DT_STRTAB], p.tags[elf.DT_STRSZ]))
	for _, e := range entries {
		p.addTag(e.tag, e.value)
	}
	flags := elf.DynFlag1(p.tags[elf.DT_FLAGS_1])
	p.out.IsExecutable, p.out.NoDefaultDirs = p.out.IsExecutable || flags&elf.DF_1_PIE != 0, flags&elf.DF_1_NODEFLIB != 0
	p.out.RPath, p.out.RunPath = p.searchPath(elf.DT_RPATH), p.searchPath(elf.DT_RUNPATH)
	if p.err == nil {
		p.addCalls("initializers", elf.DT_INIT, p.tags[elf.DT_INIT_ARRAYSZ]+p.tags[elf.DT_PREINIT_ARRAYSZ])
		p.addCalls("finalizers", elf.DT_FINI, p.tags[elf.DT_FINI_ARRAYSZ])
	}
}

// searchPath returns the colon-separated directories that a tag lists, or nil if the file lacks the
// tag.
func (p *parser) searchPath(tag elf.DynTag) []string {
	offset, ok := p.tags[tag]
	if !ok {
		return nil
	}
	list := p.name(offset)
	if !p.spend(uint64(strings.Count(list, ":")) * recordCost) {
		return nil
	}
	return strings.Split(list, ":")
}

// checkSizes fails unless the dynamic segment states the standard sizes for the records of
// relocations and symbols, and counts no more relative relocations than their tables can hold.
func (p *parser) checkSizes() {
	word := uint64(p.wordSize)
	for tag, want := range map[elf.DynTag]uint64{elf.DT_RELENT: 2 * word, elf.DT_RELAENT: 3 * word, dtRelrEntry: word, elf.DT_SYMENT: 8 + 2*word} {
		size, stated := p.tags[tag]
		p.require(!stated || size == want)
	}
	p.require(p.tags[elf.DT_RELCOUNT] <= p.tags[elf.DT_RELSZ]/(2*word) && p.tags[elf.DT_RELACOUNT] <= p.tags[elf.DT_RELASZ]/(3*word))
}

// addTag adds one entry of the dynamic segment to the interface. For a tag that should occur only
// once, such as DT_SONAME, it uses the value of the last entry.
func (p *parser) addTag(tag elf.DynTag, value uint64) {
	name, last := constant(tag, "DT_"), p.tags[tag]
	switch tag {
	case elf.DT_NEEDED:
		p.out.Needed = append(p.out.Needed, p.name(value))
	case elf.DT_SONAME:
		p.out.Soname = p.name(last)
	case elf.DT_RPATH, elf.DT_RUNPATH:
		p.add(strings.ToLower(name) + " " + p.name(last))
	case elf.DT_FILTER, elf.DT_AUXILIARY, elf.DT_AUDIT, elf.DT_DEPAUDIT, elf.DT_CONFIG:
		p.add(strings.ToLower(name) + " " + p.name(value))
	case elf.DT_SYMBOLIC, elf.DT_TEXTREL, elf.DT_BIND_NOW: // The older way to set a bit of DT_FLAGS.
		p.add("flag " + name)
	case elf.DT_FLAGS, elf.DT_FLAGS_1:
		for ; last != 0; last &= last - 1 {
			if bit := last & -last; tag == elf.DT_FLAGS {
				p.add("flag " + constant(elf.DynFlag(bit), "DF_"))
			} else {
				p.add("flag " + constant(elf.DynFlag1(bit), "DF_1_"))
			}
		}
	case dtRelr:
		p.add("tag RELR")
	default:
		// The value of an unknown tag may be an address, so only its presence counts.
		if !slices.Contains(layoutTags, tag) {
			p.add(fmt.Sprintf("tag %#x", uint64(tag)))
		}
	}
}

// addCalls adds a fact with the number of initializers or finalizers that the loader calls. These
// are one function if the file has the tag single, and an array of addresses that takes arrayBytes
// bytes.
func (p *parser) addCalls(kind string, single elf.DynTag, arrayBytes uint64) {
	count := arrayBytes / uint64(p.wordSize)
	if _, ok := p.tags[single]; ok {
		count++
	}
	p.add(fmt.Sprint(kind, " ", count))
}

// name returns the string at an offset in the string table.
func (p *parser) name(offset uint64) string {
	if p.err != nil {
		return ""
	}
	name, _, terminated := strings.Cut(p.strings[min(offset, uint64(len(p.strings))):], "\x00")
	p.require(terminated)
	p.spend(uint64(len(name)))
	return name
}

// A version is a symbol version that the file defines, or, if needed is set, one that it requires
// of a library.
type version struct {
	name   string
	needed bool
	// library is the library that must define a needed version.
	library string
}

// readVersions adds the defined and the required versions to the interface. It returns them by the
// index with which the DT_VERSYM table refers to them.
func (p *parser) readVersions() map[uint16]version {
	const base, weak = 1, 2 // flags
	const revision = 1      // the first field of each Elf_Verdef and Elf_Verneed
	versions := map[uint16]version{}
	u32 := func(b []byte) uint64 { return uint64(p.order.Uint32(b)) }
	if address, ok := p.tags[elf.DT_VERDEF]; ok {
		// An Elf_Verdef has flags at offset 2, the index at 4, the name's hash at 8, and at 12 the
		// distance to the record with its name.
		p.eachLinked(address, 20, func(address uint64, def []byte) {
			p.require(p.order.Uint16(def) == revision)
			if p.order.Uint16(def[2:])&base == 0 { // The base version only repeats the soname.
				name := p.name(p.uint32At(address + u32(def[12:])))
				p.require(p.order.Uint32(def[8:]) == sysvHash(name))
				versions[elf.VersionIndex(p.order.Uint16(def[4:])).Index()] = version{name: name}
				p.out.Versions = append(p.out.Versions, name)
				p.add("version " + name)
			}
		})
	}
	if address, ok := p.tags[elf.DT_VERNEED]; ok {
		// An Elf_Verneed has the library's name at offset 4, and at 8 the distance to its list of
		// versions. Each version has a hash at 0, flags at 4, the index at 6 and the name at 8.
		p.eachLinked(address, 16, func(address uint64, need []byte) {
			p.require(p.order.Uint16(need) == revision)
			p.eachLinked(address+u32(need[8:]), 16, func(_ uint64, aux []byte) {
				name, library := p.name(u32(aux[8:])), p.name(u32(need[4:]))
				p.require(p.order.Uint32(aux) == sysvHash(name))
				versions[elf.VersionIndex(p.order.Uint16(aux[6:])).Index()] = version{name, true, library}
				p.out.Requires = append(p.out.Requires, Requirement{library, name})
				line := "requires " + name + " of " + library
				if p.order.Uint16(aux[4:])&weak != 0 {
					line += ", weakly"
				}
				p.add(line)
			})
		})
	}
	return versions
}

// eachLinked calls visit for each record of the linked list that starts at address. A record has
// size bytes. Its last four are the distance to the next record, or 0 at the end of the list.
func (p *parser) eachLinked(address, size uint64, visit func(address uint64, record []byte)) {
	for p.spend(recordCost) {
		record := p.load(address, size)
		if record == nil {
			return
		}
		visit(address, record)
		next := p.order.Uint32(record[size-4:])
		if next == 0 {
			return
		}
		address += uint64(next)
	}
}
