package cache

import "os"

// regionAlign suits every page size, so a region can be mapped.
const regionAlign = 64 << 10

// A region is the room that a blob takes: on the heap if file is nil.
type region struct {
	store     *Store
	file      *os.File
	off, size int64
	charged   int64 // how many of its bytes count as disk in use
}

// extent is the region's length on disk. It leaves the few bytes spare that
// the zstd decoder's fast copies may write past the end of their output.
func (r *region) extent() int64 {
	const overshoot = 64
	return (r.size + overshoot + regionAlign - 1) / regionAlign * regionAlign
}

// failure words an error, which may be nil, of using the region's file.
func (r *region) failure(err error) error { return Failure(r.store.dir, err) }

// charge counts the region's first n bytes as written.
func (r *region) charge(n int64) {
	r.store.ChargeDisk(n - r.charged)
	r.charged = n
}
