package bytediff

import (
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"
)

// A match is size bytes that a region has at offset a of its old side, and at offset b of
// its new side.
type match struct{ a, b, size int }

// maxKeys is the most offsets of a region's old side that are indexed, so that the index stays in
// the processor's cache. A larger region is indexed at even intervals.
const maxKeys = 1 << 16

// A finder finds matches. It keeps its memory from one call to the next.
type finder struct {
	// keys has the indexed keys of a region's old side. Element 0 is unused, so that the index 0
	// can end a list.
	keys []key
	// slots is a hash table. Each slot heads a linked list of keys, in order of offset.
	slots []slot
}

// A key is an entry of the index.
type key struct {
	place int    // its offset in the old side
	check uint32 // bits of its hash that were not used to choose the slot
	next  int32  // the index in finder.keys of the next key in its list, or 0
}

// A slot is a bucket of the hash table. first is the first key of its list, and ahead is the first
// key that the search has not yet passed. Both are indexes into finder.keys.
type slot struct{ first, ahead int32 }

// matches returns matches of at least keySize bytes in r. They are found in order of their offsets
// in r.b, but may lie anywhere in r.a.
func (f *finder) matches(r region, keySize int) (found []match) {
	if min(len(r.a), len(r.b)) < keySize {
		return nil
	}
	f.indexKeys(r.a, keySize)
	minSize := max(keySize, len(r.b)>>20) // This bounds the number of matches.
	var last match
	for b := 0; b+keySize <= len(r.b); b++ {
		var m match
		if b == 0 || b == last.b+last.size-keySize+1 && last.size >= 4*keySize {
			m = r.afterSmallEdit(last)
		}
		if m.size < 4*keySize {
			m = f.matchAt(r, b, keySize, last)
		}
		if m.size < keySize {
			continue
		}
		// Continue with the first key that reaches past the end of the match.
		b = m.b + m.size - keySize
		// Extend the match backwards, but only so far, which keeps the time linear.
		before := commonSuffix(r.a[:m.a], r.b[max(m.b-max(m.size, 1024), 0):m.b])
		if m = (match{m.a - before, m.b - before, m.size + before}); m.size >= minSize {
			found, last = append(found, m), m
		}
	}
	return found
}

// afterSmallEdit returns the best match that follows last after skipping a few bytes of r.a, of r.b
// or of both. Most edits are that small, and in repetitive data the index may miss the match that
// follows them.
func (r region) afterSmallEdit(last match) (best match) {
	// Insertions, removals and replacements of equal length are tried up to maxEdit bytes,
	// and replacements of unequal length only up to maxUneven.
	const maxEdit, maxUneven = 32, 6
	for size := 1; size <= maxEdit; size++ {
		for other := range size + 1 {
			if other != 0 && other != size && size > maxUneven {
				continue
			}
			for _, skip := range [...][2]int{{size, other}, {other, size}} {
				a, b := last.a+last.size+skip[0], last.b+last.size+skip[1]
				if a >= len(r.a) || b >= len(r.b) {
					continue
				}
				if m := (match{a, b, commonPrefix(r.a[a:], r.b[b:])}); r.prefers(m, best) {
					best = m
				}
			}
		}
	}
	return best
}

// matchAt returns the best match that begins at the offset b of r.b, or a match of size 0 if there
// is none. last is the previous match.
func (f *finder) matchAt(r region, b, keySize int, last match) (best match) {
	// In repetitive data a key occurs at many offsets of r.a, so only four are tried: the two that
	// make the bytes since last a replacement or an insertion, the key's next occurrence after
	// last, and its first occurrence.
	first, next := f.lookUp(r.b[b:b+keySize], last.a+last.size-keySize) // The last match may have run on by chance.
	for _, a := range [...]int{last.a + b - last.b, last.a + last.size, next, first} {
		if a < 0 || a+keySize > len(r.a) || r.a[a] != r.b[b] || r.a[a+keySize-1] != r.b[b+keySize-1] {
			continue
		}
		if m := (match{a, b, commonPrefix(r.a[a:], r.b[b:])}); m.size >= keySize && r.prefers(m, best) {
			best = m
		}
	}
	return best
}

