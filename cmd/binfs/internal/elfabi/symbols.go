package elfabi

import (
	"debug/elf"
	"fmt"
	"slices"
	"strings"
)

// readSymbols fills in the exports and the imports. The size of their table is
// stated nowhere: it holds what the hash table and the relocations refer to.
func (p *parser) readSymbols(versions map[uint16]version) {
	if p.tags == nil || p.err != nil {
		return
	}
	firstHashed, endHashed := p.hashedRange()
	count, copies := p.readRelocations()
	count = max(count, endHashed)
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
		case s.Section == elf.SHN_UNDEF || v.needed || copies[s.Value] && elf.ST_TYPE(s.Info) == elf.STT_OBJECT:
			p.out.Imports = append(p.out.Imports, Import{s.Name, v.name, elf.ST_BIND(s.Info) == elf.STB_WEAK, importDetail(s)})
		case i < firstHashed || i >= endHashed || visibility == elf.STV_HIDDEN || visibility == elf.STV_INTERNAL:
			// The loader would not find it.
		case s.Section == elf.SHN_ABS && s.Name == v.name: // It only marks the version.
		default:
			p.out.Exports = append(p.out.Exports, Export{s.Name, v.name, !index.IsHidden(), p.exportDetail(s)})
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

func importDetail(s elf.Symbol) string {
	detail := bindingName(s)
	if elf.ST_TYPE(s.Info) == elf.STT_TLS {
		detail += ", tls"
	}
	if s.Section != elf.SHN_UNDEF {
		detail += fmt.Sprintf(", a copy of %d bytes", s.Size)
	}
	return detail
}

// exportDetail leaves out what only the file itself depends on, such as the size of a function.
func (p *parser) exportDetail(s elf.Symbol) string {
	var words []string
	switch kind := elf.ST_TYPE(s.Info); kind {
	case elf.STT_FUNC:
		words = append(words, "function")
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

// hashedRange returns the indexes of the symbols that the loader can look up.
func (p *parser) hashedRange() (first, end uint64) {
	address, ok := p.tags[elf.DT_GNU_HASH]
	if !ok {
		address, ok = p.tags[elf.DT_HASH]
		p.require(ok)
		// The second entry is the count. Two machines have entries of 8 bytes.
		if p.wordSize == 8 && (p.out.Machine == elf.EM_S390 || p.out.Machine == elf.EM_ALPHA) {
			return 0, max(p.uint32At(address+8), p.uint32At(address+12))
		}
		return 0, p.uint32At(address + 4)
	}
	// A header and a Bloom filter come before the buckets. Each bucket has the first
	// symbol of a chain, whose last entry is odd.
	buckets, first, filterWords := p.uint32At(address), p.uint32At(address+4), p.uint32At(address+8)
	address += 16 + filterWords*uint64(p.wordSize)
	var last uint64
	for bucket := range slices.Chunk(p.load(address, 4*buckets), 4) {
		last = max(last, uint64(p.order.Uint32(bucket)))
	}
	if last == 0 {
		return first, first
	}
	for p.require(last >= first) && p.spend(recordCost) && p.uint32At(address+4*(buckets+last-first))&1 == 0 {
		last++
	}
	return first, last + 1
}

// copyTypes has each machine's type of relocation that copies a library's variable into a program.
var copyTypes = map[elf.Machine]uint64{
	elf.EM_386: uint64(elf.R_386_COPY), elf.EM_X86_64: uint64(elf.R_X86_64_COPY),
	elf.EM_ARM: uint64(elf.R_ARM_COPY), elf.EM_AARCH64: uint64(elf.R_AARCH64_COPY),
	elf.EM_PPC: uint64(elf.R_PPC_COPY), elf.EM_PPC64: uint64(elf.R_PPC_COPY),
	elf.EM_RISCV: uint64(elf.R_RISCV_COPY), elf.EM_LOONGARCH: uint64(elf.R_LARCH_COPY),
	elf.EM_S390: uint64(elf.R_390_COPY), elf.EM_SPARCV9: uint64(elf.R_SPARC_COPY), elf.EM_MIPS: 126,
}

// readRelocations returns how many symbols the relocations call for, and the
// addresses that they copy variables to.
func (p *parser) readRelocations() (symbols uint64, copies map[uint64]bool) {
	copies = map[uint64]bool{}
	copyType, hasCopies := copyTypes[p.out.Machine]
	scan := func(table, size, format elf.DynTag) {
		recordSize := 2 * p.wordSize
		if format == elf.DT_RELA {
			recordSize += p.wordSize
		}
		p.require(p.tags[size]%uint64(recordSize) == 0)
		for record := range slices.Chunk(p.load(p.tags[table], p.tags[size]), recordSize) {
			symbol, kind := p.decodeRelocation(record[p.wordSize:])
			symbols = max(symbols, symbol+1)
			if hasCopies && kind == copyType && p.spend(recordCost) {
				copies[p.word(record)] = true
			}
		}
	}
	scan(elf.DT_REL, elf.DT_RELSZ, elf.DT_REL)
	scan(elf.DT_RELA, elf.DT_RELASZ, elf.DT_RELA)
	scan(elf.DT_JMPREL, elf.DT_PLTRELSZ, elf.DynTag(p.tags[elf.DT_PLTREL]))
	return symbols, copies
}

func (p *parser) decodeRelocation(info []byte) (symbol, kind uint64) {
	switch n := p.word(info); {
	case p.wordSize == 4:
		return n >> 8, n & 0xff
	case p.out.Machine == elf.EM_MIPS: // It has the symbol first, in either byte order.
		return uint64(p.order.Uint32(info)), uint64(info[7])
	default:
		return n >> 32, n & 0xffffffff
	}
}
