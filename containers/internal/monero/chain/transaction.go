package chain

import (
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
)

// A Transaction is a decoded transaction. Its blob has up to three parts: the prefix, with the
// inputs and outputs; from version 2 on, the base of the RingCT data; and the prunable part, with
// the signatures and proofs, which a node may remove.
type Transaction struct {
	// Pruned is set if the transaction should have a prunable part, but the blob ends before it.
	Pruned bool

	version                uint64
	prefix, base, prunable []byte
}

// ReadTransaction decodes a whole or pruned transaction, and writes it to w in the form of the
// "as_json" member of monerod's get_transactions reply. After an error, the caller must discard
// what was written.
func ReadTransaction(blob []byte, w *jsonw.Writer) (*Transaction, error) {
	d := newDecoder("transaction", blob, w)
	t := d.transaction(false)
	return t, d.finish()
}

// ID returns the transaction's id. prunableHash is the hash of the prunable part, and is used only
// if the transaction is pruned. ID returns the zero Hash for a pruned transaction if prunableHash
// is zero, or if the version is 1, whose id is a hash of the whole blob.
func (t *Transaction) ID(prunableHash Hash) Hash {
	switch {
	case t.Pruned && (t.version == 1 || prunableHash == Hash{}):
		return Hash{}
	case t.version == 1:
		return keccak(t.prefix, t.prunable)
	case len(t.prunable) > 0:
		prunableHash = keccak(t.prunable)
	case !t.Pruned:
		prunableHash = Hash{} // A miner's transaction uses zeros, though monerod reports the hash of no bytes.
	}
	prefixHash, baseHash := keccak(t.prefix), keccak(t.base)
	return keccak(prefixHash[:], baseHash[:], prunableHash[:])
}

// A shape is the numbers from a transaction's prefix that determine the lengths of the later parts.
type shape struct {
	rings   []int // the size of each input's ring
	outputs int
}

// transaction reads a transaction at the cursor. inBlock says that it is the miner's transaction
// inside a block, which is never taken for pruned.
func (d *decoder) transaction(inBlock bool) *Transaction {
	t, from := new(Transaction), d.c.Offset()
	part := func() []byte {
		b := d.blob[from:d.c.Offset()]
		from = d.c.Offset()
		return b
	}
	endsHere := func() bool { return !inBlock && d.c.Rest().Len == 0 }

	d.w.Object(func() {
		var s shape
		t.version, s = d.prefix()
		t.prefix = part()
		switch {
		case d.c.Err() != nil:
		case t.version == 1 && endsHere():
			t.Pruned = s.isSigned()
		case t.version == 1:
			d.signatures(s)
		default:
			kind := d.ringCTBase(s)
			t.base, t.Pruned = part(), kind != typeMiner && endsHere()
			if kind != typeMiner && !t.Pruned {
				d.ringCTPrunable(kind, s)
			}
		}
		t.prunable = part()
	})
	return t
}

func (d *decoder) prefix() (version uint64, s shape) {
	const lastVersion = 2
	switch version = d.number("version"); {
	case version == 0:
		d.c.Fail(d.c.Offset()-1, "version 0", "")
	case version > lastVersion:
		d.refuseAsNewer("transaction version", version)
	}
	d.number("unlock_time")
	d.objects("vin", d.count("vin", 2), func() { s.rings = append(s.rings, d.input()) })
	if len(s.rings) == 0 {
		d.c.Fail(d.c.Offset()-1, "no inputs", "")
	}
	s.outputs = d.count("vout", 2)
	d.objects("vout", s.outputs, d.output)
	d.numberList("extra", func(what string) uint64 { return uint64(d.c.Byte(what)) })
	return version, s
}

// The tags of inputs and outputs.
const (
	tagKey       = 0x02
	tagTaggedKey = 0x03
	tagGen       = 0xff
)

// input reads one input and returns the size of its ring, which is 0 for the input of a miner's
// transaction.
func (d *decoder) input() (ring int) {
	switch tag := d.c.Byte("input"); tag {
	case tagGen:
		d.w.Key("gen").Object(func() { d.number("height") })
	case tagKey:
		d.w.Key("key").Object(func() {
			d.number("amount")
			ring = d.numberList("key_offsets", d.varint)
			d.keys("k_image")
		})
	default:
		d.refuseAsNewer("input type", uint64(tag))
	}
	return ring
}

func (d *decoder) output() {
	d.number("amount")
	d.w.Key("target").Object(func() {
		switch tag := d.c.Byte("output"); tag {
		case tagKey:
			d.keys("key")
		case tagTaggedKey:
			d.w.Key("tagged_key").Object(func() {
				d.keys("key")
				d.hex("view_tag", 1)
			})
		default:
			d.refuseAsNewer("output type", uint64(tag))
		}
	})
}

// isSigned reports whether any input has a ring, and so needs a signature.
func (s shape) isSigned() bool {
	return slices.ContainsFunc(s.rings, func(ring int) bool { return ring > 0 })
}

// signatures reads the signatures of a version 1 transaction: two keys for each member of each
// ring.
func (d *decoder) signatures(s shape) {
	d.array("signatures", len(s.rings), func(i int) {
		if s.rings[i] > 0 {
			d.bytes(s.rings[i]*2*keySize, "signatures")
		}
	})
}
