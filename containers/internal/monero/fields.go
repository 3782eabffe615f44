// Package monero interprets the values in Monero's messages, whether they are in JSON or in epee,
// Monero's binary format. It knows which strings are packed hashes or numbers, and which are blocks
// or transactions. It provides all that --decode adds to a tree, and the texts of failures in a
// capture's timeline. Package epee and the HTTP reader of package pcap call it.
//
//   - fields.go decodes single values for decoded.json.
//   - carriers.go knows which members of a message carry blocks and transactions. collect.go
//     decodes those with package chain, and blobs.go shows them as files.
//   - parser.go and json.go read JSON bodies.
//   - failure.go extracts the failure that a reply reports.
//
// # Terms
//
//   - monerod is Monero's node.
//   - A blob is a serialized block or transaction, which a message carries as a string: as raw
//     bytes in epee, and as hex in JSON.
//   - An id is the hash that identifies a block or a transaction.
//   - A pruned transaction has had its signatures and proofs removed. Computing its id needs the
//     hash of the removed part, the prunable hash.
//   - An audit is the thorough check that binfs verify makes.
package monero

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero/chain"
)

// A Field says how decoded.json shows the value of one key, such as a string of packed hashes as an
// array of hex strings. The zero Field writes the value as it is stored.
type Field struct {
	// bytes decodes a string and number decodes an integer. Either may be nil. If the value does
	// not have the expected length or type, the function writes nothing and returns false.
	bytes  func(p *packed) bool
	number func(w *jsonw.Writer, decimal string, isUint32 bool) bool
	// inArrays applies the field to each element of an array too.
	inArrays bool
}

// Fields maps the keys whose values need decoding to their Fields. On the wire these values are
// plain strings and integers. Their meanings are taken from Monero's source, as of August 2026.
var Fields = func() map[string]Field {
	fields := map[string]Field{}
	for keys, f := range map[string]Field{
		"block_ids m_block_ids blocks missed_ids hashes":              {bytes: writeHashes},
		"remaining_added_pool_txids removed_pool_txids":               {bytes: writeHashes},
		"top_id block_hash prunable_hash top_block_hash tx_hash txid": {bytes: writeHash},
		"key mask": {bytes: writeHash},
		"m_block_weights missing_tx_indices distribution": {bytes: writeUint64s},
		"compressed_data":                {bytes: writeVarints},
		"addr":                           {bytes: sixteenBytes(ipv6Text)},
		"network_id":                     {bytes: sixteenBytes(networkName)},
		"block first_block tx_blob blob": {bytes: writeBlob},
		"txs":                            {bytes: writeBlob, inArrays: true},
		"m_ip":                           {number: writeIPv4},
		"last_seen daemon_time":          {number: writeTime},
	} {
		for key := range strings.FieldsSeq(keys) {
			fields[key] = f
		}
	}
	return fields
}()

// Element returns the field for the elements of an array that has the field f.
func (f Field) Element() Field {
	if f.inArrays {
		return f
	}
	return Field{}
}

// WriteString reads a string of n bytes from c, which must be a cursor over in, and writes it to w.
// The string is decoded if it fits f, and otherwise written as it is stored. A failed read is
// recorded in c.
func (f Field) WriteString(w *jsonw.Writer, in format.Input, c *wire.Cursor, n uint64) {
	if f.bytes == nil {
		w.Take(c, in.Data, n, "string")
		return
	}
	p := &packed{Span: c.Skip(n, "string"), in: in, w: w}
	if !f.bytes(p) {
		p.read(func(c *wire.Cursor) { w.Take(c, in.Data, uint64(p.Len), "string") })
	}
	c.Abort(p.err)
}

// WriteNumber writes an integer or a bool, given as its JSON text, and decodes it if it fits f.
// isUint32 says whether it was stored as a uint32, as an IPv4 address must be.
func (f Field) WriteNumber(w *jsonw.Writer, text string, isUint32 bool) {
	if f.number == nil || !f.number(w, text, isUint32) {
		w.Literal(text)
	}
}

