package epee

import (
	"context"

	"github.com/binfs/binfs/containers/internal/monero"
)

// findBlobs finds and decodes the document's Monero blocks and transactions. It builds an outline
// of the values that may contain them, which package monero interprets. A damaged document has
// none.
func (d *Document) findBlobs(ctx context.Context) (*monero.Blobs, error) {
	s, err := d.survey.Get(ctx)
	if err != nil {
		return nil, err
	}
	root := monero.NewOutline()
	if s.damage == nil {
		sc := scanner{doc: d, c: d.cursorAt(d.body.Off), ends: s.ends}
		sc.outlineSection(value{kind: kindObject, at: d.body.Off}, root)
		if err := sc.c.Err(); err != nil {
			return nil, err
		}
	}
	return monero.EpeeBlobs(d.in, root)
}

// outlineSection reads the section v, and adds the members that package monero wants to the outline
// section.
func (s *scanner) outlineSection(v value, section *monero.Outline) {
	for n := s.doc.readCount(s.c, v); n > 0 && s.c.Err() == nil; n-- {
		key := string(s.doc.readKey(s.c))
		s.outlineValue(readValue(s.c, kind(s.c.Byte("type"))), key, section)
	}
}

// outlineValue reads v, which is the value of key or an element of that value. If section wants
// key, it adds the strings and sections in v to section.
func (s *scanner) outlineValue(v value, key string, section *monero.Outline) {
	switch c := s.c; {
	case !section.Wants(key) || v.kind != kindString && !v.kind.isDir():
		s.skip(v, 0)
	case v.kind == kindObject:
		s.outlineSection(v, section.Add(key))
	case v.kind == kindString:
		text := c.Skip(varint(c, "string length"), "string")
		if member := section.Add(key); member != nil {
			member.Text = text
		}
	default:
		for n := s.doc.readCount(c, v); n > 0 && c.Err() == nil; n-- {
			s.outlineValue(readValue(c, v.kind.element()), key, section)
		}
	}
}
