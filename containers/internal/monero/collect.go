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

// unknown is the zero Hash, which stands for an id or a hash that cannot be determined.
var unknown chain.Hash

// nowhere is the zero Span, which stands for a string that the message does not have. An empty
// string is different, since its span has a non-zero offset.
var nowhere wire.Span

// A collector builds the Blobs of a message. It decodes each blob once, to check it and to compute
// its id, and discards the JSON.
type collector struct {
	*Blobs
	discard *jsonw.Writer
	failure error // the first failure to read the message, as opposed to damage in it
}

// collect calls find with a new collector, and returns the blobs that find added. If the outline
// root has exceeded limit.BlobValues, collect reports that as damage and returns no blobs.
func collect(in format.Input, isHex bool, root *Outline, find func(*collector)) (*Blobs, error) {
	c := &collector{Blobs: &Blobs{in: in, isHex: isHex}, discard: jsonw.New(io.Discard)}
	if *root.count > limit.BlobValues {
		c.report(in.Damage(0, "too many values to look for blocks and transactions", "the limit is %d", limit.BlobValues), "")
		return c.Blobs, nil
	}
	find(c)
	return c.Blobs, c.failure
}

// ok reports whether err, the result of decoding the blob at s, is nil. Otherwise it handles the
// error: an unknown version gets a warning, damage is reported, and a failed read is kept in
// c.failure. what is "block" or "transaction".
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

// report warns of damage, and keeps the first damage for an audit. outcome is appended to the
// warning, to say what becomes of the blob.
func (c *collector) report(damage error, outcome string) {
	c.damage = cmp.Or(c.damage, damage)
	c.in.Warn(damage.Error() + outcome)
}

// contradict reports as damage that the message disagrees with the computed id of tx, in the way
// that objection describes. A whole transaction keeps its id. The id of a pruned transaction
// becomes unknown, since it was computed from a prunable hash that the message states, which may be
// the wrong value.
func (c *collector) contradict(tx *transaction, objection string) {
	outcome := ""
	damage := c.in.Damage(tx.parts[0].Off, "transaction with the wrong id", "it hashes to %v, but %s", tx.id, objection)
	if tx.pruned {
		tx.id, outcome = unknown, "; its id counts as unknown"
	}
	c.report(damage, outcome)
}

// block decodes the block at s, and adds it and its miner's transaction. It returns the ids of the
// block's other transactions. ok is false if s is nowhere or the block cannot be decoded.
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

// A carried is the set of strings with which a message carries one transaction. Any of the spans
// may be nowhere.
type carried struct {
	blob, prunable   wire.Span // prunable continues blob, if the message sends the two separately
	prunableHash, id wire.Span // as the message states them
	mayBePruned      bool      // if false, a blob without signatures is damage
}

// A transaction is the location and id of a decoded transaction. It is zero if there was none, or
// decoding failed.
type transaction struct {
	place
	id chain.Hash
}

// transaction decodes a transaction and determines its id, but does not add it. It uses the id that
// the message states only if no id can be computed, and reports damage if the two differ.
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

// addTransaction adds tx to transactions/, unless tx is zero.
func (c *collector) addTransaction(tx transaction) {
	if tx.place != (place{}) {
		c.transactions.add(tx.id, tx.place)
	}
}

// hash reads the hash in the string at s. It returns unknown if the string is absent or is not a
// hash.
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
