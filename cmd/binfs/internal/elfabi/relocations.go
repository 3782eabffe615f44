package elfabi

import (
	"debug/elf"
	"fmt"
	"slices"
)

// copyTypes has each machine's type of relocation that copies a library's variable into a program.
var copyTypes = map[elf.Machine]uint64{
	elf.EM_386: uint64(elf.R_386_COPY), elf.EM_X86_64: uint64(elf.R_X86_64_COPY),
	elf.EM_ARM: uint64(elf.R_ARM_COPY), elf.EM_AARCH64: uint64(elf.R_AARCH64_COPY),
	elf.EM_PPC: uint64(elf.R_PPC_COPY), elf.EM_PPC64: uint64(elf.R_PPC_COPY),
	elf.EM_RISCV: uint64(elf.R_RISCV_COPY), elf.EM_LOONGARCH: uint64(elf.R_LARCH_COPY),
	elf.EM_S390: uint64(elf.R_390_COPY), elf.EM_SPARCV9: uint64(elf.R_SPARC_COPY), elf.EM_MIPS: 126,
}

// ordinaryTypes has each machine's types of relocation that come and go with any change of code,
// and that every loader supports: none, an address, a copy, a GOT or PLT entry, a relative address,
// and dynamic thread-local storage. Any other type that a file uses becomes a fact. For a machine
// that is not listed, every type does.
var ordinaryTypes = map[elf.Machine][]uint64{
	elf.EM_386:     {0, 1, 5, 6, 7, 8, 35, 36},
	elf.EM_X86_64:  {0, 1, 5, 6, 7, 8, 16, 17},
	elf.EM_AARCH64: {0, 257, 1024, 1025, 1026, 1027, 1028, 1029},
	elf.EM_RISCV:   {0, 1, 2, 3, 4, 5, 6, 7, 8, 9},
}

// A relocations value summarizes a file's relocation tables.
type relocations struct {
	// symbols has the indexes of the symbols that relocations refer to. All are less than end.
	symbols map[uint64]bool
	end     uint64
	// copies has the addresses that variables are copied to.
	copies map[uint64]bool
	// unusual has the types of relocation in the file that are not among the ordinaryTypes.
	unusual map[uint64]bool
}

// readRelocations scans the DT_REL, DT_RELA and DT_JMPREL tables, and adds a fact for each unusual
// type of relocation.
func (p *parser) readRelocations() relocations {
	r := relocations{symbols: map[uint64]bool{}, copies: map[uint64]bool{}, unusual: map[uint64]bool{}}
	copyType, hasCopies := copyTypes[p.out.Machine]
	ordinary := ordinaryTypes[p.out.Machine]
	scan := func(table, size, format elf.DynTag) {
		recordSize := 2 * p.wordSize
		if format == elf.DT_RELA {
			recordSize += p.wordSize
		}
		p.require(p.tags[size]%uint64(recordSize) == 0 && (p.tags[size] == 0 || format == elf.DT_REL || format == elf.DT_RELA))
		for record := range slices.Chunk(p.load(p.tags[table], p.tags[size]), recordSize) {
			symbol, kind := p.decodeRelocation(record[p.wordSize:])
			if symbol != 0 && !r.symbols[symbol] && p.spend(recordCost/4) {
				r.symbols[symbol] = true
			}
			r.end = max(r.end, symbol+1)
			if hasCopies && kind == copyType && p.spend(recordCost) {
				r.copies[p.word(record)] = true
			}
			if !slices.Contains(ordinary, kind) && !r.unusual[kind] && p.err == nil {
				r.unusual[kind] = true
				p.add("relocation " + p.relocationName(kind))
			}
		}
	}
	scan(elf.DT_REL, elf.DT_RELSZ, elf.DT_REL)
	scan(elf.DT_RELA, elf.DT_RELASZ, elf.DT_RELA)
	scan(elf.DT_JMPREL, elf.DT_PLTRELSZ, elf.DynTag(p.tags[elf.DT_PLTREL]))
	return r
}

func (p *parser) relocationName(kind uint64) string {
	switch p.out.Machine {
	case elf.EM_X86_64:
		return elf.R_X86_64(kind).String()
	case elf.EM_AARCH64:
		return elf.R_AARCH64(kind).String()
	}
	return fmt.Sprint(kind)
}

// decodeRelocation splits the r_info field of a relocation into the symbol's index and the type.
func (p *parser) decodeRelocation(info []byte) (symbol, kind uint64) {
	switch n := p.word(info); {
	case p.wordSize == 4:
		return n >> 8, n & 0xff
	case p.out.Machine == elf.EM_MIPS: // 64-bit MIPS has the symbol first, in either byte order.
		return uint64(p.order.Uint32(info)), uint64(info[7])
	default:
		return n >> 32, n & 0xffffffff
	}
}
