package chain

import "github.com/binfs/binfs/containers/internal/kit/jsonw"

// A Transaction is a blob in three parts: the prefix, with the inputs and outputs;
// the base of RingCT, from version 2 on; and the signatures and proofs, which a
// node may prune.
type Transaction struct {
	// Pruned is set if the blob lacks a third part that it once had.
	Pruned bool

	version                uint64
	prefix, base, prunable []byte
}

// ReadTransaction writes a whole or pruned transaction as monerod's get_transactions
// does in as_json. After an error, what it has written is of no use.
func ReadTransaction(blob []byte, w *jsonw.Writer) (*Transaction, error) {
	d := newDecoder("transaction", blob, w)
	t := d.transaction(false)
	return t, d.finish()
}

// ID returns the id. That of a pruned transaction needs the hash of the part that
// was pruned, and in version 1 cannot be computed at all.
func (t *Transaction) ID(prunableHash Hash) Hash {
	switch {
	case t.Pruned && (t.version == 1 || prunableHash == Hash{}):
		return Hash{}
	case t.version == 1:
		return keccak(t.prefix, t.prunable)
	case len(t.prunable) > 0:
		prunableHash = keccak(t.prunable)
	case !t.Pruned:
		prunableHash = Hash{} // A miner's has zeros here, though monerod states the hash of nothing.
	}
	prefixHash, baseHash := keccak(t.prefix), keccak(t.base)
	return keccak(prefixHash[:], baseHash[:], prunableHash[:])
}

// A shape is what a prefix says of the parts that follow it.
type shape struct {
	rings   []int // how many members each input has
	outputs int
}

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

// input returns the size of the input's ring.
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

func (s shape) isSigned() bool {
	for _, ring := range s.rings {
		if ring > 0 {
			return true
		}
	}
	return false
}

// signatures reads those of version 1: two keys for each member of each ring.
func (d *decoder) signatures(s shape) {
	d.array("signatures", len(s.rings), func(i int) {
		if s.rings[i] > 0 {
			d.bytes(s.rings[i]*2*keySize, "signatures")
		}
	})
}
