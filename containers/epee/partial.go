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

// NewPartial is like [NewBody] for a body that is cut short. The document has
// the values that are whole. It is nil if the body ends before its root begins.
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

// partialDir shows the whole values of a document that is being salvaged.
func (d *Document) partialDir(context.Context) (index.Dir, error) {
	whole, err := NewPartial(d.in, d.in.Whole())
	if whole == nil || err != nil {
		return tree.Fixed{}, err
	}
	return whole.Dir(), nil
}

// A repairer makes a valid document of a cut one. It ends the bytes after the
// last whole value, and lowers the count of each section or array still open.
type repairer struct {
	scanner
	data   io.ReaderAt
	end    int64
	counts []count
}

// A count replaces the varint at an offset with one of the same width.
type count struct {
	at     int64
	varint []byte
}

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
