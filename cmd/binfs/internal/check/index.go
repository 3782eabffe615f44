package check

import (
	"cmp"
	"hash/maphash"
	"iter"
	"slices"
)

// A pathIndex finds the packages that have a path. A distribution has close to a million
// paths, so it keeps only their hashes.
type pathIndex struct {
	// buckets divide the entries by the top bits of their keys. Many short lists grow and
	// sort more cheaply than one long one.
	buckets  [1 << bucketBits][]entry
	isSorted bool
}

const bucketBits = 12

// A pathKey is the hash of a path. It has only 64 bits, because the index holds one for
// every path of a distribution.
type pathKey uint64

var pathSeed = maphash.MakeSeed()

func keyOf(path string) pathKey { return pathKey(maphash.String(pathSeed, path)) }

// An entry is one path of one package.
type entry struct {
	key pathKey
	// owner is the number of the package's contents.
	owner int32
	// what is an index into the files of those contents, or else one of the constants below.
	what int32
}

const (
	// recordedDir is a directory with a record of its own in the layout.
	recordedDir int32 = -1 - iota
	// impliedDir is a directory that the package has paths below.
	impliedDir
	// otherFile is a file of which the check needs to know only that it is there.
	otherFile
	// anything is a path from a .jsonc, which may be a file, a link or a directory.
	anything
)

func (e entry) isDir() bool { return e.what == recordedDir || e.what == impliedDir }

// rank orders the entries of one path as moss does: a recorded directory wins over a file
// or a link, and those win over an implied directory.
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

func (x *pathIndex) add(owner int32, entries []entry) {
	for _, e := range entries {
		bucket := x.bucket(e.key)
		e.owner = owner
		*bucket, x.isSorted = append(*bucket, e), false
	}
}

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

// find returns the entries of a path. Of those in one root, the first is the one installed.
func (x *pathIndex) find(path string) []entry {
	x.sort()
	key := keyOf(path)
	bucket := *x.bucket(key)
	start, _ := slices.BinarySearchFunc(bucket, key, func(e entry, key pathKey) int { return cmp.Compare(e.key, key) })
	// An equal key counts as a smaller one here, so this search finds the end of the run.
	length, _ := slices.BinarySearchFunc(bucket[start:], key, func(e entry, key pathKey) int { return cmp.Or(cmp.Compare(e.key, key), -1) })
	return bucket[start : start+length]
}

// keys returns the set of all its paths.
func (x *pathIndex) keys() map[pathKey]bool {
	keys := map[pathKey]bool{}
	for _, bucket := range &x.buckets {
		for _, e := range bucket {
			keys[e.key] = true
		}
	}
	return keys
}

// shared yields the entries of each path that has more than one.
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
