// Package chain decodes Monero's blocks and transactions into the JSON that
// monerod prints, and computes their ids. It checks no signature or proof.
//
// Integers are varints unless they are said to have a width, and then they are
// little-endian. A key is 32 bytes. A list is a count and then its items, but most
// runs of items have no count, which follows from the inputs and outputs.
package chain

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math/bits"

	"golang.org/x/crypto/sha3"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// ErrNewer is wrapped by the error for a blob that may be sound, but has a version
// or type that this package does not know. Any other error is damage.
var ErrNewer = errors.New("either newer than binfs or junk")

const keySize = 32

// A Hash is an id, or a part of one. The zero Hash stands for one that is not known.
type Hash [keySize]byte

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// keccak is Keccak-256 with its original padding, which SHA-3 later changed.
func keccak(parts ...[]byte) (sum Hash) {
	h := sha3.NewLegacyKeccak256()
	for _, part := range parts {
		h.Write(part)
	}
	h.Sum(sum[:0])
	return sum
}

// A decoder writes each field as it reads it.
type decoder struct {
	blob []byte
	c    *wire.Cursor
	w    *jsonw.Writer
}

func newDecoder(what string, blob []byte, w *jsonw.Writer) *decoder {
	return &decoder{blob, wire.NewCursorOf(what, blob), w}
}

// finish returns the outcome of reading the whole blob.
func (d *decoder) finish() error {
	if rest := d.c.Rest(); rest.Len > 0 {
		d.c.Fail(rest.Off, "left-over bytes", "%d", rest.Len)
	}
	return d.c.Err()
}

func (d *decoder) refuseAsNewer(what string, n uint64) {
	d.c.Abort(fmt.Errorf("%s %d is %w", what, n, ErrNewer))
}

// Varint reads an integer of seven bits to a byte, lowest first, in which the top
// bit says that more follow.
func Varint(c *wire.Cursor, what string) (n uint64) {
	for shift := 0; ; shift += 7 {
		b := c.Byte(what)
		if shift == 63 && b > 1 {
			c.Fail(c.Offset()-1, what+" beyond 64 bits", "")
			return 0
		}
		n |= uint64(b&0x7f) << shift
		if b < 0x80 {
			return n
		}
	}
}

// varint takes only the shortest form, as Monero does.
func (d *decoder) varint(what string) uint64 {
	at := d.c.Offset()
	n := Varint(d.c, what)
	if length := d.c.Offset() - at; length > 1 && int64(bits.Len64(n)) <= 7*(length-1) {
		d.c.Fail(at, what+" not in its shortest form", "")
	}
	return n
}

// count reads the length of a list whose items take at least size bytes.
func (d *decoder) count(name string, size int64) int {
	what := "length of " + name
	return d.c.Count(d.c.Offset(), d.varint(what), size, what)
}

// bytes writes the next n bytes as a string of hex.
func (d *decoder) bytes(n int, what string) {
	s := d.c.Skip(uint64(n), what)
	d.w.HexBytes(d.blob[s.Off:s.End()])
}

func (d *decoder) repeat(n int, item func(i int)) {
	for i := 0; i < n && d.c.Err() == nil; i++ {
		item(i)
	}
}

// The methods below each write members of an object.

func (d *decoder) number(name string) uint64 {
	n := d.varint(name)
	d.w.Key(name).Uint(n)
	return n
}

func (d *decoder) hex(name string, size int) {
	d.w.Key(name)
	d.bytes(size, name)
}

func (d *decoder) keys(names ...string) {
	for _, name := range names {
		d.hex(name, keySize)
	}
}

func (d *decoder) array(name string, n int, item func(i int)) {
	d.w.Key(name).Array(func() { d.repeat(n, item) })
}

func (d *decoder) objects(name string, n int, members func()) {
	d.array(name, n, func(int) { d.w.Object(members) })
}

func (d *decoder) keyArray(name string, n int) {
	d.array(name, n, func(int) { d.bytes(keySize, name) })
}

func (d *decoder) keyList(name string) { d.keyArray(name, d.count(name, keySize)) }

// numberList writes a list on one line, and returns its length.
func (d *decoder) numberList(name string, read func(what string) uint64) int {
	n := d.count(name, 1)
	d.w.Key(name).Row(func() { d.repeat(n, func(int) { d.w.Uint(read(name)) }) })
	return n
}
