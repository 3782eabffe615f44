package monero

import (
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero/chain"
)

// An Outline is one value of a message, with only those members that may hold or
// describe a blob. The elements of an array are the values of the array's key.
type Outline struct {
	// Text is where a string's bytes are, as they were sent.
	Text wire.Span

	members []member
	count   *int // of the values in the whole outline
}

type member struct {
	key    string
	values []*Outline
}

// outlined are the keys that the functions below look at.
var outlined = func() map[string]string {
	keys := map[string]string{}
	for key := range strings.FieldsSeq(`blocks b block first_block txs blob prunable_hash added_pool_txs tx_blob tx_hash
		params result block_header blocktemplate_blob tx_as_hex txs_as_hex as_hex pruned_as_hex prunable_as_hex transactions id_hash`) {
		keys[key] = key
	}
	return keys
}()

// NewOutline returns the outline of a message's top value.
func NewOutline() *Outline { return &Outline{count: new(int)} }

// Wants reports whether the values of a key belong in the outline. A nil Outline
// wants none.
func (o *Outline) Wants(key string) bool { return o != nil && outlined[key] != "" }

// Add returns a new member, or nil if it is not wanted or over the limit.
func (o *Outline) Add(key string) *Outline {
	if !o.Wants(key) {
		return nil
	}
	if *o.count++; *o.count > limit.BlobValues {
		return nil
	}
	i := o.index(key)
	if i < 0 {
		i, o.members = len(o.members), append(o.members, member{key: outlined[key]})
	}
	value := &Outline{count: o.count}
	o.members[i].values = append(o.members[i].values, value)
	return value
}

// index returns -1 if there is no such member.
func (o *Outline) index(key string) int {
	if o == nil {
		return -1
	}
	return slices.IndexFunc(o.members, func(m member) bool { return m.key == key })
}

// remove reports whether there was such a member.
func (o *Outline) remove(key string) bool {
	i := o.index(key)
	if i >= 0 {
		o.members = slices.Delete(o.members, i, i+1)
	}
	return i >= 0
}

func (o *Outline) all(key string) []*Outline {
	if i := o.index(key); i >= 0 {
		return o.members[i].values
	}
	return nil
}

// first returns nil if there is no such member.
func (o *Outline) first(key string) *Outline {
	if values := o.all(key); len(values) > 0 {
		return values[0]
	}
	return nil
}

// text returns where a member's string is, which is nowhere if there is none.
func (o *Outline) text(key string) wire.Span {
	if member := o.first(key); member != nil {
		return member.Text
	}
	return nowhere
}

// optional is for a string that monerod leaves empty when it has no blob to give.
func optional(s wire.Span) wire.Span {
	if s.Len == 0 {
		return nowhere
	}
	return s
}

// EpeeBlobs decodes the blobs of an epee document.
func EpeeBlobs(in format.Input, root *Outline) (*Blobs, error) {
	return collect(in, false, root, func(c *collector) {
		c.block(optional(root.text("first_block")))
		for _, entry := range root.all("blocks") {
			c.entry(entry, true)
		}
		for _, entry := range root.all("b") { // A fluffy block may omit or reorder transactions.
			c.entry(entry, false)
		}
		for _, tx := range root.all("txs") {
			c.addTransaction(c.transaction(carried{blob: tx.Text}))
		}
		for _, tx := range root.all("added_pool_txs") {
			c.addTransaction(c.transaction(carried{blob: tx.text("tx_blob"), id: tx.text("tx_hash"), mayBePruned: true}))
		}
	})
}

// entry takes a block with its transactions, which are strings, or objects if the entry
// is pruned. A pruned one may have no id but that at its position in the block, which
// counts if the carrier keeps the order, all are there and none is out of place.
func (c *collector) entry(entry *Outline, inOrder bool) {
	ids, hasBlock := c.block(entry.text("block"))
	listed := make(map[chain.Hash]bool, len(ids))
	for _, id := range ids {
		listed[id] = true
	}
	members := entry.all("txs")
	txs := make([]transaction, len(members))
	inOrder = inOrder && len(txs) == len(ids)
	for i, member := range members {
		from := carried{blob: member.Text}
		if from.blob == nowhere {
			from = carried{blob: member.text("blob"), prunableHash: member.text("prunable_hash"), mayBePruned: true}
		}
		tx := c.transaction(from)
		inOrder = inOrder && (tx.id == unknown || tx.id == ids[i])
		if hasBlock && tx.id != unknown && !listed[tx.id] {
			c.contradict(&tx, "its block does not list that")
		}
		txs[i] = tx
	}
	for i, tx := range txs {
		if inOrder {
			tx.id = ids[i]
		}
		c.addTransaction(tx)
	}
}

// jsonBlobs decodes the hex of a JSON call or reply. method is that of JSON-RPC, if
// it is known.
func jsonBlobs(in format.Input, root *Outline, method string) (*Blobs, error) {
	return collect(in, true, root, func(c *collector) {
		c.addTransaction(c.transaction(carried{blob: root.text("tx_as_hex")}))
		for _, tx := range root.all("txs") {
			from := carried{blob: tx.text("as_hex"), prunableHash: tx.text("prunable_hash"), id: tx.text("tx_hash")}
			if from.blob.Len == 0 {
				from.blob, from.prunable, from.mayBePruned = tx.text("pruned_as_hex"), tx.text("prunable_as_hex"), true
			}
			c.addTransaction(c.transaction(from))
		}
		for _, tx := range root.all("txs_as_hex") {
			c.addTransaction(c.transaction(carried{blob: optional(tx.Text)}))
		}
		for _, tx := range root.all("transactions") {
			c.addTransaction(c.transaction(carried{blob: tx.text("tx_blob"), id: tx.text("id_hash"), mayBePruned: true}))
		}
		if params := root.first("params"); params != nil {
			c.block(params.text("blocktemplate_blob"))
			if method == "submit_block" || method == "submitblock" {
				c.block(params.Text)
			}
		}
		if result := root.first("result"); result != nil {
			c.block(optional(result.text("blocktemplate_blob")))
			// A mining pool's blob is no block. That of get_block comes with a header.
			if method == "get_block" || method == "getblock" || result.first("block_header") != nil {
				c.block(optional(result.text("blob")))
			}
		}
	})
}
