package elfabi

import (
	"debug/elf"
	"slices"
)

// A hashTable is the table through which the loader finds a symbol by name. It comes from
// DT_GNU_HASH, or else from the older DT_HASH.
type hashTable struct {
	// The table covers the symbols whose indexes are at least first and less than end.
	first, end uint64
	// The remaining fields are set only for DT_GNU_HASH.
	filter, buckets, chains []byte
	shift                   uint64
}

// readHashTable reads the hash table, and fails if the file has none. Of a DT_HASH table it reads
// only the number of symbols.
func (p *parser) readHashTable() (t hashTable) {
	address, ok := p.tags[elf.DT_GNU_HASH]
	if !ok {
		address, ok = p.tags[elf.DT_HASH]
		p.require(ok)
		// The second entry is the number of symbols. On 64-bit S390 and Alpha an entry has 8 bytes,
		// and the number is in one half or the other, depending on the byte order.
		if p.wordSize == 8 && (p.out.Machine == elf.EM_S390 || p.out.Machine == elf.EM_ALPHA) {
			return hashTable{end: max(p.uint32At(address+8), p.uint32At(address+12))}
		}
		return hashTable{end: p.uint32At(address + 4)}
	}
	// A header and a Bloom filter come before the buckets. Each bucket has the index of the first
	// symbol of a chain, and the last entry of a chain is odd. So the table ends with the chain
	// that starts at the highest index.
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

// leadsTo reports whether t is consistent with the symbol at index having the given name: the
// name's hash passes the Bloom filter, selects a chain that starts no later than index, and is
// stored for that index. index must be within t's bounds. A DT_HASH table is not checked.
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

// sysvHash returns the System V hash of a name. The loader compares versions by this hash before it
// compares their names.
func sysvHash(name string) (h uint32) {
	for _, c := range []byte(name) {
		h = h<<4 + uint32(c)
		h = (h ^ h>>24&0xf0) & 0x0fffffff
	}
	return h
}
