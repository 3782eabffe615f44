package monero

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero/chain"
)

// unknown is the id of a transaction whose own cannot be known.
var unknown chain.Hash

// A collector decodes each blob of a message once, for its id.
type collector struct {
	*Blobs
	discard *jsonw.Writer
	failure error // of reading the message
}

func collect(in format.Input, isHex bool, root *Outline, find func(*collector)) (*Blobs, error) {
	c := &collector{Blobs: &Blobs{in: in, isHex: isHex}, discard: jsonw.New(io.Discard)}
	if *root.count > limit.BlobValues {
		c.damage = in.Damage(0, "too many values to look for blocks and transactions", "the limit is %d", limit.BlobValues)
		in.Warn(c.damage.Error())
		return c.Blobs, nil
	}
	find(c)
	return c.Blobs, c.failure
}

// ok takes the outcome of decoding the blob at a span. If that failed, it warns.
func (c *collector) ok(what string, s wire.Span, err error) bool {
	switch {
	case err == nil:
		return true
	case errors.Is(err, chain.ErrNewer):
		c.in.Warn(fmt.Sprintf("%s: the %s at offset %d stays hex: %v", c.in.Format, what, s.Off, err))
	case wire.IsTransient(err):
		c.failure = cmp.Or(c.failure, err)
	default:
		err = c.in.Damage(s.Off, "damaged "+what, "%v", err)
		c.damage = cmp.Or(c.damage, err)
		c.in.Warn(err.Error() + "; it stays hex")
	}
	return false
}

// block adds a block and its miner's transaction, and returns the ids of the others.
// An empty string is no blob.
func (c *collector) block(s wire.Span) []chain.Hash {
	if s.Len == 0 || c.failure != nil {
		return nil
	}
	var b *chain.Block
	blob, err := c.read(s)
	if err == nil {
		b, err = chain.ReadBlock(blob, c.discard)
	}
	if !c.ok("block", s, err) {
		return nil
	}
	c.blocks.add(b.ID(), place{parts: [2]wire.Span{s}})
	miner := wire.Span{Off: s.Off + c.width()*b.MinerSpan.Off, Len: c.width() * b.MinerSpan.Len}
	c.transactions.add(b.Miner.ID(unknown), place{parts: [2]wire.Span{miner}})
	return b.TxHashes
}

// carried is the strings in which a message gives a transaction. Any may be empty.
type carried struct {
	blob, prunable   wire.Span // the blob goes on in the latter
	prunableHash, id wire.Span
}

// A transaction is one that has been decoded, or else zero.
type transaction struct {
	place
	id chain.Hash
}

// transaction takes the id that the message states only if none can be computed.
func (c *collector) transaction(from carried) transaction {
	if from.blob.Len == 0 || c.failure != nil {
		return transaction{}
	}
	var tx *chain.Transaction
	blob, err := c.read(from.blob, from.prunable)
	if err == nil {
		tx, err = chain.ReadTransaction(blob, c.discard)
	}
	if !c.ok("transaction", from.blob, err) {
		return transaction{}
	}
	computed, stated := tx.ID(c.hash(from.prunableHash)), c.hash(from.id)
	if computed != unknown && stated != unknown && computed != stated {
		c.in.Warn(fmt.Sprintf("%s: the transaction at offset %d has the id %v, though the message states %v", c.in.Format, from.blob.Off, computed, stated))
	}
	return transaction{place{[2]wire.Span{from.blob, from.prunable}, tx.Pruned}, cmp.Or(computed, stated)}
}

func (c *collector) addTransaction(tx transaction) {
	if tx.place != (place{}) {
		c.transactions.add(tx.id, tx.place)
	}
}

// hash returns unknown for a string that is no hash.
func (c *collector) hash(s wire.Span) chain.Hash {
	if s.Len != hashSize*c.width() {
		return unknown
	}
	b, err := c.read(s)
	if wire.IsTransient(err) {
		c.failure = cmp.Or(c.failure, err)
	}
	if err != nil {
		return unknown
	}
	return chain.Hash(b)
}
