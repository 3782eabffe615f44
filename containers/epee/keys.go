package epee

import (
	"cmp"
	"hash/maphash"
	"slices"
)

// A keyMark stands for a key in the search for repeats, so that the keys of a
// large section need not be held.
type keyMark struct {
	hash uint64
	at   int64
}

// keySeed is random, so no file can be made to collide on purpose.
var keySeed = maphash.MakeSeed()

func markKey(key []byte, at int64) keyMark { return keyMark{maphash.Bytes(keySeed, key), at} }

// refuseRepeats fails at the first key of a section that repeats an earlier one.
// With NoVerify it only notes that there is one.
func (s *scanner) refuseRepeats(keys []keyMark) {
	slices.SortFunc(keys, func(a, b keyMark) int {
		if a.hash != b.hash {
			return cmp.Compare(a.hash, b.hash)
		}
		return cmp.Compare(a.at, b.at)
	})
	first := int64(-1)
	for i := 1; i < len(keys); i++ {
		for j := i - 1; j >= 0 && keys[j].hash == keys[i].hash && (first < 0 || keys[i].at < first); j-- {
			if s.keyAt(keys[j].at) == s.keyAt(keys[i].at) {
				first = keys[i].at
			}
		}
	}
	switch {
	case first < 0:
	case s.doc.in.NoVerify:
		s.repeats = true
	default:
		s.c.Fail(first, "repeated key", "%q", s.keyAt(first))
	}
}

func (s *scanner) keyAt(offset int64) string {
	c := s.doc.cursorAt(offset)
	key := string(s.doc.readKey(c))
	s.c.Abort(c.Err())
	return key
}
