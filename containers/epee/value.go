package epee

import (
	"math"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A kind is the type byte of a value. Values are encoded as follows, with integers in little-endian
// order:
//
//   - A section is a varint count of entries. Each entry is a key, which is a length byte and
//     that many bytes, then a type byte, and then the value.
//   - A string is a varint length and that many bytes.
//   - An array has arrayFlag set in its type byte. It is a varint count and that many values,
//     which have no type bytes.
type kind uint8

const (
	kindInt64 kind = iota + 1
	kindInt32
	kindInt16
	kindInt8
	kindUint64
	kindUint32
	kindUint16
	kindUint8
	kindDouble
	kindString
	kindBool
	kindObject // a section
	kindArray  // an array whose real type byte follows

	arrayFlag kind = 0x80
)

var kinds = [arrayFlag]struct {
	name  string
	width int // 0 unless it is a number or a bool
}{
	kindInt64: {"int64", 8}, kindInt32: {"int32", 4}, kindInt16: {"int16", 2}, kindInt8: {"int8", 1},
	kindUint64: {"uint64", 8}, kindUint32: {"uint32", 4}, kindUint16: {"uint16", 2}, kindUint8: {"uint8", 1},
	kindDouble: {"double", 8}, kindBool: {"bool", 1},
	kindString: {name: "string"}, kindObject: {name: "object"}, kindArray: {name: "array"},
}

func (k kind) isArray() bool { return k&arrayFlag != 0 }
func (k kind) element() kind { return k &^ arrayFlag }

// width returns the size in bytes of a number or a bool, and 0 for other kinds. For an array it
// returns the width of the elements.
func (k kind) width() int  { return kinds[k.element()].width }
func (k kind) known() bool { return kinds[k.element()].name != "" }

// isDir reports whether a value of the kind is shown as a directory.
func (k kind) isDir() bool { return k == kindObject || k.isArray() && k.width() == 0 }

func (k kind) String() string {
	switch {
	case !k.known():
		return "array" // The element type is unknown, which is accepted in an empty array.
	case k.isArray():
		return kinds[k.element()].name + "[]"
	}
	return kinds[k].name
}

// A value locates one value of the document: its kind, and the offset just after its type byte,
// where its own bytes begin. The kind is never kindArray, since readValue replaces that with the
// array's real type.
type value struct {
	at   int64
	kind kind
}

// readValue returns the value at the cursor, which is declared to be of kind k, and fails the
// cursor if k is not valid. It consumes only the extra type byte of a kindArray, and not the value
// itself.
func readValue(c *wire.Cursor, k kind) value {
	if k == kindArray {
		k = kind(c.Byte("array type"))
		if !k.isArray() {
			c.Fail(c.Offset()-1, "array without an array type", "0x%02x", uint8(k))
		}
	}
	if !k.known() && !k.isArray() {
		c.Fail(c.Offset()-1, "unknown type", "0x%02x", uint8(k))
	}
	return value{c.Offset(), k}
}

// varint reads epee's variable-length integer. The low two bits of the first byte give the width as
// 1, 2, 4 or 8 bytes, and the remaining bits are the value. what names the field in errors.
func varint(c *wire.Cursor, what string) uint64 {
	first := uint64(c.Byte(what))
	if first&3 == 0 {
		return first >> 2
	}
	return (first | c.LittleEndian(1<<(first&3)-1, what)<<8) >> 2
}

// minEntrySize is the least size of a section's entry, against which a count is checked: the key's
// length byte, a type byte and one byte of value. It allows no byte for the key itself, so that an
// empty key is reported as an empty key and not as a count that is too large.
const minEntrySize = 3

// readCount reads how many members the section or array v has. It fails the cursor if the remaining
// bytes cannot contain that many, except for a directory of a document that is being salvaged.
func (d *Document) readCount(c *wire.Cursor, v value) int {
	what, size := "array length", max(1, v.kind.width())
	if v.kind == kindObject {
		what, size = "entry count", minEntrySize
	}
	n := varint(c, what)
	if n > 0 && !v.kind.known() {
		c.Fail(v.at-1, "unknown type", "0x%02x", uint8(v.kind))
	}
	if d.salvage && v.kind.isDir() && c.Err() == nil {
		// Some members may be missing. Return at most one more than can fit, so that the caller
		// reads up to the truncation and finds the damage there.
		return int(min(n, uint64(c.Rest().Len/int64(size))+1))
	}
	return c.Count(v.at, n, int64(size), what)
}

// readKey reads a key. The result is valid until the next call on c. An empty key is damage, as it
// is to Monero. With NoVerify it is accepted, as it is by Zano, another coin that uses epee.
func (d *Document) readKey(c *wire.Cursor) []byte {
	length := int(c.Byte("key"))
	if length == 0 && !d.in.NoVerify {
		c.Fail(c.Offset()-1, "empty key", "")
	}
	return c.Bytes(length, "key")
}

// readBool reads a bool. A value above 1 is damage, as it is to Monero. With NoVerify it is
// accepted, as it is by Zano.
func (d *Document) readBool(c *wire.Cursor) bool {
	b := c.Byte("bool")
	if b > 1 && !d.in.NoVerify {
		c.Fail(c.Offset()-1, "bool above 1", "%d", b)
	}
	return b != 0
}

// appendScalar reads a number or a bool, and appends its text.
func (d *Document) appendScalar(buf []byte, c *wire.Cursor, k kind) []byte {
	if k == kindBool {
		return strconv.AppendBool(buf, d.readBool(c))
	}
	switch n := c.LittleEndian(k.width(), "number"); {
	case k == kindDouble:
		return jsonw.AppendFloat(buf, math.Float64frombits(n))
	case k >= kindUint64:
		return strconv.AppendUint(buf, n, 10)
	default:
		return strconv.AppendInt(buf, wire.SignExtend(n, k.width()), 10)
	}
}
