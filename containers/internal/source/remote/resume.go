package remote

import (
	"errors"
	"io"
	"time"

	"github.com/zeebo/xxh3"
)

// maxNodes is how many times a range is requested again when the answer has a different validator,
// before the file is taken to have been replaced.
const maxNodes = 4

// canResume reports whether an answer that begins in the middle of the file can safely be joined to
// the earlier bytes.
func (d *Download) canResume() bool { return d.checked || d.version.reliable }

// connect makes a request, checks the version of the answer, and leaves d.body ready to read from
// d.pos.
func (d *Download) connect(deadline *time.Time) error {
	from := d.pos
	switch {
	case d.version != nil && !d.canResume():
		from = 0
	case d.repeated < d.summed:
		from = d.repeated
	}
	b, err := d.res.open(from, d.end, deadline)
	if err != nil {
		return err
	}
	if err = d.checkVersion(b); err == nil {
		err = d.skipRepeated(b)
	}
	if err != nil {
		b.Close()
		return err
	}
	d.res.accept(b)
	d.body, d.asked = b, max(min(d.end, d.version.size)-d.pos, 0)
	d.res.client.progress(0, d.asked)
	return nil
}

// checkVersion decides whether the answer b may be joined to the bytes before d.pos. It returns nil
// if so, errAgain if another request may get a usable answer, and errChanged if the file has been
// replaced.
func (d *Download) checkVersion(b *body) error {
	if d.version == nil || d.pos == 0 {
		d.version = &b.version
		return nil
	}
	same := d.version.sameValidator(b.version)
	switch {
	case d.version.sizeDiffers(b.version):
		return errChanged
	case same && d.canResume():
	case d.checked:
		if d.doubt != nil {
			d.doubt()
		}
	case d.ranged:
		// Other downloads have returned bytes that cannot be compared with this answer. But if it
		// came from a different node, the next request may reach the original node.
		d.restarts++
		if d.restarts <= maxNodes {
			return errAgain
		}
		return errChanged
	case b.start > 0:
		d.version.reliable = false
		d.restarts++
		if d.restarts > 1 {
			d.res.stopRanges() // Each answer may come from another node of a balancer.
		}
		return errAgain
	default:
		// The answer starts at offset 0, so skipRepeated will compare all the earlier bytes with
		// it. If they are equal, they belong to this version too.
		size := max(d.version.size, b.version.size)
		d.version = &b.version
		d.version.size = size
	}
	return nil
}

// skipRepeated reads and discards b up to d.pos. If b begins at the start of the file, or continues
// an answer that did, its bytes are compared with those that d has already returned, and a
// difference is errChanged.
func (d *Download) skipRepeated(b *body) error {
	if b.start == 0 && d.summed > 0 {
		d.again, d.repeated = xxh3.New(), 0
	}
	at := b.start
	if d.repeated < d.summed {
		if _, err := io.CopyN(io.Discard, b, d.repeated-at); err != nil {
			return d.endedEarly(b, err)
		}
		n, err := io.CopyN(d.again, b, d.summed-d.repeated)
		d.repeated += n
		if err != nil {
			return d.endedEarly(b, err)
		}
		if d.again.Sum128() != d.sum.Sum128() {
			d.again, d.repeated = xxh3.New(), 0
			return errChanged
		}
		at = d.summed
	}
	_, err := io.CopyN(io.Discard, b, d.pos-at)
	return d.endedEarly(b, err)
}

// endedEarly translates the error from reading b at a point where more bytes were wanted. EOF
// becomes errCut if b was cut off, and errAgain if b was a complete but short range. Any other
// error, or nil, is returned unchanged.
func (d *Download) endedEarly(b *body, err error) error {
	switch {
	case !errors.Is(err, io.EOF):
		return err
	case b.decoded != b.length:
		return errCut
	case d.canResume():
		return errAgain // The server sends less than it is asked for.
	}
	d.res.stopRanges() // The server's short ranges cannot be joined safely.
	return errAgain
}
