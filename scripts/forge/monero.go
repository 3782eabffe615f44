package forge

import (
	"encoding/binary"
	"slices"
)

// A Transaction says which kind of Monero transaction to write. Its keys are noise.
type Transaction struct {
	Version, Type int // Type is the RingCT type
	// Inputs is the number of inputs, or 0 for a miner's transaction.
	Inputs, Ring, Outputs int
	Seed                  byte
}

// Parts returns the prefix, the base of RingCT, and the part that may be pruned.
func (t Transaction) Parts() (prefix, base, prunable []byte) {
	noise := Noise(t.Seed, 32*(t.Outputs*200+(t.Inputs+1)*(2*t.Ring+4)+32))
	keys := func(n int) []byte {
		b := noise[:32*n]
		noise = noise[32*n:]
		return b
	}

	prefix = varints(t.Version, 60, max(1, t.Inputs))
	if t.Inputs == 0 {
		prefix = append(append(prefix, 0xff), varints(300)...)
	}
	for range t.Inputs {
		prefix = slices.Concat(prefix, varints(2, 0, t.Ring), varints(slices.Repeat([]int{200}, t.Ring)...), keys(1))
	}
	prefix = append(prefix, varints(t.Outputs)...)
	for range t.Outputs {
		if t.Type == 6 {
			prefix = slices.Concat(prefix, varints(0, 3), keys(1), []byte{0x5f})
		} else {
			prefix = slices.Concat(prefix, varints(1000, 2), keys(1))
		}
	}
	prefix = append(prefix, 2, 1, 255) // extra

	switch {
	case t.Version == 1:
		return prefix, nil, keys(2 * t.Ring * t.Inputs)
	case t.Type == 0:
		return prefix, []byte{0}, nil
	}
	base = varints(t.Type, 30000)
	switch t.Type {
	case 1, 3:
		base = append(base, keys(3*t.Outputs)...)
	case 2:
		base = append(base, keys(t.Inputs+3*t.Outputs)...)
	default:
		base = slices.Concat(base, keys(t.Outputs)[:8*t.Outputs], keys(t.Outputs))
	}

	proof := func() []byte { return slices.Concat(keys(6), varints(7), keys(7), varints(7), keys(7)) }
	switch t.Type {
	case 1:
		prunable = keys(193*t.Outputs + t.Ring*(t.Inputs+1) + 1)
	case 2:
		prunable = keys(193*t.Outputs + t.Inputs*(2*t.Ring+1))
	case 3:
		prunable = slices.Concat([]byte{1, 0, 0, 0}, proof(), keys(3+t.Inputs*(2*t.Ring+2)))
	case 4:
		prunable = slices.Concat(varints(1), proof(), keys(3+t.Inputs*(2*t.Ring+2)))
	case 5:
		prunable = slices.Concat(varints(1), proof(), keys(3+t.Inputs*(t.Ring+3)))
	default:
		prunable = slices.Concat(varints(1), proof(), keys(t.Inputs*(t.Ring+3)))
	}
	return prefix, base, prunable
}

// Bytes returns the whole blob.
func (t Transaction) Bytes() []byte { return slices.Concat(t.Parts()) }

// Pruned returns the blob without its signatures and proofs.
func (t Transaction) Pruned() []byte {
	prefix, base, _ := t.Parts()
	return slices.Concat(prefix, base)
}

// MoneroBlock returns the blob of a block, whose nonce is 7.
func MoneroBlock(major int, miner Transaction, ids ...[32]byte) []byte {
	out := slices.Concat(varints(major, major, CaptureTime), make([]byte, 32), []byte{7, 0, 0, 0}, miner.Bytes(), varints(len(ids)))
	for _, id := range ids {
		out = append(out, id[:]...)
	}
	return out
}

func varints(numbers ...int) (out []byte) {
	for _, n := range numbers {
		out = binary.AppendUvarint(out, uint64(n))
	}
	return out
}