// A packed is a string that a Field is decoding: its span in the input, the writer for the result,
// and the first error from reading it.
type packed struct {
	wire.Span
	in  format.Input
	w   *jsonw.Writer
	err error
}

// read calls use with a new cursor over the string, and records the cursor's error in p.err.
func (p *packed) read(use func(*wire.Cursor)) {
	c := p.in.Cursor(p.Span)
	use(c)
	p.err = cmp.Or(p.err, c.Err())
}

// array writes the string as a JSON array, by calling element until the string is used up. Each
// call must read and write one value. array always returns true.
func (p *packed) array(element func(*wire.Cursor)) bool {
	p.w.Array(func() {
		p.read(func(c *wire.Cursor) {
			for c.Rest().Len > 0 && c.Err() == nil && p.w.Err() == nil {
				element(c)
			}
		})
	})
	return true
}

const hashSize = 32

func writeBlob(p *packed) bool {
	p.w.Hex(p.in.Data, p.Span)
	return true
}

func writeHash(p *packed) bool { return p.Len == hashSize && writeBlob(p) }

func writeHashes(p *packed) bool {
	return p.Len%hashSize == 0 && p.array(func(c *wire.Cursor) { p.w.HexBytes(c.Bytes(hashSize, "hash")) })
}

func writeUint64s(p *packed) bool {
	return p.Len%8 == 0 && p.array(func(c *wire.Cursor) { p.w.Uint(c.LittleEndian(8, "number")) })
}

// writeVarints writes a string of varints as an array of numbers. It parses the string twice, since
// it must write nothing if any varint is malformed.
func writeVarints(p *packed) bool {
	trial := p.in.Cursor(p.Span)
	for trial.Rest().Len > 0 && trial.Err() == nil {
		chain.Varint(trial, "number")
	}
	if wire.IsTransient(trial.Err()) {
		p.err = trial.Err()
	}
	return trial.Err() == nil && p.array(func(c *wire.Cursor) { p.w.Uint(chain.Varint(c, "number")) })
}

// sixteenBytes returns a function for Field.bytes that shows a string of exactly 16 bytes as the
// result of text.
func sixteenBytes(text func([16]byte) string) func(*packed) bool {
	return func(p *packed) bool {
		if p.Len == 16 {
			p.read(func(c *wire.Cursor) { p.w.String(text([16]byte(c.Bytes(16, "string")))) })
		}
		return p.Len == 16
	}
}

func ipv6Text(b [16]byte) string { return netip.AddrFrom16(b).String() }

var networks = map[string]string{
	"1230f171-6104-4161-1731-008216a1a110": "mainnet",
	"1230f171-6104-4161-1731-008216a1a111": "testnet",
	"1230f171-6104-4161-1731-008216a1a112": "stagenet",
}

func networkName(b [16]byte) string {
	uuid := fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	return cmp.Or(networks[uuid], uuid)
}

// writeIPv4 writes a uint32 as a dotted IPv4 address. The address's first octet is the integer's
// low byte.
func writeIPv4(w *jsonw.Writer, decimal string, isUint32 bool) bool {
	n, err := strconv.ParseUint(decimal, 10, 32)
	if err != nil || !isUint32 {
		return false
	}
	w.String(netip.AddrFrom4([4]byte(binary.LittleEndian.AppendUint32(nil, uint32(n)))).String())
	return true
}

func writeTime(w *jsonw.Writer, decimal string, _ bool) bool {
	const first, last = -62167219200, 253402300799 // RFC 3339 has the years 0 to 9999.
	seconds, err := strconv.ParseInt(decimal, 10, 64)
	if err != nil || seconds < first || seconds > last {
		return false
	}
	w.String(time.Unix(seconds, 0).UTC().Format(time.RFC3339))
	return true
}
