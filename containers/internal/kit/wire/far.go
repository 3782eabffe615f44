package wire

import (
	"errors"
	"io"
	"slices"
	"sort"
)

// A Far reader fetches its bytes over a network. Parsers need not know whether
// they have one: they give hints through [Expect] and [AtHand].
type Far interface {
	io.ReaderAt
	// Expect says that a read within the span will be followed by reads up to
	// its end, and no further.
	Expect(Span)
	// AtHand reports whether the span can be read without the network.
	AtHand(Span) bool
}

// ErrNetwork is matched by a failure of the network or of a server.
var ErrNetwork = errors.New("network failure")

// Expect calls [Far.Expect], if r is or is a part of a Far.
func Expect(r io.ReaderAt, s Span) {
	if far, s := findFar(r, s); far != nil {
		far.Expect(s)
	}
}

// AtHand is false only if r is or is a part of a [Far] that lacks the span.
func AtHand(r io.ReaderAt, s Span) bool {
	far, s := findFar(r, s)
	return far == nil || far.AtHand(s)
}

func findFar(r io.ReaderAt, s Span) (Far, Span) {
	for {
		section, ok := r.(*io.SectionReader)
		if !ok {
			far, _ := r.(Far)
			return far, s
		}
		outer, off, _ := section.Outer()
		r, s.Off = outer, s.Off+off
	}
}

// Spans is a set of bytes, as spans that are sorted and do not touch.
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

// Missing returns the first run of s that is not in the set. It is empty if
// there is none.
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
