package ccff

import (
	"encoding/binary"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// The file header is the magic, a 16-bit ABI version, a file type and a section
// count. Each section header is a type, 32-bit flags, the offset and size of
// its data, and a name with a length byte. Integers are little-endian.
const (
	fileHeaderSize    = 8
	countOffset       = 7
	sectionHeaderSize = 14 // without the name
)

// The revisions differ only in the width of a section's offset and size.
const (
	currentWidth = 4
	olderWidth   = 8
)

type header struct {
	abiVersion uint16
	fileType   uint8
	sections   []section
	end        int64
}

type section struct {
	name  string
	kind  uint8
	flags uint32
	data  wire.Span
	// cut is set if the data runs past the end of the file, which only salvaging accepts.
	cut error
}

func readHeader(in format.Input) (*header, error) {
	h, err := parse(in, currentWidth, false)
	// In an older file, the high half of the first offset reads as a size of 0.
	if err == nil && (len(h.sections) == 0 || h.sections[0].data.Len != 0) {
		return h, nil
	}
	if older, olderErr := parse(in, olderWidth, false); olderErr == nil && older.convincing(err != nil, in.Data.Size()) {
		return nil, in.Damage(fileHeaderSize, "unsupported older revision with 64-bit offsets", "")
	}
	if err != nil && in.NoVerify {
		return parse(in, currentWidth, true)
	}
	return h, err
}

// convincing reports whether a file that parses as the older revision is one,
// rather than a current file that begins with an empty section and zeros.
func (h *header) convincing(onlyReading bool, size int64) bool {
	if slices.ContainsFunc(h.sections, func(s section) bool { return s.data.Off < h.end }) {
		return false
	}
	return onlyReading || h.end == size ||
		slices.ContainsFunc(h.sections, func(s section) bool { return s.data.Len > 0 || s.name != "" })
}

// parse reads the section table. With salvage, it accepts sections that are cut short.
func parse(in format.Input, width int, salvage bool) (*header, error) {
	c := in.Cursor(in.Whole())
	b := c.Bytes(fileHeaderSize, "file header")
	h := &header{abiVersion: binary.LittleEndian.Uint16(b[4:]), fileType: b[6]}
	seen := map[string]bool{}
	for range b[countOffset] {
		at := c.Offset()
		s := parseSection(c, width)
		// A 64-bit value may have turned negative.
		if size := in.Data.Size(); s.data.Off < 0 || s.data.Len < 0 || s.data.Len > size-s.data.Off {
			s.cut = in.Damage(at, "section data runs past the end of the file",
				"%q has %d bytes at %d, the file has %d", s.name, s.data.Len, s.data.Off, size)
			if !salvage {
				c.Abort(s.cut)
			}
		}
		if seen[s.name] {
			c.Fail(at, "repeated section name", "%q", s.name)
		}
		seen[s.name] = true
		h.sections = append(h.sections, s)
	}
	h.end = c.Offset()
	return h, c.Err()
}

func parseSection(c *wire.Cursor, width int) section {
	const what = "section header"
	s := section{kind: c.Byte(what), flags: uint32(c.LittleEndian(4, what))}
	offset, size := c.LittleEndian(width, what), c.LittleEndian(width, what)
	length := int(c.Byte(what))
	nameAt := c.Offset()
	s.name = string(c.Bytes(length, "section name"))

	for i, b := range []byte(s.name) {
		if b < '!' || b > '~' {
			c.Fail(nameAt+int64(i), "illegal byte in section name", "0x%02x", b)
		}
	}
	s.data = wire.Span{Off: int64(offset), Len: int64(size)}
	return s
}
