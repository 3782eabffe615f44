package packet

import "bytes"

// garbled is the reason for skipping a frame that arrived with a bad checksum. An interface in
// monitor mode records such frames too, and their bytes must not get into a stream.
var garbled = suspect("802.11 with a bad checksum")

func (f *frame) radiotap() bool {
	const hasTimer, hasFlags, hasMoreFields, flagBadChecksum = 1, 2, 0x80, 0x40
	b := f.peek(8)
	if b == nil {
		return false
	}
	header := f.take(max(len(b), int(le.Uint16(b[2:]))))
	if header == nil {
		return false
	}
	// The flags follow the bitmaps of fields, and the timer if there is one.
	at := 8
	for at < len(header) && header[at-1]&hasMoreFields != 0 {
		at += 4
	}
	if header[4]&hasTimer != 0 {
		at = (at+7)&^7 + 8
	}
	if header[4]&hasFlags != 0 && at < len(header) && header[at]&flagBadChecksum != 0 {
		return f.skip(garbled)
	}
	return f.wifi()
}

// ppi reads a Per-Packet Information header, which may precede any link type.
func (f *frame) ppi() bool {
	const fieldWifi, flagsAt, flagBadChecksum = 2, 20, 0x04
	b := f.peek(8)
	if b == nil {
		return false
	}
	header := f.take(max(len(b), int(le.Uint16(b[2:]))))
	if header == nil {
		return false
	}
	if len(header) > flagsAt && le.Uint16(header[8:]) == fieldWifi && header[flagsAt]&flagBadChecksum != 0 {
		return f.skip(garbled)
	}
	return f.link(le.Uint16(b[4:]))
}

// wifi parses an 802.11 data frame. It skips encrypted frames.
func (f *frame) wifi() bool {
	const (
		version, kind, kindData, noData, hasQoS         = 0x03, 0x0c, 0x08, 0x40, 0x80 // in the first byte
		fourAddresses, moreFragments, encrypted, hasHTC = 0x03, 0x04, 0x40, 0x80       // in the second
	)
	b := f.peek(10)
	switch {
	case b == nil:
		return false
	case b[0]&version != 0, [6]byte(b[4:]) == [6]byte{}:
		return f.skip(suspect("damaged 802.11 header"))
	case b[0]&kind != kindData, b[0]&noData != 0:
		return f.skip(harmless("802.11 without data"))
	case b[1]&encrypted != 0:
		return f.skip(suspect("encrypted 802.11"))
	}
	size := 24
	if b[1]&fourAddresses == fourAddresses {
		size += 6
	}
	if b[0]&hasQoS != 0 {
		size += 2
	}
	if b[0]&hasQoS != 0 && b[1]&hasHTC != 0 {
		size += 4
	}
	if f.take(size) == nil {
		return false
	}
	if !bytes.HasPrefix(f.rest(), snapPrefix) {
		f.at += align4(size) - size // Some drivers pad the header.
	}
	if b[1]&moreFragments != 0 || !bytes.HasPrefix(f.rest(), snapPrefix) {
		return f.skip(suspect("other 802.11 data")) // such as fragments, or several packets in one
	}
	return f.llc()
}
