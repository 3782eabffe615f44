package packet

import "time"

// Times finds out when certain bytes of the file were captured. It makes the Reader's pass over the
// file, so it is called instead of [Reader.Each].
//
// For each i below count, position(i) returns the offset of a byte in the file, and the offsets
// must not decrease as i grows. Times calls use with i and the time of the packet that contains the
// byte. It does not call use if the packet has no timestamp, as in a simple packet block of pcapng.
func (r *Reader) Times(count int, position func(i int) int64, use func(i int, captured time.Time)) error {
	r.timesOnly = true
	read := r.begin()
	for i := 0; i < count && r.more(); {
		if !read() {
			continue
		}
		for ; i < count && position(i) < r.c.Offset(); i++ {
			if r.hasTime {
				use(i, r.frame.segment.Time())
			}
		}
	}
	return r.c.Err()
}
