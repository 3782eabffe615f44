package ccff

import (
	"encoding/binary"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A file begins with the file header: the magic, a 16-bit ABI version, a byte for the file type and
// a byte for the section count. The section table follows, with one section header for each
// section: a type byte, 32-bit flags, the offset and size of the section's data, and a name
// preceded by a length byte. Integers are little-endian.
const (
	fileHeaderSize    = 8
	countOffset       = 7
	sectionHeaderSize = 14 // without the name
)

// The width in bytes of a section's offset and size, in the current revision of the format and in
// an older one. The two differ in nothing else, and no field says which a file uses. The older
// revision is parsed only to refuse it with a clear error.
const (
	currentWidth = 4
	olderWidth   = 8
)

// A header is the file header together with the section table.
type header struct {
	abiVersion uint16
	fileType   uint8
	sections   []section
	end        int64 // the offset just after the section table
}

type section struct {
	name  string
	kind  uint8
	flags uint32
	data  wire.Span
	// cut is the error for a section whose data runs past the end of the file, or nil. Such a
	// section is accepted only with NoVerify.
	cut error
}

// readHeader reads the file header and the section table, and refuses a file of the older revision.
// With NoVerify it accepts sections that run past the end of the file.
func readHeader(in format.Input) (*header, error) {
	h, err := parse(in, currentWidth, false)
	// An older file may parse as a current one: the high half of its first offset then reads as a
	// size of 0. So an empty first section needs a second look.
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

// convincing reports whether h, the result of parsing a file of size bytes as the older revision,
// shows that the file really is of that revision. A current file that begins with an empty section
// followed by zeros parses in both ways. onlyReading says that the file did not parse as the
// current revision.
func (h *header) convincing(onlyReading bool, size int64) bool {
	if slices.ContainsFunc(h.sections, func(s section) bool { return s.data.Off < h.end }) {
		return false
	}
	return onlyReading || h.end == size ||
		slices.ContainsFunc(h.sections, func(s section) bool { return s.data.Len > 0 || s.name != "" })
}

// parse reads the file header and the section table, with offsets and sizes of width bytes. If
// salvage is set, it accepts sections that run past the end of the file.
func parse(in format.Input, width int, salvage bool) (*header, error) {
	c := in.Cursor(in.Whole())
	b := c.Bytes(fileHeaderSize, "file header")
	h := &header{abiVersion: binary.LittleEndian.Uint16(b[4:]), fileType: b[6]}
	seen := map[string]bool{}
	for range b[countOffset] {
		at := c.Offset()
		s := parseSection(c, width)
		// A 64-bit offset or size may have become negative as an int64.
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