// prefers reports whether m is better than other, a match that begins at about the same offset of
// r.b. Normally the longer match wins. But if the sizes are equal, or are similar and both matches
// are cut off by the end of the region, the winner is the match that better lines up the rest of
// the files.
func (r region) prefers(m, other match) bool {
	reachesEnd := func(m match) bool { return m.a+m.size == len(r.a) || m.b+m.size == len(r.b) }
	if other.size == 0 || m.size != other.size && (!reachesEnd(m) || !reachesEnd(other) || abs(m.size-other.size) > m.size/4) {
		return m.size > other.size
	}
	return abs(int64(m.b-m.a)-r.shift) < abs(int64(other.b-other.a)-r.shift)
}

func abs[T int | int64](n T) T { return max(n, -n) }

// indexKeys builds a new index of the keys in a.
func (f *finder) indexKeys(a []byte, keySize int) {
	places := len(a) - keySize + 1
	slots := 2 << bits.Len(uint(min(places, maxKeys)-1))
	f.keys, f.slots = append(f.keys[:0], key{}), slices.Grow(f.slots[:0], slots)[:slots]
	clear(f.slots)
	step := (places + maxKeys - 1) / maxKeys
	for place := (places - 1) / step * step; place >= 0; place -= step {
		s, check := f.slotOf(a[place : place+keySize])
		f.keys = append(f.keys, key{place, check, s.first})
		s.first, s.ahead = int32(len(f.keys)-1), int32(len(f.keys)-1)
	}
}

// lookUp returns two offsets in the old side at which text probably occurs: the first of all, and
// the first at or after from. Either is -1 if none is found. Keys that an earlier call has passed
// are not considered for next again.
func (f *finder) lookUp(text []byte, from int) (first, next int) {
	s, check := f.slotOf(text)
	if s.first == 0 {
		return -1, -1
	}
	for s.ahead != 0 && f.keys[s.ahead].place < from {
		s.ahead = f.keys[s.ahead].next
	}
	return f.find(s.first, check), f.find(s.ahead, check)
}

// find returns the offset of the first key in list that has the given check, or -1. It examines
// only the first three keys.
func (f *finder) find(list int32, check uint32) int {
	for tries := 3; list != 0 && tries > 0; list, tries = f.keys[list].next, tries-1 {
		if f.keys[list].check == check {
			return f.keys[list].place
		}
	}
	return -1
}

func (f *finder) slotOf(text []byte) (s *slot, check uint32) {
	hash := xxh3.Hash(text)
	return &f.slots[hash&uint64(len(f.slots)-1)], uint32(hash >> 32)
}

// bestChain chooses from matches a chain that covers as many bytes as it can. Where two matches of
// the chain overlap, the later match is shortened.
func bestChain(matches []match) (chain []match) {
	// A match's predecessor is chosen from the lookBack matches before it and the end of the best
	// chain so far. Every further match means one more edit, and so has to cover more than
	// matchCost bytes.
	const lookBack, matchCost = 32, 3
	type link struct{ covered, previous int }
	links, best := make([]link, len(matches)), -1
	for i, m := range matches {
		links[i] = link{m.size, -1}
		try := func(j int) {
			if added := m.after(matches[j]).size - matchCost; added > 0 && links[j].covered+added > links[i].covered {
				links[i] = link{links[j].covered + added, j}
			}
		}
		for j := i - 1; j >= max(i-lookBack, 0); j-- {
			try(j)
		}
		if best >= 0 {
			try(best)
		}
		if best < 0 || links[i].covered > links[best].covered {
			best = i
		}
	}
	for i := best; i >= 0; i = links[i].previous {
		m := matches[i]
		if j := links[i].previous; j >= 0 {
			m = m.after(matches[j])
		}
		chain = append(chain, m)
	}
	slices.Reverse(chain)
	return chain
}

// after returns the part of m that comes after an earlier match. Its size may be negative.
func (m match) after(earlier match) match {
	overlap := max(earlier.a+earlier.size-m.a, earlier.b+earlier.size-m.b, 0)
	return match{m.a + overlap, m.b + overlap, m.size - overlap}
}
