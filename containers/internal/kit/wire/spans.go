package wire

import (
	"slices"
	"sort"
)

// Spans is a set of byte offsets. Its spans are sorted, and neither overlap nor touch.
type Spans []Span

// Add adds a span to the set.
func (set *Spans) Add(s Span) {
	if s.Len <= 0 {
		return
	}
	old := *set
	lo := sort.Search(len(old), func(i int) bool { return old[i].End() >= s.Off })
	hi := sort.Search(len(old), func(i int) bool { return old[i].Off > s.End() })
	if lo < hi {
		from := min(s.Off, old[lo].Off)
		s = Span{from, max(s.End(), old[hi-1].End()) - from}
	}
	*set = slices.Replace(old, lo, hi, s)
}

// Missing returns the first contiguous part of s that is not in the set. The result has length 0 if
// the set contains all of s.
func (set Spans) Missing(s Span) Span {
	from, to := s.Off, s.End()
	i := sort.Search(len(set), func(i int) bool { return set[i].End() > from })
	if i < len(set) && set[i].Off <= from {
		from, i = set[i].End(), i+1
	}
	if i < len(set) {
		to = min(to, set[i].Off)
	}
	return Span{from, max(to-from, 0)}
}

// Remove takes a span out of the set.
func (set *Spans) Remove(s Span) {
	var rest Spans
	for _, old := range *set {
		rest.Add(Span{old.Off, min(old.End(), s.Off) - old.Off})
		from := max(old.Off, s.End())
		rest.Add(Span{from, old.End() - from})
	}
	*set = rest
}
