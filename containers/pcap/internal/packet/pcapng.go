package packet

import (
	"cmp"
	"math"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// A pcapng file is a sequence of blocks. Each block is its type, its total length, a body, and the
// total length again. A section block sets the byte order, and discards the interfaces that were
// declared before it.
const (
	magicNextGen = "\x0a\x0d\x0d\x0a"

	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockOldPacket = 2
	blockSimple    = 3
	blockPacket    = 6

	blockOverhead = 12 // the type and the two lengths
)

// fixedSizes gives, for each type of block, the size of the fixed fields with which its body
// begins.
var fixedSizes = map[uint32]uint32{blockSection: 16, blockInterface: 8, blockOldPacket: 20, blockSimple: 4, blockPacket: 20}

// beginSection starts a new section: it sets the byte order, checks the version and forgets the
// interfaces. at is the offset of the section block, and b is the start of its body.
func (r *Reader) beginSection(at int64, b []byte) {
	const orderMark = 0x1a2b3c4d
	r.links, r.order = nil, le
	if r.order.Uint32(b) != orderMark {
		r.order = be
	}
	if r.order.Uint32(b) != orderMark {
		r.c.Fail(at+8, "damaged byte-order mark", "%x", b[:4])
	}
	if major := r.order.Uint16(b[4:]); major != 1 {
		r.c.Fail(at+12, "unsupported version", "%d; binfs reads 1", major)
	}
}

// readBlock reads the next block of a pcapng file, and reports whether the block was a packet.
func (r *Reader) readBlock() (isPacket bool) {
	at := r.c.Offset()
	if !r.holds(at, blockOverhead) {
		return false
	}
	head := [8]byte(r.c.Bytes(8, "block header"))
	kind := r.order.Uint32(head[:])
	fixed := fixedSizes[kind]
	if !r.holds(at, fixed) {
		return false
	}
	b := r.c.Bytes(int(fixed), "block")
	if kind == blockSection {
		r.beginSection(at, b)
	}
	length := r.order.Uint32(head[4:])
	if length%4 != 0 || length < blockOverhead+fixed || length > limit.Packet {
		r.c.Fail(at+4, "impossible block length", "%d bytes", length)
	}
	room := length - blockOverhead - fixed
	if r.c.Err() != nil || !r.holds(at, room+4) {
		return false
	}

	end := r.c.Offset() + int64(room)
	r.hasTime = kind != blockSimple
	switch kind {
	case blockInterface:
		r.readInterface(at, b, end)
	case blockOldPacket, blockPacket:
		number := r.order.Uint32(b)
		if kind == blockOldPacket {
			number = uint32(r.order.Uint16(b))
		}
		ticks := uint64(r.order.Uint32(b[4:]))<<32 | uint64(r.order.Uint32(b[8:]))
		captured, sent := r.order.Uint32(b[12:]), r.order.Uint32(b[16:])
		if captured > room {
			r.c.Fail(at+20, "packet longer than its block", "%d bytes in %d", captured, room)
		}
		if l := r.link(at, number); l != nil {
			r.readPacket(l, ticks, captured, sent)
			isPacket = true
		}
	case blockSimple:
		sent := r.order.Uint32(b)
		if l := r.link(at, 0); l != nil {
			r.readPacket(l, 0, min(sent, room, cmp.Or(l.snapshot, room)), sent)
			isPacket = true
		}
	}
	r.c.Skip(uint64(end-r.c.Offset()), "block")
	again := r.order.Uint32(r.c.Bytes(4, "block"))
	if again != length {
		r.c.Fail(end, "block lengths differ", "%d and %d", length, again)
	}
	return isPacket
}

// link returns the interface with the given number, for the packet block at the offset at. It fails
// the cursor if there is no such interface, and returns nil if the cursor has failed for any
// reason.
func (r *Reader) link(at int64, number uint32) *link {
	if int64(number) >= int64(len(r.links)) {
		r.c.Fail(at+8, "packet of an unknown interface", "%d of %d", number, len(r.links))
	}
	if r.c.Err() != nil {
		return nil
	}
	return r.links[number]
}

// readInterface appends to r.links the interface that the block at the offset at declares. b is the
// block's fixed fields. The options, which may set the resolution and the epoch of timestamps, are
// read from the cursor up to the offset end.
func (r *Reader) readInterface(at int64, b []byte, end int64) {
	const optionResolution, optionOffset = 9, 14
	l := &link{kind: r.order.Uint16(b), snapshot: r.order.Uint32(b[4:]), perSecond: 1e6}
	for r.c.Err() == nil && r.c.Offset() < end {
		b := r.c.Bytes(4, "option")
		code, size := r.order.Uint16(b), int(r.order.Uint16(b[2:]))
		padded := align4(size)
		if int64(padded) > end-r.c.Offset() {
			r.c.Fail(r.c.Offset()-2, "option longer than its block", "%d bytes", size)
		}
		value := r.c.Bytes(padded, "option")
		switch {
		case code == optionResolution && size == 1 && value[0]&0x80 != 0:
			l.perSecond = 1 << min(value[0]&0x7f, 63)
		case code == optionResolution && size == 1:
			l.perSecond = uint64(math.Pow10(min(int(value[0]), 18)))
		case code == optionOffset && size == 8:
			l.epoch = int64(r.order.Uint64(value))
		}
	}
	r.links = append(r.links, l)
	if len(r.links) > limit.Interfaces {
		r.c.Fail(at, "interface count over the limit", "at most %d", limit.Interfaces)
	}
}
