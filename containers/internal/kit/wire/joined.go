package wire

import (
	"io"
	"sort"
)

// Joined presents several spans of a reader as one contiguous run of bytes, without copying them.
type Joined struct {
	r      io.ReaderAt
	parts  []Span  // in r
	starts []int64 // of each part, in the joined bytes
	size   int64
}

// NewJoined returns an empty Joined, to which spans of r can be added.
func NewJoined(r io.ReaderAt) *Joined { return &Joined{r: r} }

// Add appends a span.
func (j *Joined) Add(part Span) {
	j.parts, j.starts = append(j.parts, part), append(j.starts, j.size)
	j.size += part.Len
}

// Parts returns the spans.
func (j *Joined) Parts() []Span { return j.parts }

// Reader returns a reader of the spans that have been added.
func (j *Joined) Reader() *io.SectionReader { return io.NewSectionReader(j, 0, j.size) }

// locate returns the span of r from the joined offset off to the end of the part that contains off.
func (j *Joined) locate(off int64) Span {
	i := sort.Search(len(j.starts), func(i int) bool { return j.starts[i] > off }) - 1
	into := off - j.starts[i]
	return Span{Off: j.parts[i].Off + into, Len: j.parts[i].Len - into}
}

// ReadAt implements [io.ReaderAt].
func (j *Joined) ReadAt(p []byte, off int64) (n int, err error) {
	for n < len(p) {
		if off+int64(n) >= j.size {
			return n, io.EOF
		}
		rest := j.locate(off + int64(n))
		piece := p[n : n+int(min(rest.Len, int64(len(p)-n)))]
		if err := ReadFull(j.r, piece, rest.Off); err != nil {
			return n, err
		}
		n += len(piece)
	}
	return n, nil
}
