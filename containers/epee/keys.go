package epee

import (
	"cmp"
	"hash/maphash"
	"slices"
)

// A keyMark is the hash and the offset of a key. The search for repeated keys uses marks so that
// the keys of a large section need not be kept in memory.
type keyMark struct {
	hash uint64
	at   int64
}

// keySeed is the seed for hashing keys. It is random, so that no file can be crafted to make hashes
// collide.
var keySeed = maphash.MakeSeed()

func markKey(key []byte, at int64) keyMark { return keyMark{maphash.Bytes(keySeed, key), at} }

// refuseRepeats fails the cursor at the first key that repeats an earlier one, where keys are the
// marks of one section. With NoVerify it sets s.repeats instead. It sorts keys in place.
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

// keyAt reads the key at offset again, without moving s's cursor.
func (s *scanner) keyAt(offset int64) string {
	c := s.doc.cursorAt(offset)
	key := string(s.doc.readKey(c))
	s.c.Abort(c.Err())
	return key
}
