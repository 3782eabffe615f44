package elfabi

import (
	"debug/elf"
	"slices"
)

// A hashTable is how the loader looks up symbols.
type hashTable struct {
	// first and end bound the indexes of those that it has.
	first, end uint64
	// The rest is only for GNU's kind of table.
	filter, buckets, chains []byte
	shift                   uint64
}

func (p *parser) readHashTable() (t hashTable) {
	address, ok := p.tags[elf.DT_GNU_HASH]
	if !ok {
		address, ok = p.tags[elf.DT_HASH]
		p.require(ok)
		// The second entry is the count. Two machines have entries of 8 bytes.
		if p.wordSize == 8 && (p.out.Machine == elf.EM_S390 || p.out.Machine == elf.EM_ALPHA) {
			return hashTable{end: max(p.uint32At(address+8), p.uint32At(address+12))}
		}
		return hashTable{end: p.uint32At(address + 4)}
	}
	// A header and a Bloom filter come before the buckets. Each bucket has the first
	// symbol of a chain, whose last entry is odd.
	buckets, first, filterWords := p.uint32At(address), p.uint32At(address+4), p.uint32At(address+8)
	t = hashTable{first: first, end: first, shift: p.uint32At(address + 12), filter: p.load(address+16, filterWords*uint64(p.wordSize))}
	address += 16 + uint64(len(t.filter))
	t.buckets = p.load(address, 4*buckets)
	var last uint64
	for bucket := range slices.Chunk(t.buckets, 4) {
		last = max(last, uint64(p.order.Uint32(bucket)))
	}
	if last == 0 {
		return t
	}
	p.require(filterWords > 0 && filterWords&(filterWords-1) == 0)
	for p.require(last >= first) && p.spend(recordCost) && p.uint32At(address+4*(buckets+last-first))&1 == 0 {
		last++
	}
	t.end, t.chains = last+1, p.load(address+4*buckets, 4*(last+1-first))
	return t
}

// leadsTo reports whether the table agrees with the name of the symbol at an index within its bounds.
func (p *parser) leadsTo(t hashTable, name string, index uint64) bool {
	if t.chains == nil {
		return true
	}
	hash, size := gnuHash(name), uint64(p.wordSize)
	h, bits := uint64(hash), 8*size
	word := p.word(t.filter[h/bits*size%uint64(len(t.filter)):])
	start := uint64(p.order.Uint32(t.buckets[4*h%uint64(len(t.buckets)):]))
	passes := word>>(h%bits)&(word>>(h>>t.shift%bits))&1 != 0
	return passes && start >= t.first && start <= index && p.order.Uint32(t.chains[4*(index-t.first):])|1 == hash|1
}

func gnuHash(name string) uint32 {
	h := uint32(5381)
	for _, c := range []byte(name) {
		h = 33*h + uint32(c)
	}
	return h
}

// sysvHash is what the loader compares versions by, before their names.
func sysvHash(name string) (h uint32) {
	for _, c := range []byte(name) {
		h = h<<4 + uint32(c)
		h = (h ^ h>>24&0xf0) & 0x0fffffff
	}
	return h
}
