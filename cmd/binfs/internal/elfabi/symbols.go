package elfabi

import (
	"debug/elf"
	"fmt"
	"strings"
)

// readSymbols fills in the exports and the imports. versions is the result of readVersions. The
// dynamic segment does not state the length of the symbol table, so it is taken to end with the
// last symbol that the hash table or a relocation refers to.
func (p *parser) readSymbols(versions map[uint16]version) {
	if p.tags == nil || p.err != nil {
		return
	}
	hashed, relocated := p.readHashTable(), p.readRelocations()
	p.addThreadStorage(len(relocated.unusual) > 0)
	count := max(relocated.end, hashed.end)
	size := uint64(8 + 2*p.wordSize)
	address, ok := p.tags[elf.DT_SYMTAB]
	p.require(ok && count <= maxBytes)
	p.spend(count * recordCost)
	records := p.load(address, count*size)
	var indexes []byte
	if address, ok := p.tags[elf.DT_VERSYM]; ok {
		indexes = p.load(address, 2*count)
	}

	for i := uint64(1); i < count && p.err == nil; i++ {
		s := p.decodeSymbol(records[i*size:])
		if elf.ST_BIND(s.Info) == elf.STB_LOCAL {
			continue
		}
		var index elf.VersionIndex
		if indexes != nil {
			index = elf.VersionIndex(p.order.Uint16(indexes[2*i:]))
		}
		const firstVersion = 2 // 0 and 1 mean that the symbol has none.
		v, known := versions[index.Index()]
		p.require(known || index.Index() < firstVersion)
		p.spend(uint64(len(v.name)))

		switch visibility := elf.ST_VISIBILITY(s.Other); {
		case s.Section == elf.SHN_UNDEF || v.needed || relocated.copies[s.Value] && elf.ST_TYPE(s.Info) == elf.STT_OBJECT:
			p.out.Imports = append(p.out.Imports, Import{
				Name: s.Name, Version: v.name, Weak: elf.ST_BIND(s.Info) == elf.STB_WEAK, Library: v.library,
				Relocated: relocated.symbols[i], IsCopy: s.Section != elf.SHN_UNDEF, Size: s.Size, detail: importDetail(s, relocated.symbols[i]),
			})
		case i < hashed.first || i >= hashed.end || visibility == elf.STV_HIDDEN || visibility == elf.STV_INTERNAL,
			s.Value == 0 && s.Section != elf.SHN_ABS && elf.ST_TYPE(s.Info) != elf.STT_TLS:
			// The loader would not find this symbol, so it is not an export.
		case s.Section == elf.SHN_ABS && s.Name == v.name: // This symbol only marks a version definition.
		case p.require(p.leadsTo(hashed, s.Name, i)):
			kind := elf.ST_TYPE(s.Info)
			p.out.Exports = append(p.out.Exports, Export{
				Name: s.Name, Version: v.name, Default: !index.IsHidden(), Oldest: index.Index() == firstVersion,
				IsVariable: kind != elf.STT_FUNC && kind != elf.STT_GNU_IFUNC, Size: s.Size, detail: p.exportDetail(s),
			})
		}
	}
}

func (p *parser) decodeSymbol(record []byte) elf.Symbol {
	// The classes order the fields differently, after st_name.
	info, value := record[12:], record[4:]
	if p.wordSize == 8 {
		info, value = record[4:], record[8:]
	}
	return elf.Symbol{
		Name: p.name(uint64(p.order.Uint32(record))),
		Info: info[0], Other: info[1], Section: elf.SectionIndex(p.order.Uint16(info[2:])),
		Value: p.word(value), Size: p.word(value[p.wordSize:]),
	}
}

// importDetail returns the detail for the fact of an imported symbol, such as "weak, tls".
func importDetail(s elf.Symbol, relocated bool) string {
	detail := bindingName(s)
	if !relocated && s.Section == elf.SHN_UNDEF {
		detail += ", in no relocation"
	}
	if elf.ST_TYPE(s.Info) == elf.STT_TLS {
		detail += ", tls"
	}
	if s.Section != elf.SHN_UNDEF {
		detail += fmt.Sprintf(", a copy of %d bytes", s.Size)
	}
	return detail
}

// exportDetail returns the detail for the fact of an exported symbol, such as "object, 16 bytes".
// It leaves out what no other file depends on, such as the size of a function.
func (p *parser) exportDetail(s elf.Symbol) string {
	var words []string
	switch kind := elf.ST_TYPE(s.Info); kind {
	case elf.STT_FUNC:
		words = append(words, "function")
		if code, _ := p.segmentAt(elf.PT_LOAD, s.Value); code.Flags&elf.PF_X == 0 {
			words = append(words, "not executable")
		}
	case elf.STT_GNU_IFUNC:
		words = append(words, "indirect function")
	default:
		words = append(words, strings.ToLower(constant(kind, "STT_")), fmt.Sprint(s.Size, " bytes"))
		if kind == elf.STT_OBJECT && p.isReadOnly(s.Value) {
			words = append(words, "read-only")
		}
	}
	if elf.ST_BIND(s.Info) != elf.STB_GLOBAL {
		words = append(words, bindingName(s))
	}
	if elf.ST_VISIBILITY(s.Other) == elf.STV_PROTECTED {
		words = append(words, "protected")
	}
	if s.Section == elf.SHN_ABS {
		words = append(words, fmt.Sprintf("value %#x", s.Value))
	}
	const variantCall = 0x80
	if s.Other&variantCall != 0 && (p.out.Machine == elf.EM_AARCH64 || p.out.Machine == elf.EM_RISCV) {
		words = append(words, "variant calling convention")
	}
	return strings.Join(words, ", ")
}

func bindingName(s elf.Symbol) string {
	const gnuUnique = elf.STB_LOOS
	if elf.ST_BIND(s.Info) == gnuUnique {
		return "unique"
	}
	return strings.ToLower(constant(elf.ST_BIND(s.Info), "STB_"))
}
