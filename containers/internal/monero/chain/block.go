package chain

import (
	"encoding/binary"
	"encoding/hex"
	"math/bits"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// lastMajorVersion is the latest block version, or hard fork, that is known to have the layout that
// ReadBlock reads.
const lastMajorVersion = 16

// A Block is a decoded block. Its blob is a header, the miner's transaction, and the ids of the
// block's other transactions.
type Block struct {
	Miner *Transaction
	// MinerSpan is where the miner's transaction is in the blob.
	MinerSpan wire.Span
	TxHashes  []Hash

	blob []byte
}

// ReadBlock decodes a block, and writes it to w in the form of the "json" member of monerod's
// get_block reply. After an error, the caller must discard what was written.
func ReadBlock(blob []byte, w *jsonw.Writer) (*Block, error) {
	d, b := newDecoder("block", blob, w), &Block{blob: blob}
	w.Object(func() {
		// The rest of the layout may differ in an unknown version. For example, Wownero, a fork of
		// Monero, has more fields in its header.
		if major := d.number("major_version"); major > lastMajorVersion {
			d.refuseAsNewer("block version", major)
		}
		d.number("minor_version")
		d.number("timestamp")
		d.keys("prev_id")
		w.Key("nonce").Uint(d.c.LittleEndian(4, "nonce"))

		start := d.c.Offset()
		w.Key("miner_tx")
		b.Miner = d.transaction(true)
		b.MinerSpan = wire.Span{Off: start, Len: d.c.Offset() - start}

		d.array("tx_hashes", d.count("tx_hashes", keySize), func(int) {
			id := Hash(d.c.Bytes(keySize, "tx_hashes"))
			b.TxHashes = append(b.TxHashes, id)
			w.HexBytes(id[:])
		})
	})
	return b, d.finish()
}

// Block 202612 of the main chain got its id from a faulty tree hash, and keeps that id, so the id
// cannot be computed in the usual way. block202612Sum is the hash of the block's whole blob, by
// which Block.ID recognizes it.
var (
	block202612Sum = "3a8a2b3a29b50fc86ff73dd087ea43c6f0d6b8f936c849194d5c84c737903966"
	block202612ID  = "bbd604d2ba11ba27935e006ed39c9bfdd99b76bf4a50654bc1e1e61217962698"
)

// ID returns the block's id. The id is a hash of the header, the Merkle root of the ids of all
// transactions, and their number.
func (b *Block) ID() (id Hash) {
	if keccak(b.blob).String() == block202612Sum {
		_, _ = hex.Decode(id[:], []byte(block202612ID)) // It is valid.
		return id
	}
	leaves := append([]Hash{b.Miner.ID(Hash{})}, b.TxHashes...)
	root := treeHash(leaves)
	hashed := binary.AppendUvarint(slices.Concat(b.blob[:b.MinerSpan.Off], root[:]), uint64(len(leaves)))
	return keccak(binary.AppendUvarint(nil, uint64(len(hashed))), hashed)
}

// treeHash returns the root of Monero's Merkle tree over hashes, and overwrites the slice. The
// first round combines only as many pairs from the end as it takes to leave a power of two. Each
// later round halves the number.
func treeHash(hashes []Hash) Hash {
	for n := len(hashes); n > 1; n = len(hashes) {
		left := 1 << (bits.Len(uint(n-1)) - 1)
		kept := 2*left - n
		for i := kept; i < left; i++ {
			hashes[i] = keccak(hashes[2*i-kept][:], hashes[2*i-kept+1][:])
		}
		hashes = hashes[:left]
	}
	return hashes[0]
}
