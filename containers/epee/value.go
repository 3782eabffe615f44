package epee

import (
	"math"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A section is a varint count of entries, each a key with a length byte, a type
// byte and a value. A string is a varint length and bytes. An array has
// arrayFlag set in its type, and is a varint count of values without types.
// Integers are little-endian.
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
	kindObject
	kindArray // an array that brings its own type byte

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

// width is that of the kind's elements, if it is an array.
func (k kind) width() int  { return kinds[k.element()].width }
func (k kind) known() bool { return kinds[k.element()].name != "" }

// isDir reports whether a value of the kind is shown as a directory.
func (k kind) isDir() bool { return k == kindObject || k.isArray() && k.width() == 0 }

func (k kind) String() string {
	switch {
	case !k.known():
		return "array" // of no stated type
	case k.isArray():
		return kinds[k.element()].name + "[]"
	}
	return kinds[k].name
}

// A value is a kind, and the offset at which its bytes begin. The kind is never
// kindArray: readValue replaces that with the array's own type.
type value struct {
	at   int64
	kind kind
}

// readValue returns the value at the cursor, which is declared to be of kind k.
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

// varint reads an integer whose low two bits give its width.
func varint(c *wire.Cursor, what string) uint64 {
	first := uint64(c.Byte(what))
	if first&3 == 0 {
		return first >> 2
	}
	return (first | c.LittleEndian(1<<(first&3)-1, what)<<8) >> 2
}

// minEntrySize counts a key's length, a type and one byte of value. It counts no
// byte for the key itself, so that an empty key is reported as such.
const minEntrySize = 3

// readCount reads how many members a section or an array has.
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
		// The members need not all be there. One more than can fit leads up to the cut.
		return int(min(n, uint64(c.Rest().Len/int64(size))+1))
	}
	return c.Count(v.at, n, int64(size), what)
}

// readKey reads a key, which is valid until the cursor's next call. Monero
// refuses an empty key and a bool above 1. Zano reads them, as NoVerify does.
func (d *Document) readKey(c *wire.Cursor) []byte {
	length := int(c.Byte("key"))
	if length == 0 && !d.in.NoVerify {
		c.Fail(c.Offset()-1, "empty key", "")
	}
	return c.Bytes(length, "key")
}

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
