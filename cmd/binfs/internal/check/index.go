package check

import (
	"cmp"
	"hash/maphash"
	"iter"
	"slices"
)

// A pathIndex maps a path to an entry for each package, of either side, that has the path. A
// distribution has close to a million paths, so the index keeps only their hashes. The zero value
// is an empty index.
type pathIndex struct {
	// buckets divide the entries by the top bits of their keys. Many short lists grow and
	// sort more cheaply than one long one.
	buckets  [1 << bucketBits][]entry
	isSorted bool
}

const bucketBits = 12

// A pathKey is the hash of a path. It has only 64 bits, because the index holds one for every path
// of a distribution. Paths with equal keys are taken to be the same path.
type pathKey uint64

var pathSeed = maphash.MakeSeed()

func keyOf(path string) pathKey { return pathKey(maphash.String(pathSeed, path)) }

// An entry records that one package has one path.
type entry struct {
	key pathKey
	// owner is the package's index in checker.contents.
	owner int32
	// what says what is at the path. If it is 0 or more, it is an index into the owner's files.
	// Otherwise it is one of the constants below.
	what int32
}

// The negative values of entry.what.
const (
	// recordedDir is a directory that has its own record in the package's listing.
	recordedDir int32 = -1 - iota
	// impliedDir is a directory that is implied by the package's paths below it. A directory with a
	// record and with paths below it has an entry of each kind.
	impliedDir
	// otherFile is a file that is not kept in the owner's files, because the check only needs to
	// know that it exists.
	otherFile
	// anything is a path from a .jsonc, which may be a file, a link or a directory.
	anything
)

func (e entry) isDir() bool { return e.what == recordedDir || e.what == impliedDir }

// rank returns the precedence of e among the entries of one path. As in moss, the lowest rank is
// installed: a recorded directory wins over a file or a link, and a file or a link wins over an
// implied directory.
func (e entry) rank() int {
	switch e.what {
	case recordedDir:
		return 0
	case impliedDir:
		return 2
	}
	return 1
}

func (x *pathIndex) bucket(key pathKey) *[]entry { return &x.buckets[key>>(64-bucketBits)] }

// add adds entries to the index, as those of the package with the number owner.
func (x *pathIndex) add(owner int32, entries []entry) {
	for _, e := range entries {
		bucket := x.bucket(e.key)
		e.owner = owner
		*bucket, x.isSorted = append(*bucket, e), false
	}
}

// sort sorts each bucket by key, then by rank, and then by owner. It does nothing if no entry was
// added since the last call.
func (x *pathIndex) sort() {
	if x.isSorted {
		return
	}
	for _, bucket := range &x.buckets {
		slices.SortFunc(bucket, func(a, b entry) int {
			if a.key != b.key {
				return cmp.Compare(a.key, b.key)
			}
			return cmp.Or(a.rank()-b.rank(), int(a.owner-b.owner))
		})
	}
	x.isSorted = true
}

// find returns the entries of a path, in order of precedence. So the first entry whose owner is in
// a root describes what is installed at the path in that root.
func (x *pathIndex) find(path string) []entry {
	x.sort()
	key := keyOf(path)
	bucket := *x.bucket(key)
	start, _ := slices.BinarySearchFunc(bucket, key, func(e entry, key pathKey) int { return cmp.Compare(e.key, key) })
	// An equal key counts as a smaller one here, so this search finds the end of the run.
	length, _ := slices.BinarySearchFunc(bucket[start:], key, func(e entry, key pathKey) int { return cmp.Or(cmp.Compare(e.key, key), -1) })
	return bucket[start : start+length]
}

// keys returns the set of the keys of all paths in the index.
func (x *pathIndex) keys() map[pathKey]bool {
	keys := map[pathKey]bool{}
	for _, bucket := range &x.buckets {
		for _, e := range bucket {
			keys[e.key] = true
		}
	}
	return keys
}

// shared yields, for each path that has more than one entry, all its entries in order of
// precedence. The entries may belong to different sides, or to the same package.
func (x *pathIndex) shared() iter.Seq[[]entry] {
	return func(yield func([]entry) bool) {
		x.sort()
		for _, rest := range &x.buckets {
			for len(rest) > 0 {
				n := 1
				for n < len(rest) && rest[n].key == rest[0].key {
					n++
				}
				if n > 1 && !yield(rest[:n]) {
					return
				}
				rest = rest[n:]
			}
		}
	}
}
