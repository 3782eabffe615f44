package cache

import "os"

// regionAlign is the alignment of regions in a file. It is a multiple of every page size, so that a
// region can be mapped.
const regionAlign = 64 << 10

// A region is the space set aside for one blob. It is a range of the store's file, or a share of
// the heap if file is nil.
type region struct {
	store     *Store
	file      *os.File
	off, size int64
	charged   int64 // how many of its bytes have been counted by Store.ChargeDisk
}

// extent returns the region's length in the file, which is a multiple of regionAlign. It includes a
// few spare bytes, since the zstd decoder's fast copies may write past the end of their output.
func (r *region) extent() int64 {
	const overshoot = 64
	return (r.size + overshoot + regionAlign - 1) / regionAlign * regionAlign
}

// failure calls [Failure] for an error, which may be nil, from using the region's file.
func (r *region) failure(err error) error { return Failure(r.store.dir, err) }

// charge records that the region now takes n bytes of disk space in all.
func (r *region) charge(n int64) {
	r.store.ChargeDisk(n - r.charged)
	r.charged = n
}
