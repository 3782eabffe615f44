package epee

import (
	"bytes"
	"context"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A survey is what one pass over the document leaves behind. Nothing states a
// section's length, so listing a directory means stepping over its members;
// without the survey, that would cost their whole size at every level.
type survey struct {
	// ends maps the offset of a section or array to its end, for those that
	// take more than shortcutWork steps to pass. So it has at most one key for
	// that many values, and no member is more costly than that to step over.
	ends     map[int64]int64
	damage   error
	damageAt int64      // what begins here or later is not to be trusted
	rest     tree.Fixed // trailing.bin, or what a salvage adds
	repeats  bool       // some section has a key twice
}

const shortcutWork = 64

func (d *Document) takeSurvey(context.Context) (*survey, error) {
	s := &survey{ends: map[int64]int64{}, damageAt: d.body.End()}
	sc := scanner{doc: d, c: d.cursorAt(d.body.Off), ends: s.ends, surveying: true}
	sc.skip(value{kind: kindObject, at: d.body.Off}, 0)
	s.repeats = sc.repeats
	switch damage := sc.c.Damage(); {
	case damage != nil:
		s.damage, s.damageAt = damage, damage.Offset
		if d.salvage {
			d.in.Warn(damage.Error() + "; showing what came before")
			s.rest = tree.Fixed{tree.Dir("partial", tree.Lazy(d.partialDir))}
		}
	case sc.c.Err() != nil:
		return nil, sc.c.Err()
	default:
		padding, err := d.isPadding(sc.c.Rest())
		if err != nil {
			return nil, err
		}
		if !padding {
			s.rest = d.in.Trailing(sc.c.Rest())
		}
	}
	d.in.Store.Charge(32 * int64(len(s.ends)))
	return s, nil
}

func (d *Document) isPadding(rest wire.Span) (zeros bool, err error) {
	if !d.padded {
		return false, nil
	}
	zeros = true
	err = wire.Chunks(d.in.Data, rest, func(p []byte) bool {
		zeros = len(bytes.TrimLeft(p, "\x00")) == 0
		return zeros
	})
	return zeros, err
}

// A scanner steps over values. When surveying it checks them and fills ends;
// afterwards it uses ends.
type scanner struct {
	doc       *Document
	c         *wire.Cursor
	ends      map[int64]int64
	surveying bool
	repeats   bool
	keys      []keyMark // of all open sections
}

// skip steps over v, and returns how many steps a later scan needs to do so.
func (s *scanner) skip(v value, depth int) (work int) {
	c := s.c
	switch {
	case v.kind.isDir():
		return s.skipMembers(v, depth+1)
	case v.kind == kindString:
		c.Skip(varint(c, "string length"), "string")
	case v.kind == kindBool:
		s.doc.readBool(c)
	case v.kind == kindBool|arrayFlag && s.surveying:
		for n := s.doc.readCount(c, v); n > 0 && c.Err() == nil; n-- {
			s.doc.readBool(c)
		}
	case v.kind.isArray():
		c.Skip(uint64(s.doc.readCount(c, v)*v.kind.width()), "array")
	default:
		c.Skip(uint64(v.kind.width()), "number")
	}
	return 1
}

func (s *scanner) skipMembers(v value, depth int) (work int) {
	c := s.c
	if depth > limit.EpeeDepth {
		c.Fail(v.at, "nesting too deep", "the limit is %d levels", limit.EpeeDepth)
	}
	if !s.surveying {
		if end, ok := s.ends[v.at]; ok {
			c.Skip(uint64(end-v.at), "section")
			return 1
		}
	}

	first := len(s.keys)
	for n := s.doc.readCount(c, v); n > 0 && c.Err() == nil; n-- {
		k := v.kind.element()
		if v.kind == kindObject {
			at := c.Offset()
			if key := s.doc.readKey(c); s.surveying {
				s.keys = append(s.keys, markKey(key, at))
			}
			k = kind(c.Byte("type"))
		}
		work += s.skip(readValue(c, k), depth)
	}
	if len(s.keys) > first+1 {
		s.refuseRepeats(s.keys[first:])
	}
	s.keys = s.keys[:first]

	if work > shortcutWork && s.surveying && c.Err() == nil {
		s.ends[v.at] = c.Offset()
		return 1
	}
	return work + 1
}
