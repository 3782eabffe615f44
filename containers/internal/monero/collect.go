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

// nowhere is the span of a string that a message does not have. An empty one has an offset.
var nowhere wire.Span

// A collector decodes each blob of a message once, for its id.
type collector struct {
	*Blobs
	discard *jsonw.Writer
	failure error // of reading the message
}

func collect(in format.Input, isHex bool, root *Outline, find func(*collector)) (*Blobs, error) {
	c := &collector{Blobs: &Blobs{in: in, isHex: isHex}, discard: jsonw.New(io.Discard)}
	if *root.count > limit.BlobValues {
		c.report(in.Damage(0, "too many values to look for blocks and transactions", "the limit is %d", limit.BlobValues), "")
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
		c.in.Warn(fmt.Sprintf("%s: the %s at offset %d was not checked, and stays hex: %v", c.in.Format, what, s.Off, err))
	case wire.IsTransient(err):
		c.failure = cmp.Or(c.failure, err)
	default:
		c.report(c.in.Damage(s.Off, "damaged "+what, "%v", err), "; it stays hex")
	}
	return false
}

// report warns of damage, and keeps the first for an audit.
func (c *collector) report(damage error, outcome string) {
	c.damage = cmp.Or(c.damage, damage)
	c.in.Warn(damage.Error() + outcome)
}

// contradict reports a computed id that the message speaks against. That of a whole
// transaction stands. That of a pruned one rests on a stated hash, which may be the fault.
func (c *collector) contradict(tx *transaction, objection string) {
	outcome := ""
	damage := c.in.Damage(tx.parts[0].Off, "transaction with the wrong id", "it hashes to %v, but %s", tx.id, objection)
	if tx.pruned {
		tx.id, outcome = unknown, "; its id counts as unknown"
	}
	c.report(damage, outcome)
}

// block adds a block and its miner's transaction, and returns the ids of the others.
func (c *collector) block(s wire.Span) (ids []chain.Hash, ok bool) {
	if s == nowhere || c.failure != nil {
		return nil, false
	}
	var b *chain.Block
	blob, err := c.read(s)
	if err == nil {
		b, err = chain.ReadBlock(blob, c.discard)
	}
	if !c.ok("block", s, err) {
		return nil, false
	}
	c.blocks.add(b.ID(), place{parts: [2]wire.Span{s}})
	miner := wire.Span{Off: s.Off + c.width()*b.MinerSpan.Off, Len: c.width() * b.MinerSpan.Len}
	c.transactions.add(b.Miner.ID(unknown), place{parts: [2]wire.Span{miner}})
	return b.TxHashes, true
}

// carried is the strings in which a message gives a transaction. Any may be nowhere.
type carried struct {
	blob, prunable   wire.Span // the blob goes on in the latter
	prunableHash, id wire.Span
	mayBePruned      bool
}

// A transaction is one that has been decoded, or else zero.
type transaction struct {
	place
	id chain.Hash
}

// transaction takes the id that the message states only if none can be computed.
func (c *collector) transaction(from carried) transaction {
	if from.blob == nowhere || c.failure != nil {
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
	if tx.Pruned && !from.mayBePruned {
		c.report(c.in.Damage(from.blob.Off, "transaction cut short", "it has no signatures, though the message is not pruned"), "; it stays hex")
		return transaction{}
	}
	computed, stated := tx.ID(c.hash(from.prunableHash)), c.hash(from.id)
	decoded := transaction{place{[2]wire.Span{from.blob, from.prunable}, tx.Pruned}, cmp.Or(computed, stated)}
	if stated != unknown && stated != decoded.id {
		c.contradict(&decoded, "the message states "+stated.String())
	}
	return decoded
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
