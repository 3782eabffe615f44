package packet

import "time"

// Times reads the file, in place of [Reader.Each], to tell when some of its bytes were
// captured. position returns where they are, which must rise with i. use is not called
// for a byte whose packet has no time, as pcapng's simple ones.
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
