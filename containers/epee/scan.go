package epee

import (
	"context"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A survey is the result of one pass over the whole document. The format does not state the length
// of a section, so listing a directory means stepping over all its members. Without the shortcuts
// in ends, that would read the members' whole contents again at every level.
type survey struct {
	// ends maps the offset of a section or an array to the offset of its end. It has only those
	// that would take more than shortcutWork steps to skip. So it has at most one entry for every
	// shortcutWork values, and skipping any member takes no more than about that many steps.
	ends     map[int64]int64
	damage   error      // the first damage, or nil
	damageAt int64      // values that begin at or after this offset cannot be trusted
	rest     tree.Fixed // trailing.bin, or partial/ for a salvaged document
	repeats  bool       // some section has a key twice
}

// shortcutWork is how many steps skipping a section or an array may take before the survey records
// its end. A step is one value.
const shortcutWork = 64

// takeSurvey makes the pass over the document. Damage is recorded in the survey, and only a failure
// to read the input is returned as an error.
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

// isPadding reports whether rest, the bytes after the root section, are all zeros in a document
// that may be padded.
func (d *Document) isPadding(rest wire.Span) (bool, error) {
	if !d.padded {
		return false, nil
	}
	return wire.AllZeros(d.in.Data, rest)
}

// A scanner steps over values. During the survey it also checks them and fills in ends. After the
// survey it uses ends to jump over large sections and arrays.
type scanner struct {
	doc       *Document
	c         *wire.Cursor
	ends      map[int64]int64
	surveying bool
	repeats   bool      // a repeated key was found, and tolerated because of NoVerify
	keys      []keyMark // a stack of the keys of all open sections
}

// skip moves the cursor past v, which is nested depth levels deep. It returns how many steps a
// later scan will need to skip v, given the shortcuts in s.ends.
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

// skipMembers is skip for a section, or for an array of strings, sections or arrays.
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
