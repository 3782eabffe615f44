package forge

import (
	"math"
	"slices"
)

// A Value is an epee type byte and the bytes that follow it.
type Value struct {
	Type byte
	Data []byte
}

// A Member is one entry of a section.
type Member struct {
	Key string
	Value
}

// Epee returns a document.
func Epee(root ...Member) []byte {
	return append([]byte("\x01\x11\x01\x01\x01\x01\x02\x01\x01"), Object(root...).Data...)
}

// Object returns a section.
func Object(members ...Member) Value {
	data := Varint(uint64(len(members)))
	for _, m := range members {
		data = append(append(data, byte(len(m.Key))), m.Key...)
		data = append(append(data, m.Type), m.Data...)
	}
	return Value{12, data}
}

// Array returns an array of values, which should all have the given type. Type
// 13 makes an array of arrays.
func Array(elementType byte, values ...Value) Value {
	data := Varint(uint64(len(values)))
	for _, v := range values {
		if elementType == 13 {
			data = append(data, v.Type)
		}
		data = append(data, v.Data...)
	}
	return Value{elementType | 0x80, data}
}

// String returns a string.
func String(s string) Value { return Value{10, append(Varint(uint64(len(s))), s...)} }

// Integer returns an integer of one of the types 1 to 8.
func Integer(integerType byte, n uint64) Value {
	return Value{integerType, le.AppendUint64(nil, n)[:8>>((integerType-1)%4)]}
}

// Double returns a double.
func Double(f float64) Value { return Value{9, le.AppendUint64(nil, math.Float64bits(f))} }

// Varint returns n in its shortest form.
func Varint(n uint64) []byte {
	for mark := uint64(0); ; mark++ {
		if width := 1 << mark; mark == 3 || n < 1<<(8*width-2) {
			return le.AppendUint64(nil, n<<2|mark)[:width]
		}
	}
}

// The flags of a Levin message.
const (
	Request = 1 << iota
	Response
	FirstFragment
	LastFragment
)

// Levin returns one message.
func Levin(command, flags uint32, body []byte) []byte {
	out := append(le.AppendUint64([]byte("\x01\x21\x01\x01\x01\x01\x01\x01"), uint64(len(body))), 0)
	for _, field := range []uint32{command, 0, flags, 1} {
		out = le.AppendUint32(out, field)
	}
	return append(out, body...)
}

// Fragments splits a message into at least two fragments of size bytes each,
// padding the last.
func Fragments(message []byte, size int) (fragments [][]byte) {
	count := max(2, (len(message)+size-1)/size)
	padded := slices.Concat(message, make([]byte, count*size-len(message)))
	for i := range count {
		flags := map[int]uint32{0: FirstFragment, count - 1: LastFragment}[i]
		fragments = append(fragments, Levin(0, flags, padded[i*size:][:size]))
	}
	return fragments
}
