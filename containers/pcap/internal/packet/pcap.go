package packet

import (
	"encoding/binary"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// fileHeaderSize is the size of the header that begins a pcap file. The rest of the file is
// records, each a record header followed by a packet.
const fileHeaderSize = 24

// A dialect is a variant of the pcap format, which is recognized by its magic.
type dialect struct {
	magic     string
	order     binary.ByteOrder
	perSecond uint64 // the resolution of timestamps
	// recordSizes lists the possible sizes of a record header, the usual one first. There are
	// several because Nokia, Red Hat and SuSE once added fields to the header without changing the
	// magic.
	recordSizes []int
}

var dialects = []dialect{
	{"\xd4\xc3\xb2\xa1", le, 1e6, []int{16, 20, 24}},
	{"\xa1\xb2\xc3\xd4", be, 1e6, []int{16, 20, 24}},
	{"\x4d\x3c\xb2\xa1", le, 1e9, []int{16}},
	{"\xa1\xb2\x3c\x4d", be, 1e9, []int{16}},
	{"\x34\xcd\xb2\xa1", le, 1e6, []int{24, 28}}, // modified pcap
	{"\xa1\xb2\xcd\x34", be, 1e6, []int{24, 28}},
}

// Magics returns the magic numbers with which a pcap or pcapng file may begin.
func Magics() []string {
	magics := []string{magicNextGen}
	for _, d := range dialects {
		magics = append(magics, d.magic)
	}
	return magics
}

func (r *Reader) readFileHeader(b []byte) {
	i := slices.IndexFunc(dialects, func(d dialect) bool { return d.magic == string(b[:len(d.magic)]) })
	if i < 0 {
		r.c.Fail(0, "wrong magic", "% x", b[:4])
		return
	}
	r.order, r.recordSizes = dialects[i].order, dialects[i].recordSizes
	l := &link{kind: uint16(r.order.Uint32(b[20:])), perSecond: dialects[i].perSecond}
	if major := r.order.Uint16(b[4:]); major != 2 {
		r.c.Fail(4, "unsupported version", "%d; binfs reads 2", major)
	}
	if !isKnownLink(l.kind) {
		r.c.Fail(20, "unsupported link type", "%d; binfs reads links that carry IP, such as Ethernet, Linux cooked, PPP and 802.11", l.kind)
	}
	r.links = []*link{l}
}

// chooseRecordSize guesses the size of the file's record headers. It tries each of r.recordSizes on
// the first few records, and returns the size that gives the longest run of plausible records. The
// usual size wins a tie.
func (r *Reader) chooseRecordSize() int {
	const enough = 8
	best, most := r.recordSizes[0], 1
	for _, size := range r.recordSizes {
		if most == enough {
			break
		}
		if n := r.countSoundRecords(size, enough); n > most {
			best, most = size, n
		}
	}
	return best
}

// countSoundRecords returns how many consecutive records at the start of the file have plausible
// times and lengths, if record headers have size bytes. It stops counting at enough, and does not
// move r's cursor.
func (r *Reader) countSoundRecords(size, enough int) (n int) {
	const year = 366 * 24 * 60 * 60
	c := r.in.Cursor(r.c.Rest())
	var began uint32
	for ; n < enough; n++ {
		b := c.Bytes(size, "record header")
		seconds, fraction, captured, sent := r.order.Uint32(b), r.order.Uint32(b[4:]), r.order.Uint32(b[8:]), r.order.Uint32(b[12:])
		if n == 0 {
			began = seconds
		}
		elapsed := int64(seconds) - int64(began)
		if max(elapsed, -elapsed) > year || uint64(fraction) >= r.links[0].perSecond || captured == 0 || captured > sent || sent > limit.Packet {
			break
		}
		c.Skip(uint64(captured), "packet")
		if c.Err() != nil {
			break
		}
	}
	if wire.IsTransient(c.Err()) {
		r.c.Abort(c.Err())
	}
	return n
}

// readRecord reads the next record of a pcap file, and reports whether it read a whole packet.
func (r *Reader) readRecord(headerSize int) bool {
	at := r.c.Offset()
	if !r.holds(at, uint32(headerSize)) {
		return false
	}
	b, l := r.c.Bytes(headerSize, "record header"), r.links[0]
	ticks := uint64(r.order.Uint32(b))*l.perSecond + uint64(r.order.Uint32(b[4:]))
	captured, sent := r.order.Uint32(b[8:]), r.order.Uint32(b[12:])
	if captured > limit.Packet {
		r.c.Fail(at+8, "packet length over the limit", "%d bytes, at most %d", captured, limit.Packet)
	}
	if r.c.Err() != nil || !r.holds(at, captured) {
		return false
	}
	r.readPacket(l, ticks, captured, sent)
	return true
}
