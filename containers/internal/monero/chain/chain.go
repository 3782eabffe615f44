// Package chain decodes Monero's blocks and transactions into the JSON that monerod, Monero's node,
// prints for them, and computes their ids. It checks no signature or proof. Package monero calls
// [ReadBlock] and [ReadTransaction].
//
// A blob is a serialized block or transaction, and an id is the hash that identifies it. Each input
// of a transaction names a ring: a set of earlier outputs, of which it spends one. RingCT is the
// scheme that hides amounts in transactions of version 2. A pruned transaction has had its
// signatures and proofs removed.
//
// In a blob, integers are varints (see [Varint]), except for a few of fixed width, which are
// little-endian. A key is any value of 32 bytes. A list is a count followed by its items. Most
// sequences of items have no count, however, because their length follows from the transaction's
// inputs and outputs.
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

// ErrNewer is wrapped by the error for a blob that may be valid, but has a version or type that
// this package does not know. Any other error means that the blob is damaged.
var ErrNewer = errors.New("either newer than binfs or junk")

const keySize = 32

// A Hash is an id, or one of the hashes from which an id is computed. The zero Hash stands for a
// hash that is not known.
type Hash [keySize]byte

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// keccak returns the Keccak-256 hash of the concatenated parts. It uses Keccak's original padding,
// so the result differs from SHA3-256.
func keccak(parts ...[]byte) (sum Hash) {
	h := sha3.NewLegacyKeccak256()
	for _, part := range parts {
		h.Write(part)
	}
	h.Sum(sum[:0])
	return sum
}

// A decoder reads a blob, and writes each field as JSON as soon as it has read it. Errors are
// recorded in the cursor c.
type decoder struct {
	blob []byte
	c    *wire.Cursor
	w    *jsonw.Writer
}

func newDecoder(what string, blob []byte, w *jsonw.Writer) *decoder {
	return &decoder{blob, wire.NewCursorOf(what, blob), w}
}

// finish returns the first error of decoding. Bytes that are left over at the end of the blob are
// an error too.
func (d *decoder) finish() error {
	if rest := d.c.Rest(); rest.Len > 0 {
		d.c.Fail(rest.Off, "left-over bytes", "%d", rest.Len)
	}
	return d.c.Err()
}

// refuseAsNewer stops decoding with an error that wraps [ErrNewer], because the field what has the
// unknown value n.
func (d *decoder) refuseAsNewer(what string, n uint64) {
	d.c.Abort(fmt.Errorf("%s %d is %w", what, n, ErrNewer))
}

// Varint reads an unsigned integer that is stored seven bits to a byte, lowest bits first. The top
// bit of each byte says that more bytes follow. what names the field in errors.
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

// varint is like [Varint], but rejects an encoding that is longer than necessary, as Monero does.
func (d *decoder) varint(what string) uint64 {
	at := d.c.Offset()
	n := Varint(d.c, what)
	if length := d.c.Offset() - at; length > 1 && int64(bits.Len64(n)) <= 7*(length-1) {
		d.c.Fail(at, what+" not in its shortest form", "")
	}
	return n
}

// count reads the length of a list, and checks that the rest of the blob can contain that many
// items of at least size bytes each.
func (d *decoder) count(name string, size int64) int {
	what := "length of " + name
	return d.c.Count(d.c.Offset(), d.varint(what), size, what)
}

// bytes writes the next n bytes as a string of hex.
func (d *decoder) bytes(n int, what string) {
	s := d.c.Skip(uint64(n), what)
	d.w.HexBytes(d.blob[s.Off:s.End()])
}

// repeat calls item n times, or until decoding fails.
func (d *decoder) repeat(n int, item func(i int)) {
	for i := 0; i < n && d.c.Err() == nil; i++ {
		item(i)
	}
}

// Each method below reads fields from the blob, and writes them as members of the current JSON
// object under the given names.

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

// keyArray reads n keys that have no count before them.
func (d *decoder) keyArray(name string, n int) {
	d.array(name, n, func(int) { d.bytes(keySize, name) })
}

// keyList reads a count and that many keys.
func (d *decoder) keyList(name string) { d.keyArray(name, d.count(name, keySize)) }

// numberList reads a count and that many numbers, each with read. It writes them as an array on one
// line, and returns the count.
func (d *decoder) numberList(name string, read func(what string) uint64) int {
	n := d.count(name, 1)
	d.w.Key(name).Row(func() { d.repeat(n, func(int) { d.w.Uint(read(name)) }) })
	return n
}
