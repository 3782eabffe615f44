package chain

// The RingCT types, in the order in which Monero adopted them. typeMiner is that of a miner's
// transaction, which has no further RingCT data.
const (
	typeMiner = iota
	typeFull
	typeSimple
	typeBulletproof
	typeCompactAmounts
	typeCLSAG
	typeBulletproofPlus
)

// ringCTBase reads the part of the RingCT data that is never pruned, and returns the RingCT type.
func (d *decoder) ringCTBase(s shape) (kind byte) {
	d.w.Key("rct_signatures").Object(func() {
		kind = d.c.Byte("type")
		d.w.Key("type").Uint(uint64(kind))
		if kind > typeBulletproofPlus {
			d.refuseAsNewer("RingCT type", uint64(kind))
		}
		if kind == typeMiner {
			return
		}
		d.number("txnFee")
		if kind == typeSimple {
			d.keyArray("pseudoOuts", len(s.rings))
		}
		d.objects("ecdhInfo", s.outputs, func() {
			if kind < typeCompactAmounts {
				d.keys("mask", "amount")
			} else {
				d.hex("amount", 8)
			}
		})
		d.keyArray("outPk", s.outputs)
	})
	return kind
}

// ringCTPrunable reads the part of the RingCT data that a node may prune, for the RingCT type kind.
func (d *decoder) ringCTPrunable(kind byte, s shape) {
	d.w.Key("rctsig_prunable").Object(func() {
		d.rangeProofs(kind, s.outputs)
		d.ringSignatures(kind, len(s.rings), s.rings[0])
		if kind >= typeBulletproof {
			d.keyArray("pseudoOuts", len(s.rings))
		}
	})
}

func (d *decoder) rangeProofs(kind byte, outputs int) {
	if kind < typeBulletproof {
		const bits = 64
		d.objects("rangeSigs", outputs, func() {
			d.hex("asig", (2*bits+1)*keySize)
			d.hex("Ci", bits*keySize)
		})
		return
	}

	var n int
	if kind == typeBulletproof {
		n = d.c.Count(d.c.Offset(), d.c.LittleEndian(4, "nbp"), keySize, "nbp")
	} else {
		n = d.count("the range proofs", keySize)
	}
	d.w.Key("nbp").Int(int64(n))
	if kind == typeBulletproofPlus {
		d.objects("bpp", n, func() {
			d.keys("A", "A1", "B", "r1", "s1", "d1")
			d.keyList("L")
			d.keyList("R")
		})
		return
	}
	d.objects("bp", n, func() {
		d.keys("A", "S", "T1", "T2", "taux", "mu")
		d.keyList("L")
		d.keyList("R")
		d.keys("a", "b", "t")
	})
}

// ringSignatures reads the ring signatures of a transaction with the given number of inputs. ring
// is the size of the first input's ring. Like Monero, it assumes that all rings have that size.
func (d *decoder) ringSignatures(kind byte, inputs, ring int) {
	if kind >= typeCLSAG {
		d.objects("CLSAGs", inputs, func() {
			d.keyArray("s", ring)
			d.keys("c1", "D")
		})
		return
	}

	signatures, columns := inputs, 2
	if kind == typeFull { // One signature covers all inputs.
		signatures, columns = 1, inputs+1
	}
	d.objects("MGs", signatures, func() {
		d.array("ss", ring, func(int) {
			d.w.Array(func() { d.repeat(columns, func(int) { d.bytes(keySize, "ss") }) })
		})
		d.keys("cc")
	})
}
