package epee

import (
	"context"
	"encoding/binary"
	"io"
	"math/bits"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// NewPartial is like [NewBody] for a body that is cut short. It returns a valid document of the
// values that are complete. It returns nil and no error if the body is not epee, or ends before its
// root section begins.
func NewPartial(in format.Input, span wire.Span) (*Document, error) {
	d, err := NewBody(in, span)
	if wire.IsTransient(err) {
		return nil, err
	}
	if err != nil || d == nil {
		return nil, nil
	}
	m := &repairer{scanner: scanner{doc: d, c: d.cursorAt(d.body.Off)}, data: in.Data}
	m.step(value{kind: kindObject, at: d.body.Off}, 1)
	if wire.IsTransient(m.c.Err()) {
		return nil, m.c.Err()
	}
	if n := len(m.counts); m.end == 0 && n > 0 {
		m.end = m.counts[n-1].at + int64(len(m.counts[n-1].varint)) // The root is left empty.
	}
	if m.end == 0 {
		return nil, nil
	}
	in.Data = io.NewSectionReader(m, 0, m.end)
	return NewBody(in, wire.Span{Off: span.Off, Len: m.end - span.Off})
}

// partialDir returns partial/ for a document that is being salvaged. It shows the complete values
// as a document of their own.
func (d *Document) partialDir(context.Context) (index.Dir, error) {
	whole, err := NewPartial(d.in, d.in.Whole())
	if whole == nil || err != nil {
		return tree.Fixed{}, err
	}
	return whole.Dir(), nil
}

// A repairer turns a truncated document into a valid one without copying it. Its step method finds
// the end of the last complete value, and computes a lower count for each section and array that is
// still open there. Its ReadAt method then serves the original bytes with those counts patched in.
type repairer struct {
	scanner
	data   io.ReaderAt
	end    int64   // the offset just after the last complete value
	counts []count // the patches, innermost first
}

// A count is a patch for the member count of a section or an array. It replaces the varint at the
// offset at with one of the same width.
type count struct {
	at     int64
	varint []byte
}

// step moves the cursor past v, and advances m.end if v is complete.
func (m *repairer) step(v value, depth int) {
	switch {
	case v.kind != kindObject && !v.kind.isArray():
		m.skip(v, depth)
	case depth > limit.EpeeDepth:
		m.c.Fail(v.at, "nesting too deep", "")
	default:
		m.stepMembers(v, depth)
	}
	if m.c.Err() == nil {
		m.end = m.c.Offset()
	}
}

// stepMembers steps over the members of the section or array v. If the input ends or is damaged
// inside v, it adds a patch that counts only the members that are kept. A member is kept if it is
// complete, or contains a complete value.
func (m *repairer) stepMembers(v value, depth int) {
	c := m.c
	declared := varint(c, "count")
	width := uint(c.Offset() - v.at)
	for kept := uint64(0); kept < declared && c.Err() == nil; {
		before, k := m.end, v.kind.element()
		if v.kind == kindObject {
			m.doc.readKey(c)
			k = kind(c.Byte("type"))
		}
		if member := readValue(c, k); c.Err() == nil {
			m.step(member, depth+1)
		}
		if m.end > before {
			kept++
		}
		if c.Err() != nil {
			mark := uint64(bits.TrailingZeros(width))
			m.counts = append(m.counts, count{v.at, binary.LittleEndian.AppendUint64(nil, kept<<2|mark)[:width]})
		}
	}
}

func (m *repairer) ReadAt(p []byte, off int64) (int, error) {
	n, err := m.data.ReadAt(p, off)
	for _, c := range m.counts {
		for i, b := range c.varint {
			if at := c.at + int64(i) - off; at >= 0 && at < int64(n) {
				p[at] = b
			}
		}
	}
	return n, err
}
